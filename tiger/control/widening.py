"""Decides which over-protected volumes become cheaper, and how."""

import math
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
_LEAST_DAYS = DAYS_PER_YEAR
"""The least that a saving is taken to last: old fleets serve on, and a stripe that is outgrown
keeps most of its saving. docs/benchmarks.md tells how a year was chosen."""
_AFR_WANDER = 0.4
"""The standard deviation of a year's change in the logarithm of a fleet's outlook, as in
Backblaze's logs."""
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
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
        in_use = self._volumes.schemes_in_use(len(lesser))
        can_drop &= in_use & self._topology.demands.allowed_schemes[lesser]
        if can_drop.any() and len(ids := self._candidates(can_drop)):
            yield self._mover.drop_parity(ids)
            in_use = self._volumes.schemes_in_use(len(lesser))
        for data_class in catalog.classes:
            yield self._widen(data_class, in_use, limiter, rng)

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
        """Where hosts or racks are too uneven to be enforced, what survives one is left alone."""
        ids, volumes = self.idle(schemes), self._volumes
        if not len(self._topology.demands.unenforced):
            return ids
        survivals = self._inspector.unenforced_survivals(volumes.scheme[ids], volumes.members[ids])
        return np.asarray(ids[survivals == 0])

    def _widenable(self, schemes: Flags) -> Ids:
        ids = self._candidates(schemes)
        return np.asarray(ids[self._volumes.constraint[ids] != Constraint.BLOCK_SIZE.value])

    def _widen(
        self, data_class: str, in_use: Flags, limiter: RateLimiter, rng: np.random.Generator
    ) -> Moves:
        """Coalesce the costliest volumes into the wider ones that today's disks allow."""
        catalog, volumes, menu = self._catalog, self._volumes, self._allocator.menu(data_class)
        thresholds = self._worth_widening_to(service_days := self._service_days_left())
        costly = in_use & catalog.adaptive & (catalog.class_number == catalog.class_number[menu[0]])
        costly &= thresholds >= catalog.overhead[menu[0]]
        if not costly.any():
            return NO_MOVES
        usual = self._allocator.usual_scheme(data_class, rng)
        overhead = catalog.overhead[usual]
        # A last resort keeps no headroom, so data that moved to one might soon have to move back.
        is_futile = usual == NO_SCHEME or catalog.rules["last_resort"][usual]
        if is_futile or thresholds[costly].max() < overhead:
            return self._free_safe_disks(menu, thresholds * costly, limiter, rng)
        thresholds = self._worth_widening_to(min(service_days, self._days_until_outgrown(usual)))
        costly &= thresholds >= overhead
        if not (costly.any() and len(ids := self._widenable(costly))):
            return NO_MOVES
        ids = ids[np.argsort(-thresholds[volumes.scheme[ids]], kind="stable")]
        ids = ids[: limiter.admit(volumes.user_bytes[ids] * (1 + overhead))]
        # Widening gives back more than it takes, so it may borrow half of the rebuild reserve.
        request = Request(Need.OPTIONAL, data_class, overhead, self._topology.reserve_bytes / 2)
        return self._mover.restripe_what_fits(ids, request, Cause.OVER_PROTECTED, rng, ids)

    def _worth_widening_to(self, days: float) -> Floats:
        """For each scheme, the overhead whose saving is worth the IO if it lasts so many days."""
        gain = self._config.min_widening_gain * _SERVICE_DAYS / max(days, _LEAST_DAYS)
        return np.asarray(self._catalog.overhead * (1 - gain))

    def _service_days_left(self) -> float:
        cohorts = self._disks.cohorts
        weights = cohorts.live_megabytes.astype(float)
        return float(
            _SERVICE_DAYS
            - (self._manager.day - cohorts.birth_day) @ weights / max(weights.sum(), 1)
        )

    def _days_until_outgrown(self, scheme: int) -> float:
        """The median time for the fleet's AFR, a random walk, to reach what a scheme tolerates."""
        tolerated, outlook = self._catalog.tolerated_afr[scheme], self._disks.mean_outlook()
        margin = math.log(max(tolerated / max(outlook, LEAST_AFR), 1))
        return DAYS_PER_YEAR * (margin / (_MEDIAN_OF_ABSOLUTE_NORMAL * _AFR_WANDER)) ** 2

    def _free_safe_disks(
        self, menu: Ints, thresholds: Floats, limiter: RateLimiter, rng: np.random.Generator
    ) -> Moves:
        """Swap over-protected volumes onto riskier disks, if that is what widening waits for.

        So it is when the fleet as a whole could bear the overhead that makes widening some volume
        worth it, but its free space cannot.
        """
        catalog, disks, scale = self._catalog, self._disks, self._mover.comfortable().scale
        if not disks.live:
            return NO_MOVES
        bearable = menu[catalog.tolerated_afr[menu] / scale >= disks.mean_outlook() * scale]
        waiting = thresholds >= catalog.overhead[bearable].min(initial=np.inf)
        if not (waiting.any() and len(self._widenable(waiting))):
            return NO_MOVES
        ids = self._candidates(np.arange(len(catalog.entries)) == menu[0])
        ids = ids[self.strain(ids) * scale < 1 / scale]
        costs = 2 * self._manager.stored_fragment_bytes(ids)
        ids = ids[costs.cumsum(dtype=float) <= limiter.left_bytes * _SWAP_SHARE]
        return self._mover.free_safest_disk(ids, rng) if len(ids) else NO_MOVES
