"""Applies a failure: finds the stripes it kills, and queues the repair of the rest."""

import math
from typing import NamedTuple

import numpy as np

from tiger.arrays import kernel
from tiger.compiling.kernels import inlined_kernel
from tiger.durability.simulation.events import DISK_FAILURE, NODE_FAILURE, OUTAGE
from tiger.durability.simulation.layout import NO_GROUP, Stripes
from tiger.durability.simulation.overlaps import (
    add_damaged_disks,
    count_shared,
    find_down,
    find_suspects,
)
from tiger.durability.simulation.sectors import unprotected_bytes
from tiger.durability.simulation.state import (
    ANY_RACK_DOWN,
    QUEUE_FREE,
    WAITED_BYTE_HOURS,
    Journal,
    MissionSetup,
    Repair,
    State,
    back_hours,
    is_lost,
    readable_hours,
    write,
)
from tiger.montecarlo.weibull import draw

INSTANT_HOURS = 1e-6
"""No repair is quicker, so that a disk is always lost at the moment when it fails."""


class Harm(NamedTuple):
    """What one event does to the data."""

    dead_stripes: int
    dead_bytes: float
    bad_sectors: float
    """The expected number among the bytes that its repairs read with no parity to spare."""
    probed_bad_sectors: float
    """Those of them in the stripe that a probe follows."""


@kernel
def draw_crashes(setup: MissionSetup, state: State, rack: int, rng: np.random.Generator) -> None:
    """Decide which nodes will not come back from this rack's outage."""
    topology = setup.topology
    first, end = topology.rack_first_disk[rack], topology.rack_first_disk[rack + 1]
    for node in range(topology.disk_node[first], topology.disk_node[end - 1] + 1):
        state.node_crashes[node] = rng.random() < setup.crash_share


@kernel
def apply_failure(
    setup: MissionSetup,
    state: State,
    journal: Journal,
    log: list[Repair],
    event: tuple[float, int, int, float],
    probed_stripe: int | np.int64,
    rng: np.random.Generator,
) -> Harm:
    """Apply an event: its start, kind, unit and duration."""
    now, kind, unit, duration_hours = event
    topology, hours = setup.topology, state.hours
    first, end = unit, unit + 1
    start_hours, least_hours = now, duration_hours
    if kind == NODE_FAILURE:
        first, end = topology.node_first_disk[unit], topology.node_first_disk[unit + 1]
    elif kind != DISK_FAILURE:
        first, end = topology.rack_first_disk[unit], topology.rack_first_disk[unit + 1]
        start_hours, least_hours = now + duration_hours, 0.0
        for entry in (state.rack_up + unit, len(hours) + ANY_RACK_DOWN):
            write(hours, journal, entry, max(hours[entry], start_hours))
    struck = []
    for disk in range(first, end):
        hit = state.node_crashes[topology.disk_node[disk]] if kind == OUTAGE else kind < OUTAGE
        if hit and hours[disk] <= now and setup.layout.disk_bytes[disk] > 0:
            write(hours, journal, disk, math.inf)
            struck.append(disk)
    if not struck:
        return Harm(0, 0.0, 0.0, 0.0)
    scale, shape, location = setup.rebuild
    least_hours = max(least_hours, draw(scale, shape, location, rng), INSTANT_HOURS)
    return _repair(setup, state, journal, log, struck, probed_stripe, now, start_hours, least_hours)


