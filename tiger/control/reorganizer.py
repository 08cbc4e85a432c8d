"""The reorganizer: decides which volumes change, how, and in what order (section 5.2).

A volume's score is, in order: its chunks on dead disks, its rung of exposure, its risk against its
target, and its space. Each flaw gets the cheapest move that mends it. That move must keep the rest
of the score, so no move undoes another. Only a dead disk justifies a lower rung or more risk.
"""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids
from tiger.control.allocator import Need, Request
from tiger.control.disks import Access
from tiger.control.inspector import Health
from tiger.control.moves import NO_MOVES, Cause, IoClass, Moves, join
from tiger.control.obstacles import Obstacles
from tiger.control.policy import PolicyParts, persist
from tiger.control.rate_limiter import RateLimiter
from tiger.control.stranded import borrow_parities, even_out
from tiger.control.widening import Widener
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME, Goal


class Flaw(NamedTuple):
    health: Health
    unless: Health
    """A volume in this state is left to another flaw's turn, or must wait for its disks."""
    cause: Cause
    need: Need
    """What a new scheme must be. A move that needs ANY may also give up the volume's rung."""
    can_wait: bool


_UNREBUILT = Health.DEGRADED | Health.DOWN
_EXPOSED_BY_REBUILD = Flaw(Health.CROWDED, _UNREBUILT, Cause.EXPOSED, Need.SAFE, can_wait=False)
RANKING = (
    Flaw(Health.DEGRADED, Health.UNREADABLE, Cause.FAILURE, Need.ANY, can_wait=False),
    Flaw(Health.DRAIN_DUE, _UNREBUILT, Cause.RETIREMENT, Need.ANY, can_wait=False),
    Flaw(Health.URGENT, Health.DOWN, Cause.UNSAFE, Need.SAFE, can_wait=False),
    _EXPOSED_BY_REBUILD,
    Flaw(Health.UNSAFE, Health.DOWN | Health.URGENT, Cause.UNSAFE, Need.SAFE, can_wait=True),
    Flaw(Health.DRAINING, _UNREBUILT | Health.DRAIN_DUE, Cause.RETIREMENT, Need.SAFE, True),
    Flaw(Health.CROWDED, _UNREBUILT, Cause.EXPOSED, Need.SAFE, can_wait=True),
    Flaw(Health.NEAR_RISK, Health.DOWN, Cause.NEAR_RISK, Need.OPTIONAL, can_wait=True),
)
_BY_AFR = (Cause.UNSAFE, Cause.NEAR_RISK)
_HAS_EXPOSED = "has_exposed"
"""Set by a move that had to expose data. Until the plans come to rest, exposure cannot wait."""


class Reorganizer:
    """Tiger's redundancy policy."""

    def __init__(self, parts: PolicyParts) -> None:
        self._parts, self._widener = parts, Widener(parts)

    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        return self._parts.room.write(user_bytes, Request(Need.ANY), rng)

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        parts, obstacles = self._parts, Obstacles(self._parts)
        for flaw in RANKING:
            if len(parts.inspector.volumes_with(flaw.health, flaw.unless)):
                mending = _Mending(parts, flaw, limiter, rng)
                yield from self._within_cap(mending.plans(), limiter)
                obstacles.note(mending.waiting(), flaw.cause, mending.deferred)
        obstacles.record()
        if _HAS_EXPOSED in parts.memory and not parts.volumes.planned.any():
            del parts.memory[_HAS_EXPOSED]
        yield from self._within_cap(self._widener.plans(limiter, rng), limiter)

    def _within_cap(self, batches: Iterator[Moves], limiter: RateLimiter) -> Iterator[Moves]:
        for moves in filter(len, batches):
            is_capped = not moves["urgent"][0] and moves["io_class"][0] == IoClass.TRANSITION
            contents = self._parts.mover.contents
            yield contents.cut_to(moves, limiter.left_bytes) if is_capped else moves


