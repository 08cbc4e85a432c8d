"""What HeART and PACEMAKER share: rebuilding, draining and re-encoding inside groups."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from tiger.arrays import Flags, Floats, Ids
from tiger.control.inspector import Health
from tiger.control.mover import Mover
from tiger.control.moves import Cause, Moves, join
from tiger.control.policy import PolicyParts, persist
from tiger.control.rate_limiter import RateLimiter
from tiger.reliability.safety import Spread
from tiger.replay.rivals.group_shares import NO_PREFERENCE, GroupShares
from tiger.replay.rivals.groups import DEFAULT_GROUP, Groups

MIN_INFANCY_DAYS = 90
_MAX_PASSES = 200


class GroupedPolicy(ABC):
    """A subclass says which group each disk belongs in, and how data follows its disks."""

    def __init__(self, parts: PolicyParts) -> None:
        self.parts, self.groups = parts, Groups(parts)
        self.shares = GroupShares(parts, self.groups)
        self._may_have_strays = True

    @abstractmethod
    def regroup(self) -> bool:
        """Let disks change group as today's curves ask, and say whether any did."""

    @abstractmethod
    def follow(
        self, ids: Ids, destinations: Ids, limiter: RateLimiter, rng: np.random.Generator
    ) -> Iterator[Moves]:
        """Plan some moves for volumes whose disks have left for `destinations`."""

    def is_review_due(self) -> bool:
        return True

    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        return self.shares.write(user_bytes, rng)

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        if self.is_review_due():
            self._may_have_strays |= self.regroup()
        yield from self._leave(Health.DEGRADED, Cause.FAILURE, rng)
        yield from self._leave(Health.DRAINING, Cause.RETIREMENT, rng)
        yield from self._transitions(limiter, rng)

    def movers(self, ids: Ids) -> Iterator[tuple[Mover, Flags]]:
        """For each group of these volumes, a mover that stays inside it, and which are in it."""
        groups = self.groups.of_volumes(ids)
        for group in np.unique(groups).tolist():
            yield self.parts.mover.onto(self.groups.of_disk == group), groups == group

    def _leave(self, trouble: Health, cause: Cause, rng: np.random.Generator) -> Iterator[Moves]:
        """Replace dead disks from the volume's own group, or else re-encode it into any."""

        def replace(spread: Spread, ids: Ids) -> Moves:
            movers = self.movers(ids)
            return join([mover.keeping(spread).evacuate(ids[rows], rng) for mover, rows in movers])

        def rehouse(ids: Ids) -> Moves:
            moves = self.reencode(ids, np.full(len(ids), NO_PREFERENCE, np.int32), rng)
            moves["cause"], moves["urgent"] = cause, True
            return moves

        demands = self.parts.topology.demands
        spreads = self.parts.topology.spreads_down_to(len(demands.rungs) - 1)
        keeping, *exposing = (partial(replace, spread) for spread in spreads[demands.best_rung :])
        return persist(
            lambda: self.parts.inspector.volumes_with(trouble), keeping, rehouse, *exposing
        )

    def _transitions(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        """In passes, since each frees space on the disks that the next one needs."""
        backlog_bytes = limiter.deferred_bytes
        for _ in range(_MAX_PASSES if self._may_have_strays else 0):
            self.parts.inspector.inspect()
            ids, destinations = self.groups.volumes_with_strays()
            self._may_have_strays, moved = len(ids) > 0, False
            limiter.deferred_bytes = backlog_bytes
            idle = np.isin(ids, self.parts.volumes.unplanned(ids))
            if idle.any():
                for moves in self.follow(ids[idle], destinations[idle], limiter, rng):
                    moved |= len(moves) > 0
                    yield moves
            if not moved:
                return

    def reencode(self, ids: Ids, destinations: Ids, rng: np.random.Generator) -> Moves:
        """The ordinary way: read the data, and write it again with new parities."""
        moves = self.shares.restripe(ids, destinations, rng)
        return self.with_causes(moves, ids, destinations)

    def with_causes(self, moves: Moves, ids: Ids, destinations: Ids) -> Moves:
        """As for Tiger, a move is urgent if its volume is below the target."""
        moves["urgent"] = self.parts.volumes.health[moves["volume"]] & Health.UNSAFE != 0
        rows = ids.argsort()[np.sort(ids).searchsorted(moves["volume"])]
        rising = destinations[rows] < self.groups.of_volumes(moves["volume"])
        causes = np.where(rising, Cause.NEAR_RISK, Cause.OVER_PROTECTED)
        moves["cause"] = np.where(moves["urgent"], Cause.UNSAFE, causes)
        return moves

    def group_for(self, afrs: Floats) -> Ids:
        """The cheapest group for each disk, from an AFR for each cohort. Infants have no choice."""
        disks = self.parts.disks
        infant = self.parts.manager.day - disks.cohorts.birth_day < MIN_INFANCY_DAYS
        of_cohort = np.where(infant, DEFAULT_GROUP, self.groups.tolerating(afrs))
        return of_cohort.astype(np.int32).take(disks.cohort)
