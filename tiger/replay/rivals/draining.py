"""A fixed code that copies its fragments off the disks that SMART warns of, as RAIDShield does."""

from collections.abc import Iterator

import numpy as np

from tiger.arrays import NO_DISK
from tiger.control.allocator import Need, Request
from tiger.control.moves import Cause, Moves
from tiger.control.rate_limiter import RateLimiter
from tiger.control.reorganizer import Reorganizer


class Draining(Reorganizer):
    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        unwarned = Request(Need.ANY, allowed=~self._parts.disks.warned)
        stored_bytes = self._parts.room.write(user_bytes, unwarned, rng)
        return stored_bytes + super().write(user_bytes - stored_bytes, rng)

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        yield from super().plans(limiter, rng)
        parts, volumes, warned = self._parts, self._parts.volumes, self._parts.disks.warned
        touched = volumes.on_disks(np.flatnonzero(warned).astype(np.int32))
        ids = np.flatnonzero(touched).astype(np.int32)
        leaving = warned[volumes.members[ids]] & (volumes.members[ids] != NO_DISK)
        order = np.argsort(-leaving.sum(1), kind="stable")
        ids, leaving = ids[order], leaving[order]
        costs = 2 * leaving.sum(1) * parts.manager.stored_fragment_bytes(ids)
        count = limiter.admit(costs, in_parts=False)
        yield parts.mover.onto(~warned).copy(ids[:count], leaving[:count], Cause.NEAR_RISK, rng)