@inlined_kernel
def _repair(
    setup: MissionSetup,
    state: State,
    journal: Journal,
    log: list[Repair],
    struck: list[int],
    probed_stripe: int | np.int64,
    now: float,
    start_hours: float,
    least_hours: float,
) -> Harm:
    """Queue the struck disks one by one. Their repairs cannot begin before `start_hours`."""
    layout, hours = setup.layout, state.hours
    affected = struck.copy()
    add_damaged_disks(log, affected, now)
    damaged = len(affected)
    down = find_down(setup, state, affected, now, start_hours)
    for first, end, up_hours in down.ranges:
        for disk in range(first, end):
            state.disk_up_hours[disk] = max(state.disk_up_hours[disk], up_hours)
    dead, dead_bytes, bad_sectors, probed_bad_sectors = 0, 0.0, 0.0, 0.0
    for disk in struck:
        traffic_bytes = layout.disk_traffic_bytes[disk]
        if layout.stripes.second_loss_bytes:
            shared = count_shared(layout, state, disk, affected, now)
            traffic_bytes += shared * layout.stripes.second_loss_bytes
        suspects = find_suspects(setup, state, disk, affected, down)
        if damaged > layout.tolerance:
            killed, killed_bytes = _count_dead(layout.stripes, state, suspects, now)
            dead, dead_bytes = dead + killed, dead_bytes + killed_bytes
        if setup.bad_bits_per_byte and damaged > setup.safe_losses:
            for stripe in state.suspects[:suspects]:
                bad = setup.bad_bits_per_byte * unprotected_bytes(
                    layout.stripes, state, stripe, now
                )
                bad_sectors += bad
                probed_bad_sectors += bad * (stripe == probed_stripe)
        free_hours = max(hours[QUEUE_FREE], now) + traffic_bytes / setup.bytes_per_hour
        write(hours, journal, len(hours) + QUEUE_FREE, free_hours)
        hours[disk] = whole_hours = start_hours + max(free_hours - now, least_hours)
        if down.ranges and not dead:
            whole_hours = _delay_unreadable(
                layout.stripes, state, journal, disk, suspects, now, start_hours
            )
        horizon_hours = max(whole_hours, log[-1].horizon_hours)
        log.append(Repair(disk, now, hours[disk], whole_hours, horizon_hours))
    for first, end, _ in down.ranges:
        state.disk_up_hours[first:end] = 0.0
    return Harm(dead, dead_bytes, bad_sectors, probed_bad_sectors)


@kernel
def _count_dead(stripes: Stripes, state: State, suspects: int, now: float) -> tuple[int, float]:
    """The suspects that are lost, and the bytes of their unrecoverable fragments."""
    dead, dead_bytes = 0, 0.0
    for stripe in state.suspects[:suspects]:
        if not is_lost(stripes, state, stripe, now):
            continue
        lost, unqueued = 0, 0
        for fragment in range(stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]):
            back = back_hours(state, fragment, stripes.fragment_disk[fragment], now)
            lost += back > now
            unqueued += back == math.inf
        # One event may strike a stripe on several disks: the last of them counts it.
        if unqueued == 1:
            dead += 1
            unrecoverable = lost - _locally_repairable(stripes, state, stripe, now)
            dead_bytes += unrecoverable * stripes.fragment_bytes[stripe]
    return dead, dead_bytes


@kernel
def _locally_repairable(stripes: Stripes, state: State, stripe: int, now: float) -> int:
    """The lost fragments that are alone in their LRC group, and so outlive their stripe."""
    first = stripes.first_fragment[stripe]
    alone, last, before_last = 0, NO_GROUP, NO_GROUP
    for fragment in range(first, stripes.first_fragment[stripe + 1]):
        group = stripes.position_group[fragment - first]
        disk = stripes.fragment_disk[fragment]
        if group != NO_GROUP and back_hours(state, fragment, disk, now) > now:
            if group != last:
                alone += 1
            elif group != before_last:
                alone -= 1
            last, before_last = group, last
    return alone


@kernel
def _delay_unreadable(
    stripes: Stripes,
    state: State,
    journal: Journal,
    disk: int,
    suspects: int,
    now: float,
    start_hours: float,
) -> float:
    """Hold back each fragment whose stripe cannot be read yet. Returns when the last is rebuilt."""
    hours, listed = state.hours, state.suspects[:suspects]
    # The stripes lie all over memory. Fetched in a loop without branches, their loads overlap.
    fragment_on_disk, size = np.zeros(suspects, dtype=np.int64), stripes.fragment_bytes[listed]
    for index, stripe in enumerate(listed):
        for fragment in range(stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]):
            fragment_on_disk[index] += fragment * (stripes.fragment_disk[fragment] == disk)
    waits = np.zeros(suspects)
    for index, stripe in enumerate(listed):
        waits[index] = readable_hours(stripes, state, stripe, now, start_hours) - start_hours
    whole_hours: float = hours[disk]
    waited_byte_hours = hours[WAITED_BYTE_HOURS]
    for index, wait_hours in enumerate(waits):
        # A stripe that never becomes readable is lost, and another disk of this event counts it.
        if 0 < wait_hours < math.inf:
            write(
                hours,
                journal,
                state.fragment_back + fragment_on_disk[index],
                hours[disk] + wait_hours,
            )
            whole_hours = max(whole_hours, hours[disk] + wait_hours)
            waited_byte_hours += wait_hours * size[index]
    entry = state.disk_whole + disk
    write(hours, journal, entry, max(hours[entry], whole_hours))
    write(hours, journal, len(hours) + WAITED_BYTE_HOURS, waited_byte_hours)
    return whole_hours
