"""Plans each kind of move for given volumes, prices it, and reserves it with the volume manager."""

import dataclasses

import numpy as np

from tiger.arrays import Flags, Ids, Ints, kernel
from tiger.config import Config
from tiger.control.allocator import Allocator, Request, Swap
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.moves import NO_MOVES, Cause, IoClass, Kind, Moves, join, new_moves
from tiger.control.parcels import Parcels, StripeIndex
from tiger.control.room import RoomFinder
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import Goal, Rules, gather_afrs, reaches

_MAX_RELIEF_MOVES = 16
"""Past this many, re-striping costs less than moving fragments."""


@dataclasses.dataclass(frozen=True)
class Mover:
    config: Config
    catalog: Catalog
    disks: Disks
    volumes: Volumes
    allocator: Allocator
    manager: VolumeManager
    room: RoomFinder
    stripes: StripeIndex | None
    """None where volumes hold plain bytes."""
    allowed: Flags | None = None
    """The disks that fragments may go to, where not all may."""

    def onto(self, allowed: Flags) -> "Mover":
        return dataclasses.replace(self, allowed=allowed)

    def comfortable(self) -> Goal:
        return Goal(self.disks.outlook, 1 + self.config.headroom, True)

    def barely_safe(self) -> Goal:
        return Goal(self.disks.afr, 1 + self.config.near_risk_margin, False)

    def evacuate(self, ids: Ids, rng: np.random.Generator, *, whole: bool = False) -> Moves:
        """Move fragments off dead disks. If `whole`, only for volumes that this leaves on none."""
        members = self.volumes.members[ids]
        states = np.where(members == NO_DISK, DiskState.LIVE, self.disks.state[members])
        dead, failed = states != DiskState.LIVE, states == DiskState.FAILED
        moves = self.copy(ids, dead.astype(np.int8) + failed, Cause.RETIREMENT, rng)
        rebuilt = self.disks.state[moves["source_disk"]] == DiskState.FAILED
        moves["cause"][rebuilt] = Cause.FAILURE
        moves["io_class"] = np.where(rebuilt, IoClass.RECONSTRUCTION, IoClass.DRAIN)
        # A rebuild reads the survivors once, and then writes each fragment with no further read.
        rebuilding, first = np.unique(moves["volume"][rebuilt], return_index=True)
        moves["io_bytes"][np.isin(moves["volume"], rebuilding)] //= 2
        first = np.flatnonzero(rebuilt)[first]
        reads = self.catalog.repair_reads[self.volumes.scheme[rebuilding], moves["position"][first]]
        moves["io_bytes"][first] *= 1 + reads
        left = ids[self.volumes.planned[ids] < dead.sum(1)]
        return self.withdraw(moves, left) if whole else moves

    def copy(self, ids: Ids, ranks: np.ndarray, cause: Cause, rng: np.random.Generator) -> Moves:
        """Move the fragments whose rank is above zero, the highest first, as far as disks allow."""
        members, ranks, parts = self.volumes.members[ids], ranks.copy(), []
        while (rows := ranks.any(1)).any():
            ids, members, ranks = ids[rows], members[rows], ranks[rows]
            positions = ranks.argmax(1)
            moves, found = self._swap(ids, members, positions, cause, Swap.ANY, rng)
            ranks[np.arange(len(ids)), positions], ranks[~found] = 0, 0
            parts.append(moves)
        return join(parts)

    def relieve(self, ids: Ids, goal: Goal, cause: Cause, rng: np.random.Generator) -> Moves:
        """Move the riskiest fragments to safer disks, in the volumes that this brings to `goal`."""
        catalog, volumes = self.catalog, self.volumes
        members, parts, uncured = volumes.members[ids], [], [ids[:0]]
        for done in range(_MAX_RELIEF_MOVES + 1):
            schemes = volumes.scheme[ids]
            positions = _riskiest(catalog.rules, catalog.patterns, schemes, members, goal)
            rows = (positions >= 0) & (done < np.minimum(catalog.k[schemes], _MAX_RELIEF_MOVES))
            uncured.append(ids[(positions >= 0) & ~rows])
            if not rows.any():
                break
            ids, members = ids[rows], members[rows]
            moves, rows = self._swap(ids, members, positions[rows], cause, Swap.SAFER, rng, goal)
            uncured.append(ids[~rows])
            ids, members = ids[rows], members[rows]
            parts.append(moves)
        return self.withdraw(join(parts), np.concatenate(uncured))

    def free_safest_disk(self, ids: Ids, rng: np.random.Generator) -> Moves:
        """Move each volume's safest fragment to a riskier disk that the volume can still bear."""
        members = self.volumes.members[ids]
        afrs = np.where(members == NO_DISK, np.inf, self.disks.outlook[members])
        return self._swap(ids, members, afrs.argmin(1), Cause.OVER_PROTECTED, Swap.RISKIER, rng)[0]

    def add_parity(self, ids: Ids, cause: Cause, rng: np.random.Generator) -> Moves:
        """Read the data and write one more parity, where the settings allow another."""
        catalog, volumes = self.catalog, self.volumes
        ids = ids[catalog.one_more_parity[volumes.scheme[ids]] >= 0]
        schemes, members = catalog.one_more_parity[volumes.scheme[ids]], volumes.members[ids]
        positions = catalog.n[schemes] - 1
        moves, _ = self._swap(ids, members, positions, cause, Swap.ANY, rng, schemes=schemes)
        ids = moves["volume"]
        moves["kind"], moves["user_bytes"] = Kind.ADD_PARITY, volumes.user_bytes[ids]
        moves["io_bytes"] = moves["io_bytes"] // 2 * (catalog.k[volumes.scheme[ids]] + 1)
        return moves

    def drop_parity(self, ids: Ids) -> Moves:
        """Drop the last parity of volumes that keep their headroom without it. It costs no IO."""
        catalog, volumes = self.catalog, self.volumes
        schemes, members = catalog.one_less_parity[volumes.scheme[ids]], volumes.members[ids]
        rows = _riskiest(catalog.rules, catalog.patterns, schemes, members, self.comfortable()) < 0
        ids, positions = ids[rows], catalog.n[schemes[rows]]
        moves = new_moves(
            Kind.DROP_PARITY,
            Cause.OVER_PROTECTED,
            ids,
            io_class=IoClass.TRANSITION,
            position=positions,
            source_disk=volumes.members[ids, positions],
            user_bytes=volumes.user_bytes[ids],
        )
        return self.manager.reserve(moves)

    def restripe(
        self, ids: Ids, request: Request, cause: Cause, rng: np.random.Generator, leaving: Ids
    ) -> Moves:
        """Read whole volumes, and write them with new parities into others than those `leaving`.

        It stops at the first volume that finds no room.
        """
        if not len(ids):
            return NO_MOVES
        catalog, volumes = self.catalog, self.volumes
        sizes, owners = volumes.user_bytes[ids], np.arange(len(ids))
        if self.stripes:
            listed = list(map(self.stripes.of_volume, ids.tolist()))
            numbers, sizes = map(np.concatenate, zip(*listed, strict=True))
            owners = owners.repeat([len(own) for own, _ in listed])
        parcels = Parcels(sizes, owners, divisible=not self.stripes)
        first, last, targets, user_bytes = self.room.find(parcels, request, rng, leaving=leaving)
        schemes = volumes.scheme[targets]
        moves = new_moves(
            Kind.RESTRIPE,
            cause,
            ids[owners[first]],
            io_class=int(IoClass.TRANSITION),
            target_volume=targets,
            user_bytes=user_bytes,
            io_bytes=-(-user_bytes // catalog.k[schemes]) * catalog.n[schemes],
        )
        read_bytes = user_bytes
        if self.stripes:
            old_k = catalog.k[volumes.scheme[ids]][owners]
            totals = np.append(0, (-(-sizes // old_k) * old_k).cumsum())
            read_bytes = totals[last + 1] - totals[first]
            moves["first_stripe"], moves["last_stripe"] = numbers[first], numbers[last]
        moves["io_bytes"] += read_bytes
        return self.manager.reserve(moves)

    def withdraw(self, moves: Moves, ids: Ids) -> Moves:
        """Abort the moves of these volumes, and return the others."""
        if not len(ids):
            return moves
        withdrawn = np.isin(moves["volume"], ids)
        self.manager.abort(moves[withdrawn])
        return moves[~withdrawn]

    def _swap(
        self,
        ids: Ids,
        members: Ids,
        positions: Ints,
        cause: Cause,
        swap: Swap,
        rng: np.random.Generator,
        goal: Goal | None = None,
        schemes: Ids | None = None,
    ) -> tuple[Moves, Flags]:
        """Find a disk for one position in each row of `members`, and write it there.

        Returns the moves, and which rows have one.
        """
        schemes = self.volumes.scheme[ids] if schemes is None else schemes
        sizes, goal = self.volumes.fragment_bytes[ids], goal or self.comfortable()
        targets = self.allocator.replace(
            schemes, members, positions, sizes, swap, goal, self.allowed, rng
        )
        found = targets != NO_DISK
        slots = np.flatnonzero(found), positions[found]
        moves = new_moves(
            Kind.FRAGMENT,
            cause,
            ids[found],
            io_class=int(IoClass.TRANSITION),
            position=slots[1],
            source_disk=members[slots],
            target_disk=targets[found],
            io_bytes=2 * self.manager.stored_fragment_bytes(ids[found]),
        )
        members[slots] = targets[found]
        return self.manager.reserve(moves), found


@kernel
def _riskiest(rules: Rules, patterns: Ints, schemes: Ids, members: Ids, goal: Goal) -> Ints:
    """The position of each row's riskiest live disk, or -1 where the row has reached the goal."""
    positions, afrs = np.full(len(members), -1), np.empty(members.shape[1])
    for row in range(len(members)):
        rule = rules[schemes[row]]
        gather_afrs(members[row], rule.n, goal.afrs, afrs)
        if not reaches(rule, patterns, afrs, goal.scale, goal.within_limit):
            positions[row] = afrs[: rule.n].argmax()
    return positions
