"""Plans each kind of move for given volumes, prices it, and reserves it with the volume manager."""

import dataclasses

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, States, kernel, leaf_kernel
from tiger.config import Config
from tiger.control.allocator import Allocator, Request, Swap
from tiger.control.catalog import Catalog
from tiger.control.disks import Access, Disks
from tiger.control.inspector import Health
from tiger.control.move_io import fragments_of_io
from tiger.control.moves import NO_MOVES, Cause, IoClass, Kind, Moves, join, new_moves
from tiger.control.parcels import Parcels, StripeIndex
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
"""Past this many, re-striping costs less than moving fragments."""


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
    stripes: StripeIndex | None
    """None where volumes hold plain bytes."""
    allowed: Flags | None = None
    """The disks that fragments may go to, where not all may."""
    fallback: Spread | None = None
    """The lesser spread that they may settle for."""

    def onto(self, allowed: Flags) -> "Mover":
        return dataclasses.replace(self, allowed=allowed)

    def settling_for(self, fallback: Spread) -> "Mover":
        return dataclasses.replace(self, fallback=fallback)

    @property
    def spread(self) -> Spread:
        return self.fallback or self.topology.demands.spread

    def comfortable(self) -> Goal:
        return Goal(self.disks.outlook, self.disks.afr, 1 + self.config.headroom, True)

    def barely_safe(self) -> Goal:
        return Goal(self.disks.afr, self.disks.afr, 1 + self.config.near_risk_margin, False)

    def evacuate(
        self, ids: Ids, rng: np.random.Generator, *, whole: bool = False, goal: Goal | None = None
    ) -> Moves:
        """Move fragments off the disks that failed, are retired, or may not be waited for.

        With `whole`, only in the volumes that this leaves on no such disk, and at `goal` if given.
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
        if goal:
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
        # Even the baseline needs headroom here, or a wavering AFR would add and drop in turn.
        scale = 1 + self.config.headroom
        goal = Goal(self.disks.outlook * scale, self.disks.afr * scale, 1.0, True)
        rows = self._weakest(schemes, members, goal)[0] < 0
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
            old = volumes.scheme[ids][owners]
            totals = np.append(0, (catalog.chunk_bytes(sizes, old) * catalog.k[old]).cumsum())
            read_bytes = totals[last + 1] - totals[first]
            moves["first_stripe"], moves["last_stripe"] = numbers[first], numbers[last]
        moves["io_bytes"] += read_bytes
        return self.manager.reserve(moves)

    def restripe_what_fits(
        self, ids: Ids, request: Request, cause: Cause, rng: np.random.Generator, leaving: Ids
    ) -> Moves:
        """The same, but a large volume does not hold up the smaller ones behind it."""
        moves = self.restripe(ids, request, cause, rng, leaving)
        if len(moves):
            return moves
        sizes = self.volumes.user_bytes
        smaller = ids[sizes[ids] < sizes[ids[:1]]]
        smaller = smaller[np.argsort(sizes[smaller], kind="stable")]
        return self.restripe(smaller, request, cause, rng, leaving)

    def cut_to(self, moves: Moves, budget_bytes: float) -> Moves:
        """Abort what passes the budget. Plain bytes divide, so a re-stripe may go in part."""
        spent = moves["io_bytes"].cumsum(dtype=float)
        count = int(spent.searchsorted(max(budget_bytes, 0), side="right"))
        if count == len(moves):
            return moves
        part = moves[count : count + 1].copy()
        left_bytes = budget_bytes - (spent[count] - part["io_bytes"])
        scheme = self.volumes.scheme[part["target_volume"]]
        k, n = self.catalog.k[scheme], self.catalog.n[scheme]
        chunk_bytes = (left_bytes // (k + n)).astype(np.int64)
        part["user_bytes"], part["io_bytes"] = k * chunk_bytes, (k + n) * chunk_bytes
        part = self.manager.reserve(part[(part["kind"] == Kind.RESTRIPE) & (chunk_bytes > 0)])
        self.manager.abort(moves[count:])
        return join([moves[:count], part])

    def withdraw(self, moves: Moves, ids: Ids) -> Moves:
        """Abort the moves of these volumes, and return the others."""
        if not len(ids):
            return moves
        withdrawn = np.isin(moves["volume"], ids)
        self.manager.abort(moves[withdrawn])
        return moves[~withdrawn]

    def _weakest(self, schemes: Ids, members: Ids, goal: Goal) -> tuple[Ints, Ints]:
        """The position that each row should move next, or -1 at the goal, and its Swap."""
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
        sizes, goal = self.volumes.fragment_bytes[ids], goal or self.comfortable()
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
    """The riskiest disk in a unit that holds too many, or else the riskiest of all."""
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
