"""Finds which of a failed disk's thousands of stripes share other trouble, without reading them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import kernel
from tiger.compiling.kernels import inlined_kernel
from tiger.durability.simulation.layout import RACK_BITS, Layout
from tiger.durability.simulation.state import ANY_RACK_DOWN, MissionSetup, Repair, State

MAX_MARKED_DISKS = 64
"""With more disks in trouble than this, it is quicker to read every stripe of the failed one."""


class DownDisks(NamedTuple):
    """What is down while a failure is handled."""

    hours: float
    ranges: list[tuple[int, int, float]]
    """First disk, end disk and time of return."""
    rack_bits: int
    rack_fragments: int
    """The most fragments that a stripe can have in the racks that are down."""


@kernel
def add_damaged_disks(log: list[Repair], affected: list[int], now: float) -> None:
    """Add the disks that still lack a fragment."""
    for index in range(len(log) - 1, -1, -1):
        if log[index].horizon_hours <= now:
            break
        if log[index].whole_hours > now:
            affected.append(log[index].disk)


@inlined_kernel
def find_down(
    setup: MissionSetup, state: State, affected: list[int], now: float, start_hours: float
) -> DownDisks:
    """What will still be down at `start_hours`; nothing if that cannot make a stripe unreadable.

    Disks that are down but for their rack are added to `affected`.
    """
    transients, horizon_hours = setup.timeline.transients, setup.timeline.transient_horizon_hours
    stripes, first_disk = setup.layout.stripes, setup.topology.rack_first_disk
    ranges = []
    for transient in range(np.searchsorted(transients.start_hours, now, side="right") - 1, -1, -1):
        if horizon_hours[transient] <= start_hours:
            break
        if transients.end_hours[transient] > start_hours:
            ranges.append(
                (
                    transients.first_disk[transient],
                    transients.end_disk[transient],
                    transients.end_hours[transient],
                )
            )
    transient_count, rack_bits = len(ranges), 0
    if state.hours[ANY_RACK_DOWN] > start_hours:
        for rack in range(len(first_disk) - 1):
            up_hours = state.hours[state.rack_up + rack]
            if up_hours > start_hours:
                ranges.append((first_disk[rack], first_disk[rack + 1], up_hours))
                rack_bits |= 1 << rack % RACK_BITS
    rack_fragments = (len(ranges) - transient_count) * stripes.most_in_rack
    if (
        len(affected) + transient_count * stripes.most_in_node + rack_fragments
        <= setup.layout.tolerance
    ):
        ranges.clear()
        return DownDisks(start_hours, ranges, 0, 0)
    for transient in range(transient_count):
        for disk in range(ranges[transient][0], ranges[transient][1]):
            affected.append(disk)
    return DownDisks(start_hours, ranges, rack_bits, rack_fragments)


@inlined_kernel
def find_suspects(
    setup: MissionSetup, state: State, disk: int, affected: list[int], down: DownDisks
) -> int:
    """List in `state.suspects` the disk's stripes that may be at risk, and count them."""
    layout = setup.layout
    if len(affected) + down.rack_fragments <= setup.safe_losses:
        return 0
    everything = len(affected) > MAX_MARKED_DISKS
    if not everything:
        _mark(layout, state.marks, disk, affected)
    # In a rack that is down, the disk's own fragment is one of those that the rack takes away.
    own_rack_down = state.hours[state.rack_up + setup.topology.disk_rack[disk]] > down.hours
    count, rack_fragments = 0, down.rack_fragments - own_rack_down
    for stripe in _stripes_on(layout, disk):
        missing = np.int64(state.marks[stripe]) - 1
        if down.rack_bits:
            missing += rack_fragments * (layout.stripe_racks[stripe] & down.rack_bits != 0)
        if missing >= setup.safe_losses or everything:
            state.suspects[count] = stripe
            count += 1
    _unmark(layout, state.marks, disk)
    return count


@kernel
def count_shared(layout: Layout, state: State, disk: int, affected: list[int], now: float) -> int:
    """The disk's stripes that lie on another lost disk too."""
    others = [other for other in affected if other != disk and state.hours[other] > now]
    count = 0
    if others:
        _mark(layout, state.marks, disk, others)
        for stripe in _stripes_on(layout, disk):
            count += int(state.marks[stripe] > 1)
        _unmark(layout, state.marks, disk)
    return count


@kernel
def _mark(layout: Layout, marks: NDArray[np.uint8], disk: int, affected: list[int]) -> None:
    """Give each of the disk's stripes one mark, and one more for each other disk in trouble."""
    for stripe in _stripes_on(layout, disk):
        marks[stripe] = 1
    for other in affected:
        if other != disk:
            for stripe in _stripes_on(layout, other):
                if marks[stripe]:
                    marks[stripe] += 1


@kernel
def _unmark(layout: Layout, marks: NDArray[np.uint8], disk: int) -> None:
    for stripe in _stripes_on(layout, disk):
        marks[stripe] = 0


@kernel
def _stripes_on(layout: Layout, disk: int) -> NDArray[np.uint32]:
    return layout.entry_stripe[layout.disk_first_entry[disk] : layout.disk_first_entry[disk + 1]]
