"""The volume manager: the only owner of what space is used, or reserved by which move."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel, leaf_kernel
from tiger.control.allocator import Proposals
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.moves import Cause, Kind, Moves, new_moves
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME


class Drafts(NamedTuple):
    """Volumes that do not exist yet, with their space already held."""

    schemes: Ids
    members: Ids
    fragment_bytes: Ints
    constraints: Ids


class VolumeManager:
    """A move is reserved when it is planned, and then either committed or aborted."""

    def __init__(self, catalog: Catalog, disks: Disks, volumes: Volumes) -> None:
        self._catalog, self._disks, self._volumes = catalog, disks, volumes
        self.day = 0
        self.user_bytes = 0
        self.today: list[Moves] = []
        self.unsaved: list[Moves] = []

    def room_bytes(self, ids: Ids) -> Ints:
        volumes = self._volumes
        holds = self._catalog.k[volumes.scheme[ids]] * volumes.fragment_bytes[ids]
        return np.asarray(holds - volumes.user_bytes[ids] - volumes.incoming_bytes[ids])

    def stored_fragment_bytes(self, ids: Ids) -> Ints:
        """What each of a volume's disks really holds, which is what moving it costs."""
        volumes = self._volumes
        return np.asarray(-(-volumes.user_bytes[ids] // self._catalog.k[volumes.scheme[ids]]))

    def stored_bytes_by_disk(self) -> Ints:
        ids, totals = self._volumes.live_ids, np.zeros(len(self._disks), np.int64)
        _take(totals, self._volumes.members[ids], -self.stored_fragment_bytes(ids))
        return totals

    def free_bytes(self) -> float:
        """Fragments on dead disks count as taking space, since they are about to."""
        return float(self._disks.free_bytes.sum(dtype=float))

    def with_room(self, schemes: Flags | None = None) -> Ids:
        """Live volumes of these schemes, or of any, that are not full."""
        volumes = self._volumes
        schemes = np.ones(len(self._catalog.entries), bool) if schemes is None else schemes
        sizes = volumes.fragment_bytes, volumes.user_bytes
        return _with_room(volumes.live_ids, volumes.scheme, sizes, self._catalog.k, schemes)

    def hold(
        self,
        proposals: Proposals,
        grains: Ints,
        most_bytes: int,
        user_bytes: float,
        room_bytes: Floats,
    ) -> Drafts:
        """Hold space for proposals in turn until `user_bytes` fit. Pass the drafts to `create`.

        A fragment is a whole number of its grain, and over `most_bytes` only if one grain is.
        `room_bytes` is, for each proposal, the most that all may take up to and including it.
        """
        schemes, members, constraints = proposals
        k = np.where(schemes == NO_SCHEME, 0, self._catalog.k[schemes])
        limits = float(most_bytes), user_bytes, room_bytes
        sizes = _hold(members, k, self._catalog.n[schemes], grains, self._disks.free_bytes, limits)
        kept = sizes > 0
        return Drafts(schemes[kept], members[kept], sizes[kept], constraints[kept])

    def create(self, drafts: Drafts, rows: Ints) -> Ids:
        """Make these rows volumes, and let the others go. Returns an id for each row made."""
        used = np.bincount(rows, minlength=len(drafts.schemes)) > 0
        self.take_space(drafts.members[~used], -drafts.fragment_bytes[~used])
        ids = np.zeros(len(used), np.int32)
        ids[used] = self._volumes.add(*Drafts._make(column[used] for column in drafts), self.day)
        return ids

    def take_space(self, members: Ids, fragment_bytes: Ints) -> None:
        """Take so much on each disk of each row, or with a negative size give it back."""
        _take(self._disks.free_bytes, members, fragment_bytes)

    @contextmanager
    def withholding(self, disk_bytes: int) -> Iterator[None]:
        """Meanwhile every disk keeps so much of its free space from the moves that are planned."""
        self._disks.free_bytes -= disk_bytes
        try:
            yield
        finally:
            self._disks.free_bytes += disk_bytes

    @contextmanager
    def trimming(self) -> Iterator[Callable[[], None]]:
        """Cut volumes down to what they hold, and undo that unless the callback is called."""
        volumes, is_kept = self._volumes, []
        ids = np.flatnonzero(volumes.live & (volumes.planned == 0)).astype(np.int32)
        unused = self.room_bytes(ids) // self._catalog.k[volumes.scheme[ids]]
        ids, unused = ids[unused > 0], unused[unused > 0]
        self._resize(ids, -unused)
        try:
            yield lambda: is_kept.append(True)
        finally:
            if is_kept:
                volumes.unsaved[ids] = True
            else:
                self._resize(ids, unused)

    def write(self, ids: Ids, user_bytes: Ints) -> None:
        np.add.at(self._volumes.user_bytes, ids, user_bytes)
        self.user_bytes += sum(user_bytes.tolist())
        self._record(new_moves(Kind.WRITE, Cause.USER, ids, user_bytes=user_bytes))

    def delete(self, ids: Ids, user_bytes: Ints, cause: Cause) -> None:
        np.subtract.at(self._volumes.user_bytes, ids, user_bytes)
        self.user_bytes -= sum(user_bytes.tolist())
        self._record(new_moves(Kind.DELETE, cause, ids, user_bytes=user_bytes))
        self._destroy_if_empty(ids)

    def count_stripe(self, volume: int, user_bytes: int) -> None:
        """Add a stripe's bytes, or with a negative size take them out. It makes no history."""
        volumes = self._volumes
        volumes.user_bytes[volume] += user_bytes
        self.user_bytes += user_bytes
        volumes.unsaved[volume] = True
        if user_bytes < 0 and not volumes.user_bytes[volume]:
            self._destroy_if_empty(np.array([volume], np.int32))

    def reserve(self, moves: Moves, sign: int = 1) -> Moves:
        """Take the space that these moves will need, or with a `sign` of -1 give it back."""
        volumes = self._volumes
        columns = volumes.planned, volumes.fragment_bytes, volumes.incoming_bytes
        _reserve(np.ascontiguousarray(moves), sign, columns, self._disks.free_bytes)
        return moves

    def abort(self, moves: Moves) -> None:
        if len(moves):
            self.reserve(moves, -1)
            self._destroy_if_empty(moves["target_volume"][moves["kind"] == Kind.RESTRIPE])

    def commit(self, moves: Moves, leaving_bytes: Ints | None = None) -> None:
        """Make reserved moves of one kind the truth.

        Stripes are padded anew, so their `leaving_bytes` may differ from those that arrive.
        """
        volumes, ids, kind = self._volumes, moves["volume"].copy(), int(moves["kind"][0])
        self.reserve(moves, -1)
        if kind == Kind.FRAGMENT:
            sizes, targets = volumes.fragment_bytes[ids], moves["target_disk"].copy()
            np.add.at(self._disks.free_bytes, moves["source_disk"], sizes)
            np.subtract.at(self._disks.free_bytes, targets, sizes)
            volumes.move_fragments(ids, moves["position"].copy(), targets)
        else:
            if kind != Kind.RESTRIPE:
                schemes, members = self.destinations(moves)
                sizes, why = volumes.fragment_bytes[ids], volumes.constraint[ids]
                why[why != Constraint.BLOCK_SIZE] = Constraint.MTTDL_TARGET
                self.take_space(members, sizes)
                moves["target_volume"] = volumes.add(schemes, members, sizes, why, self.day)
            leaving_bytes = moves["user_bytes"] if leaving_bytes is None else leaving_bytes
            self.user_bytes += sum((moves["user_bytes"] - leaving_bytes).tolist())
            np.subtract.at(volumes.user_bytes, ids, leaving_bytes)
            np.add.at(volumes.user_bytes, moves["target_volume"], moves["user_bytes"])
            volumes.unsaved[moves["target_volume"]] = True
            self._destroy_if_empty(ids)
        self._record(moves)

    def destinations(self, moves: Moves) -> tuple[Ids, Ids]:
        """The scheme and the disks that each of these moves, all of one kind, ends on."""
        volumes, catalog, kind = self._volumes, self._catalog, moves["kind"][0]
        ids = moves["target_volume" if kind == Kind.RESTRIPE else "volume"]
        schemes, members = volumes.scheme[ids], volumes.members[ids]
        if kind != Kind.RESTRIPE:
            members[np.arange(len(ids)), moves["position"]] = moves["target_disk"]
        new = {Kind.ADD_PARITY: catalog.one_more_parity, Kind.DROP_PARITY: catalog.one_less_parity}
        return new[kind][schemes] if kind in new else schemes, members

    def split(self, volume: int, user_bytes: int) -> int:
        """Make a volume on the same disks of some of this one's data. It must have no moves."""
        volumes, ids = self._volumes, np.array([volume], np.int32)
        sizes = user_bytes // self._catalog.k[volumes.scheme[ids]]
        columns = volumes.scheme[ids], volumes.members[ids], sizes, volumes.constraint[ids]
        part = int(volumes.add(*columns, self.day)[0])
        volumes.fragment_bytes[ids] -= sizes
        self.count_stripe(part, user_bytes)
        self.count_stripe(volume, -user_bytes)
        return part

    def merge(self, part: int, volume: int) -> bool:
        """Make `part` one with `volume`, if that has the same layout and no moves."""
        volumes, ids = self._volumes, np.array([volume], np.int32)
        is_alike = volumes.scheme[part] == volumes.scheme[volume] and np.array_equal(
            volumes.members[part], volumes.members[volume]
        )
        if not (is_alike and volumes.live[volume] and not volumes.planned[volume]):
            return False
        self._resize(ids, volumes.fragment_bytes[[part]])
        self.count_stripe(volume, user_bytes := int(volumes.user_bytes[part]))
        self.count_stripe(part, -user_bytes)
        return True

    def _resize(self, ids: Ids, by_bytes: Ints) -> None:
        self._volumes.fragment_bytes[ids] += by_bytes
        self.take_space(self._volumes.members[ids], by_bytes)

    def _destroy_if_empty(self, ids: Ids) -> None:
        volumes = self._volumes
        ids = ids[(volumes.user_bytes[ids] == 0) & (volumes.incoming_bytes[ids] == 0)]
        if len(ids):
            ids = np.unique(ids)
            self.take_space(volumes.members[ids], -volumes.fragment_bytes[ids])
            volumes.remove(ids, self.day)

    def _record(self, moves: Moves) -> None:
        moves["day"] = self.day
        self._volumes.unsaved[moves["volume"]] = True
        self.today.append(moves)
        self.unsaved.append(moves)


@kernel
def _with_room(ids: Ids, scheme: Ids, sizes: tuple[Ints, Ints], k: Ints, schemes: Flags) -> Ids:
    (fragment_bytes, user_bytes), found, count = sizes, np.empty(len(ids), np.int32), 0
    for row in range(len(ids)):
        volume = np.uint32(ids[row])
        number = np.uint32(scheme[volume])
        if user_bytes[volume] < k[number] * fragment_bytes[volume] and schemes[number]:
            found[count] = volume
            count += 1
    return found[:count]


@leaf_kernel
def _reserve(moves: Moves, sign: int, volumes: tuple[Ids, Ints, Ints], free_bytes: Ints) -> None:
    planned, fragment_bytes, incoming_bytes = volumes
    for move in moves:
        planned[move.volume] += sign
        if move.target_disk != NO_DISK:
            free_bytes[move.target_disk] -= sign * fragment_bytes[move.volume]
        if move.kind == Kind.RESTRIPE.value:
            incoming_bytes[move.target_volume] += sign * move.user_bytes


@kernel
def _hold(
    rows: Ids, k: Ints, n: Ints, grains: Ints, free_bytes: Ints, limits: tuple[float, float, Floats]
) -> Ints:
    """The fragment size of each row, or zero for one that is not needed or no longer fits."""
    (most_bytes, user_bytes, room_bytes), sizes = limits, np.zeros(len(rows), np.int64)
    taken_bytes = 0.0
    for row in range(len(rows)):
        if user_bytes > 0 and k[row] > 0:
            spare_bytes = max(room_bytes[row] - taken_bytes, 0.0)
            size = int(min(max(most_bytes, grains[row] + 1.0), spare_bytes / n[row]))
            for position in range(n[row]):
                size = min(size, free_bytes[rows[row, position]])
            sizes[row] = max(size, 0) // grains[row] * grains[row]
            for position in range(n[row]):
                free_bytes[rows[row, position]] -= sizes[row]
            user_bytes -= float(k[row]) * sizes[row]
            taken_bytes += float(n[row]) * sizes[row]
    return sizes


@leaf_kernel
def _take(free_bytes: Ints, members: Ids, fragment_bytes: Ints) -> None:
    for row in range(len(members)):
        for disk in members[row]:
            if disk != NO_DISK:
                free_bytes[disk] -= fragment_bytes[row]
