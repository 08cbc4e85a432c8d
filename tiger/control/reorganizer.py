"""The reorganizer: decides which volumes change, how, and in what order (section 5.2)."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from tiger.arrays import NO_DISK, Flags, Floats, Ids
from tiger.control.allocator import Need, Request, Swap
from tiger.control.disks import Access
from tiger.control.inspector import Health
from tiger.control.levelling import levelling_transfers
from tiger.control.moves import NO_MOVES, Cause, IoClass, Moves, join
from tiger.control.policy import PolicyParts, evacuations, persist
from tiger.control.rate_limiter import RateLimiter
from tiger.control.widening import Widener
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME, Goal

_BULK_SHARE = 0.5


class Reorganizer:
    """Tiger's redundancy policy."""

    def __init__(self, parts: PolicyParts) -> None:
        self._config, self._catalog, self._disks = parts.config, parts.catalog, parts.disks
        self._volumes, self._inspector, self._manager = (
            parts.volumes,
            parts.inspector,
            parts.manager,
        )
        self._topology, self._room, self._mover = parts.topology, parts.room, parts.mover
        self._widener = Widener(parts)

    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        return self._room.write(
            user_bytes, Request(Need.ANY, may_expose=not self._topology.is_required), rng
        )

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        for moves in self._plans(limiter, rng):
            # A cluster cuts its moves between whole stripes.
            can_wait = (
                len(moves) and not moves["urgent"][0] and moves["io_class"][0] == IoClass.TRANSITION
            )
            yield (
                self._mover.cut_to(moves, limiter.left_bytes)
                if can_wait and not self._mover.stripes
                else moves
            )

    def _plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        yield from self._rebuild(rng)
        yield from self._restore_target(rng)
        # A drain may settle for risky disks. After a bulk one, curing that needs the budget.
        due = len(self._inspector.volumes_with(Health.DRAIN_DUE))
        is_bulk = due > 0 and due > _BULK_SHARE * len(self._volumes.live_ids)
        yield from self._drain_in_good_time(limiter, rng)
        if not is_bulk:
            yield from self._act_early(limiter, rng)
        if due:
            yield from self._drain_now(rng)
            yield from self._restore_target(rng)
        if is_bulk:
            yield from self._act_early(limiter, rng)
        yield from self._widener.plans(limiter, rng)
        # A replay's new disks bring new data with them. A caller's may get none.
        if self._mover.stripes:
            yield from self._level(limiter, rng)

    def _rebuild(self, rng: np.random.Generator) -> Iterator[Moves]:
        """A caller may commit late, so prefer the moves that leave no dead disk in a volume."""

        def waiting() -> Ids:
            ids = self._inspector.volumes_with(Health.DEGRADED, but_not=Health.UNREADABLE)
            if len(ids) < 2:
                return ids
            members = self._volumes.members[ids]
            is_down = self._disks.access[members] >= Access.DOWN.value
            lost = (is_down & (members != NO_DISK)).sum(1)
            return np.asarray(ids[np.argsort(-lost, kind="stable")])

        return persist(
            waiting,
            *evacuations(self._mover, rng, whole=True),
            self._urgently(Request(Need.ANY, may_expose=True), Cause.FAILURE, rng),
            *evacuations(self._mover, rng, whole=False),
        )

    def _drain_now(self, rng: np.random.Generator) -> Iterator[Moves]:
        """A retired disk can still be read, so a new scheme is better than an exposed volume."""
        keeping, *exposing = evacuations(self._mover, rng, whole=True)
        may_expose = not self._topology.is_required
        # Where no spread is enforced, a new scheme would keep none either.
        first = exposing if not self._topology.demands.is_enforced else []
        return persist(
            lambda: self._inspector.volumes_with(Health.DRAIN_DUE, Health.DEGRADED | Health.DOWN),
            keeping,
            *first,
            self._urgently(Request(Need.ANY), Cause.RETIREMENT, rng),
            *(exposing if may_expose else ()),
            self._urgently(Request(Need.ANY, may_expose=may_expose), Cause.RETIREMENT, rng),
            lambda ids: self._mover.evacuate(ids, rng),
        )

    def _drain_in_good_time(
        self, limiter: RateLimiter, rng: np.random.Generator
    ) -> Iterator[Moves]:
        """Copy what leaves its volume well above the target. Re-stripe the rest within the cap."""
        not_now = Health.DRAIN_DUE | Health.DEGRADED | Health.DOWN
        if not len(ids := self._inspector.volumes_with(Health.DRAINING, not_now)):
            return
        goal = Goal(self._disks.outlook, self._disks.afr, 1 + self._config.near_risk_margin, False)
        yield self._mover.evacuate(ids, rng, whole=True, goal=goal)
        if len(ids := self._inspector.volumes_with(Health.DRAINING, not_now)):
            ids = ids[: limiter.admit(self._most_restripe_io(ids))]
            yield self._restripe(ids, Request(Need.SAFE), Cause.RETIREMENT, rng)

    def _restore_target(self, rng: np.random.Generator) -> Iterator[Moves]:
        goal, judged = self._mover.barely_safe(), self._topology.demands.judged
        careful = self._mover.settling_for(judged)
        restripe = self._urgently(Request(Need.SAFE, fallback=judged), Cause.UNSAFE, rng)

        def keeping_spread(ids: Ids) -> Moves:
            if not len(ids := ids[self._has_spread_to_lose(ids)]):
                return NO_MOVES
            relief = _urgent(careful.relieve(ids, goal, Cause.UNSAFE, rng))
            return relief if len(relief) else restripe(ids)

        return persist(
            lambda: self._most_at_risk(Health.UNSAFE),
            keeping_spread,
            lambda ids: _urgent(self._mover.relieve(ids, goal, Cause.UNSAFE, rng)),
            self._urgently(Request(Need.SAFE), Cause.UNSAFE, rng),
            lambda ids: _urgent(self._add_parity(ids, Cause.UNSAFE, rng)),
        )

    def _act_early(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        """Rework the crowded volumes and those nearly at risk, as far as the budget goes."""
        crowded = self._inspector.volumes_with(Health.CROWDED, Health.DEGRADED | Health.DOWN)
        crowded = crowded[np.argsort(~self._volumes.exposed[crowded], kind="stable")]
        yield from self._rework(crowded, Request(Need.SAFE), Cause.EXPOSED, limiter, rng)
        near_risk = self._most_at_risk(Health.NEAR_RISK)
        is_spread = self._has_spread_to_lose(near_risk)
        careful = Request(Need.OPTIONAL, fallback=self._topology.demands.judged)
        for rows, request in ((is_spread, careful), (~is_spread, Request(Need.OPTIONAL))):
            yield from self._rework(near_risk[rows], request, Cause.NEAR_RISK, limiter, rng)

    def _has_spread_to_lose(self, ids: Ids) -> Flags:
        """Which volumes survive a host although the hosts are too uneven to ask that of all."""
        return ~self._volumes.exposed[ids] & (not self._topology.demands.is_enforced)

    def _rework(
        self,
        ids: Ids,
        request: Request,
        cause: Cause,
        limiter: RateLimiter,
        rng: np.random.Generator,
    ) -> Iterator[Moves]:
        if not len(ids):
            return
        # Even one move each may be more than the budget allows.
        ids = ids[: limiter.admit(2 * self._manager.stored_fragment_bytes(ids))]
        mover = self._mover.settling_for(request.fallback) if request.fallback else self._mover
        relief = mover.relieve(ids, mover.comfortable(), cause, rng)
        relief_costs = np.bincount(relief["volume"], relief["io_bytes"], len(self._volumes))[ids]
        relieved = self._volumes.planned[ids] > 0
        count = limiter.admit(np.where(relieved, relief_costs, self._most_restripe_io(ids)))
        yield self._mover.withdraw(relief, ids[count:])
        if len(ids := ids[:count][~relieved[:count]]):
            moves = self._restripe(ids, request, cause, rng)
            yield moves
            ids = np.setdiff1d(ids, moves["volume"])
            last_resort = self._catalog.rules["last_resort"][self._volumes.scheme[ids]]
            if cause == Cause.NEAR_RISK:
                yield self._add_parity(ids[last_resort], cause, rng)

    def _level(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        volumes, idle = self._volumes, self._widener.idle(np.ones_like(self._catalog.adaptive))
        if not len(idle) or limiter.left_bytes <= 0:
            return
        stored_bytes = self._manager.stored_fragment_bytes(np.arange(len(volumes), dtype=np.int32))
        # Where hosts or racks are too uneven to be enforced, levelling must still expose nothing.
        demands = self._topology.demands
        mover = self._mover if demands.is_enforced else self._mover.settling_for(demands.judged)
        for ids, positions, onto in levelling_transfers(
            self._disks, volumes, stored_bytes, idle, rng
        ):
            count = limiter.admit(2 * stored_bytes[ids])
            ranks = np.arange(self._catalog.width) == positions[:count, None]
            ids, members = ids[:count], volumes.members[ids[:count]]
            before = self._inspector.unenforced_survivals(volumes.scheme[ids], members)
            moves = mover.onto(onto).copy(ids, ranks, Cause.LEVELLING, rng, members, Swap.HARMLESS)
            after = self._inspector.unenforced_survivals(volumes.scheme[ids], members)
            yield mover.withdraw(moves, ids[after < before])

    def _most_at_risk(self, trouble: Health) -> Ids:
        ids = self._inspector.volumes_with(trouble, but_not=Health.DOWN)
        if not len(ids):
            return ids
        ids = ids[self._catalog.adaptive[self._volumes.scheme[ids]]]
        return np.asarray(ids[np.argsort(-self._widener.strain(ids), kind="stable")])

    def _most_restripe_io(self, ids: Ids) -> Floats:
        costliest = self._catalog.costliest_overhead[self._volumes.scheme[ids]]
        return np.asarray(self._volumes.user_bytes[ids] * (1 + costliest))

    def _urgently(
        self, request: Request, cause: Cause, rng: np.random.Generator
    ) -> Callable[[Ids], Moves]:
        return lambda ids: _urgent(self._restripe(ids, request, cause, rng))

    def _restripe(
        self, ids: Ids, request: Request, cause: Cause, rng: np.random.Generator
    ) -> Moves:
        """Each volume stays in its class. Those that find no room stay as they are."""
        catalog, volumes, parts = self._catalog, self._volumes, []
        schemes = volumes.scheme[ids]
        small = np.where(volumes.constraint[ids] == Constraint.BLOCK_SIZE, schemes, NO_SCHEME)
        kinds = np.column_stack([catalog.class_number[schemes], small])
        for kind in sorted(set(map(tuple, kinds.tolist()))):
            alike = ids[(kinds == kind).all(1)]
            own = dataclasses.replace(
                request, data_class=catalog.classes[kind[0]], small_scheme=kind[1]
            )
            if cause not in (Cause.FAILURE, Cause.RETIREMENT):
                # The first volume may borrow what it gives back, or a full cluster could not start.
                lent_bytes = (
                    float(volumes.fragment_bytes[alike[0]]) * catalog.n[volumes.scheme[alike[0]]]
                )
                own = dataclasses.replace(
                    own, keep_free_bytes=max(0.0, self._topology.reserve_bytes - lent_bytes)
                )
            parts.append(self._mover.restripe_what_fits(alike, own, cause, rng, ids))
        return join(parts)

    def _add_parity(self, ids: Ids, cause: Cause, rng: np.random.Generator) -> Moves:
        spare_bytes = self._manager.free_bytes() - self._topology.reserve_bytes
        within = self._volumes.fragment_bytes[ids].cumsum(dtype=float) <= spare_bytes
        return self._mover.add_parity(ids[within], cause, rng) if within.any() else NO_MOVES


def _urgent(moves: Moves) -> Moves:
    moves["urgent"] = True
    return moves
