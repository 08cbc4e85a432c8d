"""Draws one mission's failures from the models and the trace."""

import math

import numpy as np

from tiger.arrays import Floats, Ints
from tiger.durability.simulation.conditions import Conditions
from tiger.durability.simulation.events import (
    DISK_TRANSIENT,
    NODE_TRANSIENT,
    OUTAGE,
    RACK_TRANSIENT,
    Downtimes,
    Events,
    Timeline,
)
from tiger.durability.simulation.layout import Topology
from tiger.durability.simulation.renewals import renewals
from tiger.durability.simulation.scenario import Scenario
from tiger.durability.simulation.trace import KINDS_BY_LEVEL, Trace
from tiger.montecarlo.weibull import Weibull


def draw_timeline(scenario: Scenario, rng: np.random.Generator) -> Timeline:
    conditions, topology = scenario.conditions, scenario.topology
    parts = {
        kind: _modelled(kind, weibulls, conditions, rng)
        for kind, weibulls in enumerate(scenario.weibulls)
    }
    if conditions.trace:
        traced = _replayed(conditions.trace, topology, conditions.mission_hours, rng)
        for kind in np.unique(traced.kind):
            parts[int(kind)] = Events._make(column[traced.kind == kind] for column in traced)
    events = _merged([part for kind, part in parts.items() if kind < NODE_TRANSIENT])
    small = _merged([part for kind, part in parts.items() if kind >= NODE_TRANSIENT])
    transients = downtimes_of(small, topology)
    return Timeline(events, transients, np.maximum.accumulate(transients.end_hours))


def downtimes_of(events: Events, topology: Topology) -> Downtimes:
    """The disks that transients and outages take away."""
    # One table of first disks for racks, nodes and disks, in which each kind has its offset.
    table = np.concatenate(
        [topology.rack_first_disk, topology.node_first_disk, np.arange(topology.disks + 1)]
    )
    offset = np.zeros(DISK_TRANSIENT + 1, dtype=np.int64)
    offset[[NODE_TRANSIENT, DISK_TRANSIENT]] = np.cumsum([topology.racks + 1, topology.nodes + 1])
    row = offset.take(events.kind) + events.unit
    end_hours = events.start_hours + events.duration_hours
    return Downtimes(events.start_hours, end_hours, table.take(row), table[1:].take(row))


def _modelled(
    kind: int, weibulls: Floats, conditions: Conditions, rng: np.random.Generator
) -> Events:
    downtime: Weibull | None = {
        OUTAGE: conditions.outage_downtime,
        RACK_TRANSIENT: conditions.rack_downtime,
        NODE_TRANSIENT: conditions.node_downtime,
    }.get(kind)
    starts, units = renewals(weibulls, float(conditions.mission_hours), rng)
    durations = downtime.draw(rng, len(starts)) if downtime else np.zeros(len(starts))
    return Events(starts, np.full(len(starts), kind), units, durations)


def _merged(parts: list[Events]) -> Events:
    if len(parts) > 1:
        parts = [Events._make(np.concatenate(columns) for columns in zip(*parts, strict=True))]
    events = parts[0]
    if (events.start_hours[:-1] <= events.start_hours[1:]).all():
        return events
    order = np.argsort(events.start_hours, kind="stable")
    return Events._make(column[order] for column in events)


def _replayed(
    trace: Trace, topology: Topology, mission_hours: float, rng: np.random.Generator
) -> Events:
    repeats = math.ceil(mission_hours / trace.period_hours)
    starts = (np.arange(repeats)[:, None] * trace.period_hours + trace.events.start_hours).ravel()
    rows = np.tile(np.arange(len(trace.lines)), repeats)
    kinds, units = trace.events.kind[rows], _relabelled(trace.events, topology, rng)[rows]
    events = Events(starts, kinds, units, trace.events.duration_hours[rows])
    return Events._make(column[starts < mission_hours] for column in events)


def _relabelled(trace: Events, topology: Topology, rng: np.random.Generator) -> Ints:
    """The trace's units after a shuffle of racks, of nodes in racks and of disks in nodes.

    Missions share a placement. Without this, the same failures would meet the same stripes in all.
    """
    nodes_per_rack = topology.nodes // topology.racks
    disks_per_node = topology.disks // topology.nodes
    racks = rng.permutation(topology.racks)
    nodes = rng.permuted(np.arange(topology.nodes).reshape(-1, nodes_per_rack), axis=1)[racks]
    disks = rng.permuted(np.arange(topology.disks).reshape(-1, disks_per_node), axis=1)
    units = np.empty_like(trace.unit)
    shuffled = {"rack": racks, "node": nodes.ravel(), "disk": disks[nodes.ravel()].ravel()}
    for level, labels in shuffled.items():
        rows = np.isin(trace.kind, KINDS_BY_LEVEL[level])
        units[rows] = labels[trace.unit[rows]]
    return units
