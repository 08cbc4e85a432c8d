"""The reorganizer: decides which volumes change, how, and in what order (section 5.2)."""

import math
from collections.abc import Iterator

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.control.allocator import Need, Request
from tiger.control.disks import DiskState
from tiger.control.inspector import Health
from tiger.control.moves import NO_MOVES, Cause, Moves, join
from tiger.control.policy import PolicyParts, persist
from tiger.control.rate_limiter import RateLimiter
from tiger.units import DAYS_PER_YEAR

_BULK_SHARE = 0.5
_SERVICE_DAYS = 6 * DAYS_PER_YEAR
"""How long a disk is taken to serve, when weighing a saving against its IO."""
_SWAP_SHARE = 0.02
"""Swaps save no space themselves, so they get only this share of the day's remaining budget."""


class Reorganizer:
    """Tiger's redundancy policy."""

    def __init__(self, parts: PolicyParts) -> None:
        self._config, self._catalog, self._disks = parts.config, parts.catalog, parts.disks
        self._volumes, self._inspector, self._manager = (
            parts.volumes,
            parts.inspector,
            parts.manager,
        )
        self._allocator, self._room, self._mover = parts.allocator, parts.room, parts.mover

    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        return self._room.write(user_bytes, Request(Need.ANY), rng)

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        yield from self._evacuate(Health.DEGRADED, Cause.FAILURE, rng)
        yield from self._restore_target(rng)
        # A drain may settle for risky disks. After a bulk one, curing that needs the budget.
        draining = len(self._inspector.volumes_with(Health.DRAINING))
        is_bulk = draining > 0 and draining > _BULK_SHARE * np.count_nonzero(self._volumes.live)
        if not is_bulk:
            yield from self._act_early(limiter, rng)
        if draining:
            yield from self._evacuate(Health.DRAINING, Cause.RETIREMENT, rng)
            yield from self._restore_target(rng)
        if is_bulk:
            yield from self._act_early(limiter, rng)
        yield self._drop_parities()
        for data_class in self._catalog.classes:
            yield self._widen(data_class, limiter, rng)

    def _evacuate(self, trouble: Health, cause: Cause, rng: np.random.Generator) -> Iterator[Moves]:
        """A caller may commit late, so prefer the moves that leave no dead disk in a volume."""

        def waiting() -> Ids:
            ids = self._inspector.volumes_with(trouble)
            if cause != Cause.FAILURE:
                return np.asarray(ids[self._volumes.health[ids] & Health.DEGRADED == 0])
            members = self._volumes.members[ids]
            failed = ((self._disks.state[members] == DiskState.FAILED) & (members >= 0)).sum(1)
            return np.asarray(ids[np.argsort(-failed, kind="stable")])

        return persist(
            waiting,
            lambda ids: self._mover.evacuate(ids, rng, whole=True),
            lambda ids: _urgent(self._restripe(ids, Need.ANY, cause, rng)),
            lambda ids: self._mover.evacuate(ids, rng),
        )

    def _restore_target(self, rng: np.random.Generator) -> Iterator[Moves]:
        goal = self._mover.barely_safe()
        return persist(
            lambda: self._most_at_risk(Health.UNSAFE),
            lambda ids: _urgent(self._mover.relieve(ids, goal, Cause.UNSAFE, rng)),
            lambda ids: _urgent(self._restripe(ids, Need.SAFE, Cause.UNSAFE, rng)),
            lambda ids: _urgent(self._add_parity(ids, Cause.UNSAFE, rng)),
        )

    def _act_early(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        """Rework the volumes that are nearly at risk, as far as the budget goes."""
        if not len(ids := self._most_at_risk(Health.NEAR_RISK)):
            return
        # Even one move each may be more than the budget allows.
        least_costs = 2 * self._manager.stored_fragment_bytes(ids)
        ids = ids[: limiter.admit(least_costs)]
        relief = self._mover.relieve(ids, self._mover.comfortable(), Cause.NEAR_RISK, rng)
        relief_costs = np.bincount(relief["volume"], relief["io_bytes"], len(self._volumes))[ids]
        relieved = self._volumes.planned[ids] > 0
        count = limiter.admit(np.where(relieved, relief_costs, self._most_restripe_io(ids)))
        yield self._mover.withdraw(relief, ids[count:])
        if len(ids := ids[:count][~relieved[:count]]):
            moves = self._restripe(ids, Need.OPTIONAL, Cause.NEAR_RISK, rng)
            yield moves
            ids = np.setdiff1d(ids, moves["volume"])
            last_resort = self._catalog.rules["last_resort"][self._volumes.scheme[ids]]
            yield self._add_parity(ids[last_resort], Cause.NEAR_RISK, rng)

    def _most_at_risk(self, trouble: Health) -> Ids:
        ids = self._inspector.volumes_with(trouble)
        if not len(ids):
            return ids
        ids = ids[self._catalog.adaptive[self._volumes.scheme[ids]]]
        return np.asarray(ids[np.argsort(-self._strain(ids), kind="stable")])

    def _mean_outlook(self, ids: Ids) -> Floats:
        return self._volumes.mean_over_disks(ids, self._disks.outlook)

    def _strain(self, ids: Ids) -> Floats:
        """The mean outlook of a volume's disks over what its scheme tolerates."""
        return self._mean_outlook(ids) / self._catalog.tolerated_afr[self._volumes.scheme[ids]]

    def _most_restripe_io(self, ids: Ids) -> Floats:
        costliest = self._catalog.costliest_overhead[self._volumes.scheme[ids]]
        return np.asarray(self._volumes.user_bytes[ids] * (1 + costliest))

    def _restripe(
        self,
        ids: Ids,
        need: Need,
        cause: Cause,
        rng: np.random.Generator,
        max_overhead: float = math.inf,
    ) -> Moves:
        """Those that find no room stay."""
        catalog, volumes, parts = self._catalog, self._volumes, []
        classes = catalog.class_number[volumes.scheme[ids]]
        keep_free_bytes = self._reserve_bytes() if need == Need.OPTIONAL else 0.0
        for number in np.unique(classes).tolist():
            request = Request(need, catalog.classes[number], max_overhead, keep_free_bytes)
            parts.append(self._mover.restripe(ids[classes == number], request, cause, rng, ids))
            # One large volume must not hold up the smaller ones behind it.
            left = ids[(classes == number) & (volumes.planned[ids] == 0)]
            smaller = left[volumes.user_bytes[left] < volumes.user_bytes[left[:1]]]
            smaller = smaller[np.argsort(volumes.user_bytes[smaller], kind="stable")]
            parts.append(self._mover.restripe(smaller, request, cause, rng, ids))
        return join(parts)

    def _reserve_bytes(self) -> float:
        """Half of the space that the baseline leaves free is kept for rebuilds."""
        return self._disks.total_capacity_bytes * (1 - self._config.fullness) / 2

    def _add_parity(self, ids: Ids, cause: Cause, rng: np.random.Generator) -> Moves:
        spare_bytes = self._manager.free_bytes() - self._reserve_bytes()
        within = self._volumes.fragment_bytes[ids].cumsum(dtype=float) <= spare_bytes
        return self._mover.add_parity(ids[within], cause, rng) if within.any() else NO_MOVES

    def _idle(self, schemes: Flags) -> Ids:
        """Healthy volumes of these schemes that no planned move involves."""
        self._inspector.inspect()
        volumes = self._volumes
        ids = volumes.of_schemes(schemes)
        return volumes.unplanned(ids[volumes.health[ids] == 0])

    def _drop_parities(self) -> Moves:
        ids = self._idle(self._catalog.one_less_parity >= 0)
        return self._mover.drop_parity(ids) if len(ids) else NO_MOVES

    def _widen(self, data_class: str, limiter: RateLimiter, rng: np.random.Generator) -> Moves:
        """Coalesce the costliest volumes into the wider ones that today's disks allow."""
        catalog, volumes, menu = self._catalog, self._volumes, self._catalog.menu(data_class)
        worth_it_at = catalog.overhead * (1 - self._worthwhile_gain())
        own = catalog.adaptive & (catalog.class_number == catalog.class_number[menu[0]])
        if not len(ids := self._idle(own & (worth_it_at >= catalog.overhead[menu[0]]))):
            return NO_MOVES
        overhead = self._allocator.usual_overhead(data_class, rng)
        thresholds = worth_it_at[volumes.scheme[ids]]
        if thresholds.max() < overhead:
            return self._free_safe_disks(menu, float(thresholds.max()), limiter, rng)
        ids = ids[np.argsort(-thresholds, kind="stable")[: (thresholds >= overhead).sum()]]
        ids = ids[: limiter.admit(volumes.user_bytes[ids] * (1 + overhead))]
        return self._restripe(ids, Need.OPTIONAL, Cause.OVER_PROTECTED, rng, overhead)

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
        ids = self._idle(np.arange(len(catalog.entries)) == menu[0])
        ids = ids[self._strain(ids) * scale < 1 / scale]
        costs = 2 * self._manager.stored_fragment_bytes(ids)
        ids = ids[costs.cumsum(dtype=float) <= limiter.left_bytes * _SWAP_SHARE]
        return self._mover.free_safest_disk(ids, rng) if len(ids) else NO_MOVES


def _urgent(moves: Moves) -> Moves:
    moves["urgent"] = True
    return moves
