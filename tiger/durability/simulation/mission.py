"""Runs one mission to its end or its first loss, and decides when and where to send probes."""

import math
from typing import NamedTuple

import numpy as np

from tiger.arrays import Floats, kernel
from tiger.durability.simulation.causes import list_causes
from tiger.durability.simulation.events import DISK_FAILURE, NODE_FAILURE, OUTAGE
from tiger.durability.simulation.failures import apply_failure, draw_crashes
from tiger.durability.simulation.probe import probe
from tiger.durability.simulation.sectors import bytes_lost_to
from tiger.durability.simulation.state import (
    ANY_RACK_DOWN,
    QUEUE_FREE,
    WAITED_BYTE_HOURS,
    Journal,
    MissionSetup,
    Repair,
    State,
    undo,
)

TICKS = 4096
"""The evenly spaced moments of a mission at which probes may start."""

MAX_PROBES_PER_TICK = 4.0
NO_STRIPE = -1


class ProbePlan(NamedTuple):
    """Where probes go. With no stripes in `cumulative_share` there are none."""

    cumulative_share: Floats
    probes: float
    """Probes a tick, on average: there are more while the queue is long."""
    rack_probes: float
    """Probes a tick into each rack that is down, where repairs wait and the risk is far higher."""


class MissionResult(NamedTuple):
    end_hours: float
    lost_bytes: float
    probed_loss: float
    probed_bytes: float
    waited_byte_hours: float
    repairs: Floats
    """A row for each repair: its disk, its start and its end."""


@kernel
def run_mission(
    setup: MissionSetup,
    state: State,
    plan: ProbePlan,
    rng: np.random.Generator,
    probe_rng: np.random.Generator,
) -> MissionResult:
    """Leaves `state` as it found it. The probes do not change the mission's own course."""
    events, hours, disks = setup.timeline.events, state.hours, len(setup.disk_weibulls)
    journal, log = [(0, hours[0])], [Repair(0, 0.0, 0.0, 0.0, 0.0)]
    born_hours = np.zeros(disks + len(setup.node_weibulls))
    tick_hours = setup.mission_hours / TICKS
    next_tick = probe_rng.random() * tick_hours if len(plan.cumulative_share) else math.inf
    ticks, danger_sum, probed_loss, probed_bytes = 0, 0.0, 0.0, 0.0
    now, lost_bytes = 0.0, 0.0
    for index in range(len(events.kind) + 1):
        now = events.start_hours[index] if index < len(events.kind) else setup.mission_hours
        while next_tick < now:
            backlog = max(hours[QUEUE_FREE] - next_tick, 0.0) / setup.typical_repair_hours
            danger = (1 + backlog) ** min(setup.layout.tolerance, 8)
            ticks, danger_sum = ticks + 1, danger_sum + danger
            # A quarter of the probes ignore the queue, so that no moment goes without.
            expected_probes = min(
                plan.probes * (0.25 + 0.75 * danger * ticks / danger_sum), MAX_PROBES_PER_TICK
            )
            count = int(expected_probes + probe_rng.random())
            if count or hours[ANY_RACK_DOWN] > next_tick:
                loss, size = _send_probes(
                    setup,
                    state,
                    journal,
                    log,
                    plan,
                    born_hours,
                    next_tick,
                    expected_probes,
                    count,
                    probe_rng,
                )
                probed_loss += loss * tick_hours
                probed_bytes += size * tick_hours
            next_tick += tick_hours
        if index == len(events.kind):
            break
        kind, unit = events.kind[index], events.unit[index]
        if kind == OUTAGE:
            draw_crashes(setup, state, unit, rng)
        elif kind in (DISK_FAILURE, NODE_FAILURE):
            born_hours[unit if kind == DISK_FAILURE else disks + unit] = now
        event = (now, kind, unit, events.duration_hours[index])
        harm = apply_failure(setup, state, journal, log, event, np.int64(NO_STRIPE), rng)
        lost_bytes = harm.dead_bytes
        unreadable = -math.expm1(-harm.bad_sectors)
        if unreadable and not lost_bytes and rng.random() < unreadable:
            lost_bytes = bytes_lost_to(setup, harm.bad_sectors / unreadable)
        if lost_bytes:
            break
    waited_byte_hours = hours[WAITED_BYTE_HOURS]
    undo(hours, journal, np.int64(0))
    return MissionResult(
        now, lost_bytes, probed_loss, probed_bytes, waited_byte_hours, _repairs(log)
    )


@kernel
def _repairs(log: list[Repair]) -> Floats:
    rows = np.zeros((len(log), 3))
    for row, repair in enumerate(log):
        rows[row, 0], rows[row, 1] = repair.disk, repair.start_hours
        rows[row, 2] = repair.rebuilt_hours
    return rows


@kernel
def _send_probes(
    setup: MissionSetup,
    state: State,
    journal: Journal,
    log: list[Repair],
    plan: ProbePlan,
    born_hours: Floats,
    now: float,
    expected_probes: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """One tick's probes, each divided by the number that its stripe could expect at this tick."""
    layout, rack_first_disk = setup.layout, setup.topology.rack_first_disk
    cumulative = plan.cumulative_share
    targets = [np.searchsorted(cumulative, rng.random(), side="right") - 1 for _ in range(count)]
    expected_per_fragment = np.zeros(len(rack_first_disk) - 1)
    for rack in range(len(expected_per_fragment)):
        first = layout.disk_first_entry[rack_first_disk[rack]]
        entries = layout.disk_first_entry[rack_first_disk[rack + 1]] - first
        if entries and state.hours[state.rack_up + rack] > now:
            expected_per_fragment[rack] = plan.rack_probes / entries
            if rng.random() < plan.rack_probes:
                targets.append(np.int64(layout.entry_stripe[first + int(rng.random() * entries)]))
    loss_sum, bytes_sum = 0.0, 0.0
    journal_length, log_length = len(journal), len(log)
    for stripe in targets:
        causes = list_causes(setup, int(stripe), born_hours)
        expected = expected_probes * (cumulative[stripe + 1] - cumulative[stripe])
        for disk in causes.disks:
            expected += expected_per_fragment[setup.topology.disk_rack[disk]]
        loss, size = probe(setup, state, journal, log, causes, now, rng)
        loss_sum, bytes_sum = loss_sum + loss / expected, bytes_sum + size / expected
        undo(state.hours, journal, journal_length)
        for _ in range(len(log) - log_length):
            log.pop()
    return loss_sum, bytes_sum
