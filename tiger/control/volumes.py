"""Every volume that the cluster ever had, and the index from a disk to its volumes."""

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, States, kernel, leaf_kernel
from tiger.control.columns import Columns
from tiger.placement.policy import NO_DISK

_END = -1


class Volumes(Columns):
    """A volume is one scheme on one list of disks. A change of scheme makes a new volume."""

    scheme: Ids
    constraint: Ids
    members: Ids
    """The disk at each position, padded with NO_DISK."""
    fragment_bytes: Ints
    """What the volume reserves on each of its disks."""
    user_bytes: Ints
    incoming_bytes: Ints
    """Room promised to planned moves."""
    created_day: Ids
    destroyed_day: Ids
    live: Flags
    planned: Ids
    """How many reserved moves start from this volume."""
    health: Ids
    rung: States
    """The first of the topology's rungs whose spread it keeps."""
    blocked_by: States
    exposed: Flags
    """The loss of one host, or of the unit that is to be survived, would destroy it."""
    unchecked: Flags
    disturbed: Flags
    """The inspector must recheck its disks' AFRs; and if `disturbed`, their state and place too."""
    unsaved: Flags
    _next_slot: Ids
    """The index: a linked list for each disk, through slots numbered volume × width + position."""

    def __init__(self, width: int, schemes: int) -> None:
        super().__init__(
            **dict.fromkeys(("scheme", "constraint", "created_day", "destroyed_day"), "i4"),
            **dict.fromkeys(("fragment_bytes", "user_bytes", "incoming_bytes"), "i8"),
            **dict.fromkeys(("live", "exposed", "unchecked", "disturbed", "unsaved"), "?"),
            **dict.fromkeys(("members", "_next_slot"), ("i4", width)),
            **dict.fromkeys(("rung", "blocked_by"), "i1"),
            health="i4",
            planned="i4",
        )
        self._first_slot = np.zeros(0, np.int32)
        self._live_ids: Ids | None = None
        self.live_by_scheme = np.zeros(schemes, np.int64)

    @property
    def live_ids(self) -> Ids:
        """The live volumes. In a long run most rows are history, so scans use this list."""
        if self._live_ids is None:
            self._live_ids = np.flatnonzero(self.live).astype(np.int32)
        return self._live_ids

    def add(
        self,
        schemes: Ids | Ints,
        members: Ids,
        fragment_bytes: Ints,
        constraints: Ids | Ints,
        day: int | Ints,
        destroyed_day: int | Ints = 0,
    ) -> Ids:
        """Append empty volumes whose space is already reserved, or rows of history."""
        ids = self._append(len(schemes))
        new = slice(len(self) - len(ids), None)
        self.scheme[new], self.constraint[new], self.members[new] = schemes, constraints, members
        self.fragment_bytes[new], self.created_day[new] = fragment_bytes, day
        self.destroyed_day[new], self.unsaved[new] = destroyed_day, True
        self.live[new] = self.disturbed[new] = destroyed_day == 0
        self._cover(members)
        self._enlist(ids[self.live[new]], True)
        return ids

    def remove(self, ids: Ids, day: int) -> None:
        """The rows stay, with their last disks, as history."""
        self._enlist(ids, False)
        self.live[ids] = self.exposed[ids] = self.unchecked[ids] = self.disturbed[ids] = False
        self.destroyed_day[ids], self.health[ids], self.unsaved[ids] = day, 0, True
        self.blocked_by[ids] = 0

    def move_fragments(self, ids: Ids, positions: Ids, targets: Ids) -> None:
        self._cover(targets)
        _move(self._first_slot, self._next_slot, self.members, ids, positions, targets)
        self.disturbed[ids] = self.unsaved[ids] = True

    def flag_on_disks(self, disks: Ids, flags: Flags) -> None:
        """Set `flags[volume]` for the live volumes with a fragment on any of these disks."""
        _flag(self._first_slot, self._next_slot, disks, flags)

    def on_disks(self, disks: Ids) -> Flags:
        self.flag_on_disks(disks, flags := np.zeros(len(self), bool))
        return flags

    def unplanned(self, ids: Ids) -> Ids:
        """Those of `ids` that no planned move starts from or fills."""
        return np.asarray(ids[(self.planned[ids] == 0) & (self.incoming_bytes[ids] == 0)])

    def of_schemes(self, schemes: Flags) -> Ids:
        """The live volumes whose scheme is flagged."""
        return _of_schemes(self.live_ids, self.scheme, schemes)

    def mean_over_disks(self, ids: Ids, values: Floats) -> Floats:
        return _mean_over_disks(self.members, ids, values)

    def _enlist(self, ids: Ids, on: bool) -> None:
        _index(self._first_slot, self._next_slot, self.members, ids, on)
        np.add.at(self.live_by_scheme, self.scheme[ids], 1 if on else -1)
        self._live_ids = None

    def _cover(self, disks: Ids) -> None:
        if (needed := int(disks.max(initial=0)) + 1) > len(self._first_slot):
            extra = 2 * needed - len(self._first_slot)
            self._first_slot = np.pad(self._first_slot, (0, extra), constant_values=_END)


@leaf_kernel
def _link(first_slot: Ids, next_slot: Ids, disk: int, slot: int, on: bool) -> None:
    if on:
        next_slot[slot], first_slot[disk] = first_slot[disk], slot
    elif first_slot[disk] == slot:
        first_slot[disk] = next_slot[slot]
    else:
        before = first_slot[disk]
        while before != _END and next_slot[before] != slot:
            before = next_slot[before]
        assert before != _END, "a fragment is missing from the index"
        next_slot[before] = next_slot[slot]


@kernel
def _index(first_slot: Ids, next_slot: Ids, members: Ids, ids: Ids, on: bool) -> None:
    width, slots = members.shape[1], next_slot.reshape(-1)
    for volume in ids:
        for position in range(width):
            if members[volume, position] != NO_DISK:
                _link(first_slot, slots, members[volume, position], volume * width + position, on)


@kernel
def _move(
    first_slot: Ids, next_slot: Ids, members: Ids, ids: Ids, positions: Ids, targets: Ids
) -> None:
    slots = next_slot.reshape(-1)
    for row in range(len(ids)):
        volume, position = ids[row], positions[row]
        slot = volume * members.shape[1] + position
        _link(first_slot, slots, members[volume, position], slot, False)
        members[volume, position] = targets[row]
        _link(first_slot, slots, targets[row], slot, True)


@kernel
def _flag(first_slot: Ids, next_slot: Ids, disks: Ids, flags: Flags) -> None:
    width, slots = np.uint32(next_slot.shape[1]), next_slot.reshape(-1)
    for disk in disks:
        slot = first_slot[disk] if disk < len(first_slot) else _END
        while slot != _END:
            flags[np.uint32(slot) // width] = True
            slot = slots[slot]


@kernel
def _of_schemes(ids: Ids, scheme: Ids, schemes: Flags) -> Ids:
    found, count = np.empty(len(ids), np.int32), 0
    for volume in ids:
        found[count] = volume
        count += schemes[np.uint32(scheme[np.uint32(volume)])]
    return found[:count]


@kernel
def _mean_over_disks(members: Ids, ids: Ids, values: Floats) -> Floats:
    means = np.empty(len(ids))
    for row, volume in enumerate(ids):
        total, n = 0.0, 0
        while n < members.shape[1] and members[volume, n] != NO_DISK:
            total += values[np.uint32(members[volume, n])]
            n += 1
        means[row] = total / n
    return means
