"""What is lost and what is down at a moment, kept so that a probe can change it and change it back.

All state is times, in one array: a thing is lost or down while its entry lies in the future, so
repairs need no events of their own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import Flags, Floats, Ints, kernel
from tiger.compiling.kernels import inlined_kernel
from tiger.durability.simulation.events import Timeline
from tiger.durability.simulation.layout import NO_GROUP, Layout, Stripes, Topology

QUEUE_FREE, ANY_RACK_DOWN, WAITED_BYTE_HOURS = -1, -2, -3
"""Entries at the end of `State.hours`."""

_ALL_UP_HOURS = 1e300


class MissionSetup(NamedTuple):
    """All that a mission reads and never changes."""

    topology: Topology
    layout: Layout
    timeline: Timeline
    disk_weibulls: Floats
    node_weibulls: Floats
    rack_outage_hours: float
    """The mean time between one rack's outages."""
    outage_downtime: tuple[float, float, float]
    crash_share: float
    rebuild: tuple[float, float, float]
    bytes_per_hour: float
    typical_repair_hours: float
    mission_hours: float
    bad_bits_per_byte: float
    safe_losses: int
    """No stripe is at any risk with this many fragments lost. Bad sectors lower it by one."""


class Repair(NamedTuple):
    disk: int
    start_hours: float
    rebuilt_hours: float
    whole_hours: float
    """When even the fragments that had to wait are back."""
    horizon_hours: float
    """The latest `whole_hours` so far, which tells a backward search where to stop."""


class State(NamedTuple):
    hours: Floats
    """It starts with the time at which each disk is rebuilt; the next three fields are offsets."""
    disk_whole: int
    rack_up: int
    fragment_back: int
    disk_up_hours: Floats
    """Scratch: when a disk that is down returns. Zero except while an event is handled."""
    node_crashes: Flags
    """Scratch: the nodes that the outage at hand crashes."""
    marks: NDArray[np.uint8]
    """Scratch: a count for each stripe, zero between uses."""
    suspects: Ints
    """Scratch: the stripes worth a close look."""


Journal = list[tuple[int, float]]


def blank_state(topology: Topology, layout: Layout) -> State:
    rack_up = 2 * topology.disks
    fragment_back = rack_up + topology.racks
    return State(
        hours=np.zeros(fragment_back + len(layout.entry_stripe) - WAITED_BYTE_HOURS),
        disk_whole=topology.disks,
        rack_up=rack_up,
        fragment_back=fragment_back,
        disk_up_hours=np.zeros(topology.disks),
        node_crashes=np.zeros(topology.nodes, dtype=np.bool_),
        marks=np.zeros(len(layout.stripes.k), dtype=np.uint8),
        suspects=np.zeros(np.diff(layout.disk_first_entry).max(), dtype=np.int64),
    )


@inlined_kernel
def write(hours: Floats, journal: Journal, entry: int, value: float) -> None:
    journal.append((entry, hours[entry]))
    hours[entry] = value


@kernel
def undo(hours: Floats, journal: Journal, length: int | np.int64) -> None:
    for _ in range(len(journal) - length):
        entry, value = journal.pop()
        hours[entry] = value


@inlined_kernel
def back_hours(state: State, fragment: int, disk: int | np.uint32, now: float) -> float:
    """When a fragment is rebuilt: not after `now` unless it is lost."""
    rebuilt: float = state.hours[disk]
    if state.hours[state.disk_whole + disk] > now:
        waited: float = state.hours[state.fragment_back + fragment]
        return max(rebuilt, waited)
    return rebuilt


@inlined_kernel
def readable_hours(stripes: Stripes, state: State, stripe: int, now: float, hours: float) -> float:
    """When, from `hours` on, enough disks are up to decode a stripe without what is lost `now`.

    A local parity covers one missing fragment of its group, and the other parities cover any.
    """
    first, end = stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]
    for _ in range(end - first + 1):
        spare = end - first - stripes.k[stripe] - stripes.groups
        covered, next_up_hours = NO_GROUP, math.inf
        for fragment in range(first, end):
            disk = np.uint32(stripes.fragment_disk[fragment])
            down = state.disk_up_hours[disk] > hours
            if down:
                next_up_hours = min(next_up_hours, state.disk_up_hours[disk])
            if down or back_hours(state, fragment, disk, now) > now:
                group = stripes.position_group[fragment - first]
                if group > covered:
                    covered = group
                else:
                    spare -= 1
        if spare >= 0:
            return hours
        if next_up_hours == math.inf:
            break
        hours = next_up_hours
    return math.inf


@kernel
def is_lost(stripes: Stripes, state: State, stripe: int, now: float) -> bool:
    return readable_hours(stripes, state, stripe, now, _ALL_UP_HOURS) == math.inf
