"""Plans each kind of move for given volumes, prices it, and reserves it with the volume manager."""

import dataclasses

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, States, kernel, leaf_kernel
from tiger.config import Config
from tiger.control.allocator import Allocator, Request, Swap
from tiger.control.catalog import Catalog
from tiger.control.contents import Contents
from tiger.control.disks import Access, Disks
from tiger.control.inspector import Health
from tiger.control.move_io import fragments_of_io
from tiger.control.moves import NO_MOVES, Cause, IoClass, Kind, Moves, join, new_moves
from tiger.control.parcels import Parcels
from tiger.control.room import RoomFinder
from tiger.control.topology import Topology
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import (
    NO_SPREAD,
    Goal,
    Rules,
    Spread,
    Tally,
    gather_afrs,
    keeps_spread,
    new_tally,
    reaches_goal,
    tally_stripe,
)

_MAX_RELIEF_MOVES = 16
"""A volume that needs more of its fragments moved than this is re-striped instead. That is about
half of the widest usual stripe."""


@dataclasses.dataclass(frozen=True)
class Mover:
    config: Config
    catalog: Catalog
    disks: Disks
    volumes: Volumes
    topology: Topology
    allocator: Allocator
    manager: VolumeManager
    room: RoomFinder
    contents: Contents
    allowed: Flags | None = None
    """The disks that fragments may go to, where not all may."""
    kept_spread: Spread | None = None
    """The spread that they must keep, if not that of the best rung."""

    def onto(self, allowed: Flags) -> "Mover":
        return dataclasses.replace(self, allowed=allowed)

    def keeping(self, spread: Spread) -> "Mover":
        return dataclasses.replace(self, kept_spread=spread)

    @property
    def spread(self) -> Spread:
        demands = self.topology.demands
        return self.kept_spread or demands.rungs[demands.best_rung].spread

    def evacuate(
        self, ids: Ids, rng: np.random.Generator, whole: bool = False, safely: bool = False
    ) -> Moves:
        """Move fragments off the disks that failed, are retired, or may not be waited for.

        With `whole`, only in the volumes that this leaves on no such disk. With `safely`, only in
        those that it also leaves clear of their target.
        """
        members = self.volumes.members[ids]
        ranks = _ranks_to_leave(members, self.volumes.health[ids], self.disks.access)
        moves = self.copy(ids, ranks, Cause.RETIREMENT, rng, members)
        moves["io_class"] = IoClass.DRAIN.value
        if (is_rebuild := self.disks.access[moves["source_disk"]] >= Access.DOWN.value).any():
            moves["cause"][is_rebuild] = Cause.FAILURE.value
            moves["io_class"][is_rebuild] = IoClass.RECONSTRUCTION.value
            stored_bytes = self.manager.stored_fragment_bytes(moves["volume"])
            moves["io_bytes"] = fragments_of_io(self.catalog, self.volumes, moves) * stored_bytes
        if not whole:
            return moves
        short = self.volumes.planned[ids] < np.count_nonzero(ranks, 1)
        if safely:
            goal = self.disks.goal(self.config.near_risk_margin)._replace(within_limit=False)
            short |= self._weakest(self.volumes.scheme[ids], members, goal)[0] >= 0
        return self.withdraw(moves, ids[short])

    def copy(
        self,
        ids: Ids,
        ranks: np.ndarray,
        cause: Cause,
        rng: np.random.Generator,
        members: Ids | None = None,
        swap: Swap = Swap.ANY,
    ) -> Moves:
        """Move the fragments whose rank is above zero, the highest first, as far as disks allow.

        `members`, the volumes' disks, becomes those that they would end on.
        """
        members = self.volumes.members[ids] if members is None else members
        ranks, parts = ranks.copy(), []
        while len(rows := np.flatnonzero(ranks.any(1))):
            positions, after = ranks[rows].argmax(1), members[rows]
            moves, found = self._swap(ids[rows], after, positions, cause, swap, rng)
            members[rows], ranks[rows, positions], ranks[rows[~found]] = after, 0, 0
            parts.append(moves)
        return join(parts)

    def relieve(self, ids: Ids, goal: Goal, cause: Cause, rng: np.random.Generator) -> Moves:
        """Move crowded and risky fragments elsewhere, in the volumes that this brings to `goal`."""
        catalog, volumes = self.catalog, self.volumes
        members, parts, uncured = volumes.members[ids], [], [ids[:0]]
        for done in range(_MAX_RELIEF_MOVES + 1):
            schemes = volumes.scheme[ids]
            positions, swaps = self._weakest(schemes, members, goal)
            rows = (positions >= 0) & (done < np.minimum(catalog.n[schemes] - 1, _MAX_RELIEF_MOVES))
            rows &= (done < catalog.k[schemes]) | (swaps == Swap.ANY.value)
            uncured.append(ids[(positions >= 0) & ~rows])
            if not rows.any():
                break
            ids, members = ids[rows], members[rows]
            moves, rows = self._swap(ids, members, positions[rows], cause, swaps[rows], rng, goal)
            uncured.append(ids[~rows])
            ids, members = ids[rows], members[rows]
            parts.append(moves)
        return self.withdraw(join(parts), np.concatenate(uncured))

    def shift(self, ids: Ids, positions: Ints, rng: np.random.Generator) -> Moves:
        """Move one fragment of each volume for the sake of space, where that keeps its score."""
        batches, rungs = [], self.volumes.rung[ids]
        for rung in sorted(set(rungs.tolist())):
            mover = self.keeping(self.topology.demands.rungs[rung].spread)
            alike = ids[rungs == rung]
            slots = self.volumes.members[alike], positions[rungs == rung]
            goal = self.disks.goal(self.config.near_risk_margin)
            batches.append(mover._swap(alike, *slots, Cause.LEVELLING, Swap.HARMLESS, rng, goal)[0])
        return join(batches)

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

    def can_spare_parity(self, ids: Ids, goal: Goal) -> Ids:
        """The volumes that would keep their spread and this goal without their last parity."""
        schemes = self.catalog.one_less_parity[self.volumes.scheme[ids]]
        return np.asarray(ids[self._weakest(schemes, self.volumes.members[ids], goal)[0] < 0])

    def drop_parity(self, ids: Ids, cause: Cause) -> Moves:
        """Drop each volume's last parity. It costs no IO."""
        volumes, positions = self.volumes, self.catalog.n[self.volumes.scheme[ids]] - 1
        moves = new_moves(
            Kind.DROP_PARITY,
            cause,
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

        It stops at the first volume that finds no room, unless smaller ones could go instead.
        """
        if not len(ids):
            return NO_MOVES
        parcels, sizes = self.contents.parcels(ids), self.volumes.user_bytes
        wanted_bytes, moves = parcels.left_bytes, self._pour(parcels, request, cause, rng, leaving)
        if len(moves) or not len(smaller := ids[sizes[ids] < sizes[ids[0]]]):
            return moves
        others = self.contents.parcels(smaller[np.argsort(sizes[smaller], kind="stable")])
        # Where not one byte or stripe found room, only a smaller stripe can.
        if parcels.left_bytes == wanted_bytes and others.least_bytes >= parcels.least_bytes:
            return moves
        return self._pour(others, request, cause, rng, leaving)

    def _pour(
        self,
        parcels: Parcels,
        request: Request,
        cause: Cause,
        rng: np.random.Generator,
        leaving: Ids,
    ) -> Moves:
        pieces = self.room.find(parcels, request, rng, leaving=leaving)
        schemes = self.volumes.scheme[pieces.place]
        moves = new_moves(
            Kind.RESTRIPE,
            cause,
            parcels.owners[pieces.first],
            io_class=int(IoClass.TRANSITION),
            target_volume=pieces.place,
            user_bytes=pieces.user_bytes,
            io_bytes=-(-pieces.user_bytes // self.catalog.k[schemes]) * self.catalog.n[schemes],
        )
        self.contents.add_reads(moves, parcels, pieces)
        return self.manager.reserve(moves)

    def withdraw(self, moves: Moves, ids: Ids) -> Moves:
        """Abort the moves of these volumes, and return the others."""
        if not len(ids):
            return moves
        withdrawn = np.isin(moves["volume"], ids)
        self.manager.abort(moves[withdrawn])
        return moves[~withdrawn]

    def _weakest(self, schemes: Ids, members: Ids, goal: Goal) -> tuple[Ints, Ints]:
        """For each row: the position to move next, or -1 if it meets the goal, and a Swap."""
        catalog, spread = self.catalog, self.spread if goal.within_limit else NO_SPREAD
        scratch = np.empty(catalog.width), new_tally(spread, catalog.width)
        found = np.empty((2, len(members)), np.int64)
        _weakest(catalog.rules, catalog.patterns, schemes, members, goal, spread, scratch, found)
        return found[0], found[1]

    def _swap(
        self,
        ids: Ids,
        members: Ids,
        positions: Ints,
        cause: Cause,
        swap: Swap | Ints,
        rng: np.random.Generator,
        goal: Goal | None = None,
        schemes: Ids | None = None,
    ) -> tuple[Moves, Flags]:
        """Find a disk for one position in each row of `members`, and write it there.

        Returns the moves, and which rows have one.
        """
        schemes = self.volumes.scheme[ids] if schemes is None else schemes
        sizes = self.volumes.fragment_bytes[ids]
        goal = goal or self.disks.goal(self.config.headroom)
        targets = self.allocator.replace(
            schemes,
            members,
            positions,
            sizes,
            np.full(len(ids), swap, np.int64),
            goal,
            self.allowed,
            self.spread,
            rng,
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
def _ranks_to_leave(members: Ids, health: Ids, access: States) -> Ints:
    """2 for each fragment that must be rebuilt, 1 for each that should be copied, else 0."""
    ranks = np.zeros(members.shape, np.int64)
    for row in range(len(members)):
        for position, disk in enumerate(members[row]):
            state = Access.UP.value if disk == NO_DISK else access[disk]
            if state == Access.DOWN.value:
                ranks[row, position] = 2 * (health[row] & Health.NO_PARITY.value != 0)
            elif state == Access.DRAINING.value:
                ranks[row, position] = health[row] & Health.DEGRADED.value == 0
            elif state != Access.UP.value:
                ranks[row, position] = 1 if state == Access.DRAIN_DUE.value else 2
    return ranks


@leaf_kernel
def _weakest(
    rules: Rules,
    patterns: Ints,
    schemes: Ids,
    members: Ids,
    goal: Goal,
    spread: Spread,
    scratch: tuple[Floats, Tally],
    found: Ints,
) -> None:
    """Find each row's riskiest disk in a crowded unit, or else its riskiest disk of all."""
    afrs, tally = scratch
    for row in range(len(members)):
        rule, disks, worst, swap = rules[schemes[row]], members[row], -1, Swap.ANY.value
        tally_stripe(spread, disks, tally)
        for position in range(rule.n if len(spread.units) else 0):
            if not keeps_spread(rule, patterns, spread, tally, position):
                if worst < 0:
                    gather_afrs(disks, rule.n, goal.afrs, afrs)
                worst = position if worst < 0 or afrs[position] > afrs[worst] else worst
        if worst < 0 and not (rule.fixed or reaches_goal(rule, patterns, disks, goal, afrs)):
            gather_afrs(disks, rule.n, goal.afrs, afrs)
            worst, swap = 0, Swap.SAFER.value
            for position in range(rule.n):
                worst = position if afrs[position] > afrs[worst] else worst
        found[0, row], found[1, row] = worst, swap
