"""Decides which over-protected volumes become cheaper, and how."""

from collections.abc import Iterator

import numpy as np

from tiger.arrays import Flags, Ids
from tiger.control.allocator import Need, Request
from tiger.control.moves import NO_MOVES, Cause, Moves
from tiger.control.policy import PolicyParts
from tiger.control.rate_limiter import RateLimiter
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME, Goal


class Widener:
    def __init__(self, parts: PolicyParts) -> None:
        self._config, self._catalog, self._disks = parts.config, parts.catalog, parts.disks
        self._volumes, self._inspector = parts.volumes, parts.inspector
        self._manager, self._learner = parts.manager, parts.learner
        self._topology, self._allocator, self._mover = parts.topology, parts.allocator, parts.mover
        self._thresholds = parts.catalog.overhead * (1 - parts.config.min_widening_gain)
        """For each scheme, the overhead that is worth the IO of widening."""

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        catalog, volumes, lesser = self._catalog, self._volumes, self._catalog.one_less_parity
        rungs = self._topology.demands.rungs
        if (can_drop := (volumes.live_by_scheme > 0) & (lesser >= 0)).any():
            can_drop &= catalog.tolerated_afr[lesser] >= self._disks.outlook.min()
        for rung, ids in self._idle_by_rung(can_drop):
            ids = ids[rungs[rung].suited[lesser[volumes.scheme[ids]]]]
            # Even the baseline needs headroom here, or a wavering AFR would add and drop in turn.
            scale, disks = 1 + self._config.headroom, self._disks
            goal = Goal(disks.outlook * scale, disks.estimate * scale, 1.0, True)
            ids = self._mover.keeping(rungs[rung].spread).can_spare_parity(ids, goal)
            yield self._mover.drop_parity(ids, Cause.OVER_PROTECTED)
        thresholds, in_use = self._thresholds, volumes.live_by_scheme > 0
        for number, data_class in enumerate(catalog.classes):
            costly = in_use & catalog.adaptive & (catalog.class_number == number)
            costly &= thresholds >= catalog.overhead[catalog.menu(data_class)[0]]
            for rung, ids in self._idle_by_rung(costly):
                ids = ids[volumes.constraint[ids] != Constraint.BLOCK_SIZE.value]
                overheads = catalog.overhead[self._topology.menu(data_class, rung)]
                if (thresholds[volumes.scheme[ids]] >= overheads.min(initial=np.inf)).any():
                    yield self._widen(ids, data_class, rung, limiter, rng)

    def _idle_by_rung(self, schemes: Flags) -> Iterator[tuple[int, Ids]]:
        if schemes.any():
            rungs = self._volumes.rung[ids := self._inspector.idle(schemes)]
            for rung in np.flatnonzero(np.bincount(rungs)).tolist():
                yield rung, self._volumes.unplanned(ids[rungs == rung])

    def _steady_schemes(self) -> Flags:
        """The schemes that would keep the reconstruction limit if chance raised the estimates.

        Once enough disks have failed, the headroom covers such a swing, and all schemes qualify.
        """
        disks, cohorts = self._disks, self._disks.cohorts
        loads = np.bincount(cohorts.model, cohorts.live_megabytes * cohorts.estimate)
        # Models swing independently of each other, so their variances add.
        swings = np.array([curve.swing - 1 for curve in self._learner.curves])
        swing = 1 + np.linalg.norm(loads * swings) / (loads.sum() or 1)
        load = 0.0
        if swing > 1 + self._config.headroom and len(live := np.flatnonzero(disks.live_bytes)):
            # An AFR that the user stated does not swing.
            load = (disks.estimate[live] * np.isnan(disks.stated_afr[live])).mean() * swing
        return np.asarray(self._catalog.rules["max_mean_afr"] >= load)

    def _widen(
        self, ids: Ids, data_class: str, rung: int, limiter: RateLimiter, rng: np.random.Generator
    ) -> Moves:
        """Coalesce the costliest volumes into the wider ones that today's disks allow."""
        catalog, volumes, steady = self._catalog, self._volumes, self._steady_schemes()
        usual = self._allocator.usual_scheme(data_class, rng, rung, steady)
        # The baseline and costlier schemes keep no headroom, so data might soon have to move back.
        if usual == NO_SCHEME or catalog.rules["last_resort"][usual]:
            return NO_MOVES
        # Data must not go to a scheme that the next plan would narrow, nor widen with no spread.
        demands, stored_bytes = self._topology.demands, self._manager.user_bytes
        wanted_rungs = demands.best_rung, demands.full_rung
        outgrown = [self._topology.outgrown(wanted, stored_bytes) for wanted in wanted_rungs]
        lasting = steady & ~np.any(outgrown, 0)
        if not lasting[usual] or demands.best_rung < rung == len(demands.rungs) - 1:
            return NO_MOVES
        overhead, thresholds = catalog.overhead[usual], self._thresholds
        ids = ids[(thresholds[volumes.scheme[ids]] >= overhead) & volumes.live[ids]]
        ids = ids[np.argsort(-thresholds[volumes.scheme[ids]], kind="stable")]
        ids = ids[: limiter.admit(volumes.user_bytes[ids] * (1 + overhead))]
        # Widening gives back more than it takes, so it may borrow half of the rebuild reserve.
        keep_free_bytes, rungs = self._topology.reserve_bytes / 2, range(rung, rung + 1)
        request = Request(
            Need.OPTIONAL, data_class, overhead, keep_free_bytes, rungs=rungs, schemes=lasting
        )
        return self._mover.restripe(ids, request, Cause.OVER_PROTECTED, rng, ids)
