"""Decides which over-protected volumes become cheaper, and how."""

from collections.abc import Iterator

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.control.allocator import Need, Request
from tiger.control.moves import NO_MOVES, Cause, Moves
from tiger.control.policy import PolicyParts
from tiger.control.rate_limiter import RateLimiter
from tiger.reliability.constraints import Constraint
from tiger.reliability.mttdl import LEAST_AFR
from tiger.reliability.safety import NO_SCHEME
from tiger.units import DAYS_PER_YEAR

_SERVICE_DAYS = 6 * DAYS_PER_YEAR
"""How long a disk is taken to serve, when weighing a saving against its IO."""
_SWAP_SHARE = 0.02
"""Swaps save no space themselves, so they get only this share of the day's remaining budget."""


class Widener:
    def __init__(self, parts: PolicyParts) -> None:
        self._config, self._catalog, self._disks = parts.config, parts.catalog, parts.disks
        self._volumes, self._inspector, self._manager = (
            parts.volumes,
            parts.inspector,
            parts.manager,
        )
        self._topology, self._allocator, self._mover = parts.topology, parts.allocator, parts.mover

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        catalog, lesser = self._catalog, self._catalog.one_less_parity
        can_drop = (lesser >= 0) & (catalog.tolerated_afr[lesser] > 2 * LEAST_AFR)
        if len(ids := self._candidates(can_drop & self._topology.demands.allowed_schemes[lesser])):
            yield self._mover.drop_parity(ids)
        for data_class in catalog.classes:
            yield self._widen(data_class, limiter, rng)

    def idle(self, schemes: Flags) -> Ids:
        """Healthy volumes of these schemes that no planned move involves."""
        self._inspector.inspect()
        ids = self._volumes.of_schemes(schemes)
        return self._volumes.unplanned(ids[self._volumes.health[ids] == 0])

    def strain(self, ids: Ids) -> Floats:
        """The mean outlook of a volume's disks over what its scheme tolerates."""
        tolerated = self._catalog.tolerated_afr[self._volumes.scheme[ids]].clip(LEAST_AFR)
        return np.asarray(self._volumes.mean_over_disks(ids, self._disks.outlook) / tolerated)

    def _candidates(self, schemes: Flags) -> Ids:
        """Where hosts are too few to be enforced, a volume that survives one is left as it is."""
        ids, demands = self.idle(schemes), self._topology.demands
        return ids if demands.is_enforced else np.asarray(ids[self._volumes.exposed[ids]])

    def _widen(self, data_class: str, limiter: RateLimiter, rng: np.random.Generator) -> Moves:
        """Coalesce the costliest volumes into the wider ones that today's disks allow."""
        catalog, volumes, menu = self._catalog, self._volumes, self._allocator.menu(data_class)
        worth_it_at = catalog.overhead * (1 - self._worthwhile_gain())
        in_class = catalog.adaptive & (catalog.class_number == catalog.class_number[menu[0]])
        ids = self._candidates(in_class & (worth_it_at >= catalog.overhead[menu[0]]))
        if not len(ids := ids[volumes.constraint[ids] != Constraint.BLOCK_SIZE]):
            return NO_MOVES
        usual, thresholds = (
            self._allocator.usual_scheme(data_class, rng),
            worth_it_at[volumes.scheme[ids]],
        )
        overhead = catalog.overhead[usual]
        # A last resort keeps no headroom, so data that moved to one might soon have to move back.
        if usual == NO_SCHEME or catalog.rules["last_resort"][usual] or thresholds.max() < overhead:
            return self._free_safe_disks(menu, float(thresholds.max()), limiter, rng)
        ids = ids[np.argsort(-thresholds, kind="stable")[: (thresholds >= overhead).sum()]]
        ids = ids[: limiter.admit(volumes.user_bytes[ids] * (1 + overhead))]
        # Widening gives back more than it takes, so it may borrow half of the rebuild reserve.
        request = Request(Need.OPTIONAL, data_class, overhead, self._topology.reserve_bytes / 2)
        return self._mover.restripe_what_fits(ids, request, Cause.OVER_PROTECTED, rng, ids)

    def _worthwhile_gain(self) -> float:
        """A saving lasts only as long as the disks do, so an old fleet needs a larger one."""
        cohorts = self._disks.cohorts
        weights = cohorts.live_megabytes
        age_days = (
            (self._manager.day - cohorts.birth_day) @ weights.astype(float) / max(weights.sum(), 1)
        )
        days_left = max(_SERVICE_DAYS - age_days, _SERVICE_DAYS / 3)
        return float(self._config.min_widening_gain * _SERVICE_DAYS / days_left)

    def _free_safe_disks(
        self, menu: Ints, overhead: float, limiter: RateLimiter, rng: np.random.Generator
    ) -> Moves:
        """Swap over-protected volumes onto riskier disks, if that is what widening waits for.

        So it is when the fleet as a whole could bear `overhead`, but its free space cannot.
        """
        catalog, disks, scale = self._catalog, self._disks, self._mover.comfortable().scale
        bearable = catalog.tolerated_afr[menu[catalog.overhead[menu] <= overhead]].max() / scale
        if not disks.live or disks.mean_outlook() * scale > bearable:
            return NO_MOVES
        ids = self._candidates(np.arange(len(catalog.entries)) == menu[0])
        ids = ids[self.strain(ids) * scale < 1 / scale]
        costs = 2 * self._manager.stored_fragment_bytes(ids)
        ids = ids[costs.cumsum(dtype=float) <= limiter.left_bytes * _SWAP_SHARE]
        return self._mover.free_safest_disk(ids, rng) if len(ids) else NO_MOVES
