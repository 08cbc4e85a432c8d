"""Joins a site to its conditions: everything that a worker needs to run missions."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats
from tiger.durability.simulation.centre import DataCentre, cross_rack_reads
from tiger.durability.simulation.conditions import Conditions
from tiger.durability.simulation.events import DISK_FAILURE, NODE_TRANSIENT
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.layout import Stripes, Topology
from tiger.errors import InputError
from tiger.montecarlo.weibull import Weibull, parameter_rows
from tiger.units import HOURS_PER_YEAR

MAX_EVENTS = 5_000_000


@dataclass(frozen=True, eq=False)
class Scenario:
    topology: Topology
    placement: DataCentre | Stripes
    """A rule for random placements, or the one real placement."""
    conditions: Conditions
    weibulls: tuple[Floats, ...]
    """For each modelled kind of event, a row of Weibull parameters for each of its units."""


def build_scenario(site: DataCentre | Fleet, conditions: Conditions) -> Scenario:
    topology = site.topology() if isinstance(site, DataCentre) else site.topology
    rate = conditions.outages_per_year / topology.racks / HOURS_PER_YEAR
    weibulls = (
        parameter_rows(conditions.disk_failure, topology.disks),
        parameter_rows(conditions.node_failure, topology.nodes),
        parameter_rows(Weibull(1 / rate) if rate > 1e-300 else None, topology.racks),
        parameter_rows(conditions.rack_transient, topology.racks),
        parameter_rows(conditions.node_transient, topology.nodes),
    )
    if isinstance(site, Fleet):
        weibulls[DISK_FAILURE][:] = parameter_rows(None, 1)
        weibulls[DISK_FAILURE][:, 0] = site.disk_scale_hours()
    if conditions.trace:
        if isinstance(site, Fleet):
            raise InputError("a trace cannot be played on a run's fleet: leave out one of them")
        conditions.trace.check_fits(topology)
        for kind in set(conditions.trace.events.kind.tolist()) & set(range(NODE_TRANSIENT + 1)):
            weibulls[kind][:, 0] = math.inf
    _check_repairs_take_time(site, conditions)
    _check_event_count(weibulls, conditions)
    return Scenario(
        topology, site.stripes if isinstance(site, Fleet) else site, conditions, weibulls
    )


def _check_repairs_take_time(site: DataCentre | Fleet, conditions: Conditions) -> None:
    if conditions.rebuild.mean_hours > 0:
        return
    if isinstance(site, Fleet):
        reads = site.stripes.fragment_reads
    else:
        reads = cross_rack_reads(site.code, site.spread)
    if math.isinf(conditions.bandwidth_bytes_per_second) or not reads.any():
        why = "the bandwidth is unlimited" if reads.any() else "no repair crosses racks"
        raise InputError(f"{why}, so repairs would take no time: set a rebuild time, like exp:6h")


def _check_event_count(weibulls: tuple[Floats, ...], conditions: Conditions) -> None:
    mission_hours, events = conditions.mission_hours, 0.0
    for kind in weibulls:
        # Units of one kind differ at most in scale.
        _, shape, location = kind[0]
        for scale, units in zip(*np.unique(kind[:, 0], return_counts=True), strict=True):
            if scale < math.inf:
                # A life counts only up to the mission's end, or a long tail would hide short ones.
                life_hours = Weibull(scale, shape, location).partial_mean_hours(mission_hours)
                events += units * (mission_hours / life_hours - 1)
    if trace := conditions.trace:
        events += len(trace.lines) * math.ceil(mission_hours / trace.period_hours)
    if events > MAX_EVENTS:
        raise InputError(
            f"a mission would hold about {events:,.0f} failures, over the limit of {MAX_EVENTS:,}: "
            "shorten it, or make failures rarer, such as node transients"
        )