@dataclasses.dataclass
class _Mending:
    """Plans the moves for all the volumes that have one flaw."""

    parts: PolicyParts
    flaw: Flaw
    limiter: RateLimiter
    rng: np.random.Generator
    deferred: Ids = dataclasses.field(default_factory=lambda: np.zeros(0, np.int32))
    """The volumes that the budget did not reach."""

    def waiting(self) -> Ids:
        """The volumes with the flaw, the worst first."""
        parts, flaw, volumes = self.parts, self.flaw, self.parts.volumes
        ids = parts.inspector.volumes_with(flaw.health, flaw.unless)
        if not len(ids):
            return ids
        if flaw.cause in _BY_AFR:
            ids = ids[parts.catalog.adaptive[volumes.scheme[ids]]]
            severity = parts.inspector.strain(ids)
        elif flaw.cause == Cause.FAILURE:
            members = volumes.members[ids]
            severity = ((parts.disks.access[members] >= Access.DOWN) & (members != NO_DISK)).sum(1)
        else:
            if flaw == _EXPOSED_BY_REBUILD:
                ids = ids[volumes.exposed[ids] & (_HAS_EXPOSED in parts.memory)]
            severity = volumes.rung[ids].astype(float)
        return np.asarray(ids[np.argsort(-severity, kind="stable")])

    def plans(self) -> Iterator[Moves]:
        """The batches of moves. Urgent ones are tried again after each, which may free room."""
        if not self.flaw.can_wait:
            for moves in persist(self.waiting, *self._candidates()):
                moves["urgent"] = moves["io_class"] == IoClass.TRANSITION
                yield moves
            return
        is_stuck = True
        for candidate in self._candidates():
            if len(ids := self.waiting()):
                yield (moves := candidate(ids))
                is_stuck &= not len(moves) and not len(self.deferred)
        if is_stuck and self.flaw.cause == Cause.EXPOSED:
            yield self._make_room(ids)

    def _candidates(self) -> Iterator[Callable[[Ids], Moves]]:
        """The moves to try: those that leave the best score first, and of those the cheapest."""
        yield from (self._replace, self._restripe)
        if self.flaw.need < Need.ANY:
            if self.flaw.cause in _BY_AFR:
                yield self._add_parity
            elif self.flaw == _EXPOSED_BY_REBUILD:
                yield self._make_room
            return
        # A rebuild takes a lower rung before the slow ways to keep its own. A drain does not.
        is_lost = self.flaw.cause == Cause.FAILURE
        keeping_rung = partial(self._restripe, in_part=True), self._make_room
        yield from () if is_lost else keeping_rung
        may_expose = is_lost or not self.parts.topology.is_required
        lower_rungs = range(1, len(self.parts.topology.demands.rungs) if may_expose else 0)
        for rung in lower_rungs:
            yield partial(self._settle_for, rung, self._replace)
            yield partial(self._settle_for, rung, self._restripe)
        yield from keeping_rung if is_lost else ()
        yield (any_fragments := partial(self._replace, whole=False))
        yield from (partial(self._settle_for, rung, any_fragments) for rung in lower_rungs)

    def _settle_for(self, rung: int, move: Callable[..., Moves], ids: Ids) -> Moves:
        """Make a move that lowers volumes to `rung`.

        A drain first lets planned moves free room. And it lowers only half of the volumes, whose
        other fragments may then make way for the rest.
        """
        volumes, is_drain = self.parts.volumes, self.flaw.cause != Cause.FAILURE
        if is_drain and volumes.planned.any():
            return NO_MOVES
        moves = move(ids[volumes.rung[ids] < rung], rung)
        if len(moves) and self.parts.topology.warn_if_exposing(rung):
            self.parts.memory[_HAS_EXPOSED] = True
        later = np.unique(moves["volume"])[1::2]
        return self.parts.mover.withdraw(moves, later) if is_drain else moves

    def _by_lowest_rung(self, ids: Ids, rung: int | None) -> Iterator[tuple[int, Ids]]:
        """The volumes in groups, each with the lowest rung that a move may leave it on.

        Spare parities are not worth a re-stripe to keep while a chunk is on a dead disk.
        """
        demands = self.parts.topology.demands
        lowest = self.parts.volumes.rung[ids] - (rung is None and self.flaw.cause == Cause.EXPOSED)
        if rung is not None or self.flaw.cause == Cause.FAILURE:
            lowest = lowest.clip(demands.unexposed_rungs - 1 if rung is None else rung)
        for value in sorted(set(lowest.tolist())):
            yield value, ids[lowest == value]

    def _replace(self, ids: Ids, rung: int | None = None, *, whole: bool = True) -> Moves:
        """Move single fragments: off dead disks, or else out of crowded units and off risky disks.

        Dead disks' fragments go to the best rung that has room, which costs no more.
        """
        parts, flaw, batches = self.parts, self.flaw, []
        is_leaving = flaw.cause in (Cause.FAILURE, Cause.RETIREMENT)
        if flaw.can_wait and not is_leaving:
            count = self.limiter.affords(2 * parts.manager.stored_fragment_bytes(ids))
            if flaw.cause == Cause.EXPOSED and 0 < count < len(ids):
                # Volumes that have no place to go must not hold up those behind them.
                turns = (self._replace(ids[at : at + count]) for at in range(0, len(ids), count))
                return next(filter(len, turns), NO_MOVES)
            ids = ids[:count]
        if is_leaving and (whole or parts.volumes.planned.any()):
            # Copies of stripes that the disks can no longer hold would only fill the small disks.
            ids = ids[~(self._outgrown & parts.catalog.adaptive)[parts.volumes.scheme[ids]]]
        for lowest, alike in self._by_lowest_rung(ids, rung):
            spreads = parts.topology.spreads_down_to(lowest)
            if not is_leaving:
                mover = parts.mover.keeping(spreads[-1])
                batches.append(mover.relieve(alike, self._goal(), flaw.cause, self.rng))
            for spread in spreads if is_leaving else ():
                if len(alike := parts.volumes.unplanned(alike)):
                    mover = parts.mover.keeping(spread)
                    batches.append(mover.evacuate(alike, self.rng, whole, flaw.can_wait))
        return join(batches)

    def _goal(self) -> Goal:
        """What moving fragments must achieve. Past the cap, that is only to end the emergency."""
        disks, config = self.parts.disks, self.parts.config
        if self.flaw.cause != Cause.UNSAFE:
            return disks.goal(config.headroom)
        afrs = disks.afr if self.flaw.can_wait else disks.estimate
        return Goal(afrs, afrs, 1 + config.near_risk_margin, False)

    def _restripe(
        self, ids: Ids, rung: int | None = None, *, in_part: bool = False, into: Flags | bool = True
    ) -> Moves:
        """Rewrite volumes into others of their class. Those that find no room stay as they are."""
        catalog, volumes, flaw, batches = self.parts.catalog, self.parts.volumes, self.flaw, []
        if flaw.can_wait:
            costliest = catalog.costliest_overhead[volumes.scheme[ids]]
            count = self.limiter.admit(volumes.user_bytes[ids] * (1 + costliest))
            ids, self.deferred = ids[:count], ids[count:]
        for lowest, on_rung in self._by_lowest_rung(ids, rung):
            if (best := self._best_rung_to_try(on_rung)) > lowest:
                continue
            schemes = volumes.scheme[on_rung]
            is_small = volumes.constraint[on_rung] == Constraint.BLOCK_SIZE
            small = np.where(is_small, schemes, NO_SCHEME)
            kinds = np.column_stack([catalog.class_number[schemes], small])
            for kind in sorted(set(map(tuple, kinds.tolist()))):
                alike = on_rung[(kinds == kind).all(1)]
                request = Request(
                    flaw.need,
                    catalog.classes[kind[0]],
                    keep_free_bytes=self._keep_free_bytes(alike[0]),
                    small_scheme=kind[1],
                    in_part=in_part,
                    rungs=range(best, lowest + 1),
                    schemes=into,
                )
                batches.append(self.parts.mover.restripe(alike, request, flaw.cause, self.rng, ids))
        if flaw.cause == Cause.EXPOSED and len(ids) and not any(map(len, batches)):
            self.deferred = self.deferred[:0]  # It is room that they lack, not budget.
        return join(batches)

    def _best_rung_to_try(self, ids: Ids) -> int:
        """On a rung that cannot hold all the data, a re-stripe takes as much room as it frees.

        So degraded volumes pass over such rungs, and others in a hurry over those they have left.
        """
        volumes, stored_bytes = self.parts.volumes, self.parts.manager.user_bytes
        best = self.parts.topology.first_rung_for(stored_bytes) if self.flaw.need == Need.ANY else 0
        is_degraded = volumes.health[ids[0]] & Health.DEGRADED
        return best if is_degraded else min(best, int(volumes.rung[ids].min()))

    def _keep_free_bytes(self, first: int) -> float:
        """How much of the rebuild reserve a re-stripe must leave alone.

        It may borrow what the `first` volume will give back, or a full cluster could never start.
        """
        if self.flaw.cause in (Cause.FAILURE, Cause.RETIREMENT) or self.flaw == _EXPOSED_BY_REBUILD:
            return 0.0
        volumes, widths = self.parts.volumes, self.parts.catalog.n
        lent_bytes = float(volumes.fragment_bytes[first]) * widths[volumes.scheme[first]]
        return float(max(0.0, self.parts.topology.reserve_bytes - lent_bytes))

    def _add_parity(self, ids: Ids) -> Moves:
        """Add a parity to volumes at risk. Unless it is urgent, only if no scheme is safer."""
        parts, volumes, batches = self.parts, self.parts.volumes, []
        if self.flaw.can_wait:
            ids = ids[parts.catalog.rules["last_resort"][volumes.scheme[ids]]]
            ids = ids[~np.isin(ids, self.deferred)]
        ids = ids[~self._outgrown[volumes.scheme[ids]]]
        spare_bytes = parts.manager.free_bytes() - parts.topology.reserve_bytes
        ids = ids[volumes.fragment_bytes[ids].cumsum(dtype=float) <= spare_bytes]
        for rung, alike in self._by_lowest_rung(ids, None):
            mover = parts.mover.keeping(parts.topology.demands.rungs[rung].spread)
            batches.append(mover.add_parity(alike, self.flaw.cause, self.rng))
        return join(batches)

    def _make_room(self, ids: Ids) -> Moves:
        """Narrow or shift other data to free room, if all could fit or a host's loss is fatal."""
        parts, flaw, outgrown = self.parts, self.flaw, self._outgrown
        held_bytes = (rungs := parts.topology.demands.rungs)[self._wanted_rung].capacity_bytes[:-1]
        all_fits = (held_bytes / parts.catalog.overhead).max() >= parts.manager.user_bytes
        has_no_spread = flaw.need < Need.ANY and parts.volumes.rung[ids[0]] == len(rungs) - 1
        if not (all_fits or (has_no_spread and held_bytes.any())):
            return NO_MOVES
        too_wide = parts.inspector.idle(outgrown & parts.catalog.adaptive)
        if len(moves := self._restripe(too_wide, 0, in_part=True, into=~outgrown)):
            moves["cause"] = Cause.LEVELLING
            return moves
        any_scheme = np.full_like(outgrown, all_fits or not flaw.can_wait)  # The search is slow.
        others = self.rng.permutation(parts.inspector.idle(any_scheme))
        most_bytes = parts.volumes.user_bytes[ids].sum(dtype=float)
        most_bytes = min(most_bytes, self.limiter.left_bytes / 2) if flaw.can_wait else most_bytes
        moves = even_out(parts, np.append(others, np.setdiff1d(ids, others)), most_bytes, self.rng)
        if len(moves) or flaw.need < Need.ANY or parts.volumes.planned.any():
            return moves
        return borrow_parities(parts, ids, outgrown)

    @cached_property
    def _outgrown(self) -> Flags:
        return self.parts.topology.outgrown(self._wanted_rung, self.parts.manager.user_bytes)

    @property
    def _wanted_rung(self) -> int:
        demands = self.parts.topology.demands
        return demands.best_rung if self.flaw.cause == Cause.EXPOSED else demands.full_rung
