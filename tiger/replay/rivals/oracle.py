"""The oracle: Tiger with hindsight AFRs and free transitions. A bound, which nobody could run."""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from tiger.afr.curve import Curve
from tiger.afr.evidence import BIN_DAYS, BINS
from tiger.afr.learner import Learner
from tiger.afr.sightings import Sightings
from tiger.arrays import Floats
from tiger.config import Config
from tiger.control.moves import IoClass, Moves
from tiger.control.plane import ControlPlane
from tiger.control.rate_limiter import RateLimiter
from tiger.control.reorganizer import Reorganizer
from tiger.errors import InputError
from tiger.replay.rivals.foresight import foresee_afrs

if TYPE_CHECKING:
    from fleetlogs import History

_WITHOUT_CAUTION = {
    "headroom": 0.0,
    "near_risk_margin": 0.0,
    "min_widening_gain": 0.002,
}
"""Margins guard against error and against IO, and the oracle has neither."""
_LEAST_AFR = 1e-6


class HindsightLearner(Learner):
    """Publishes one curve for each model, on its first day, and never revises it."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._foreseen: dict[str, Floats] = {}

    def foresee(self, history: "History") -> None:
        names, afrs = foresee_afrs(history)
        # A curve has one value for each bin of age, and must be safe on each of its days.
        worst = afrs.reshape(-1, BINS, BIN_DAYS).max(2).clip(_LEAST_AFR)
        self._foreseen = dict(zip(names, worst, strict=True))

    def observe(self, day: int, sightings: Sightings) -> Floats:
        if not self._foreseen:
            raise InputError("the oracle needs the whole log in advance: use it in `tiger replay`")
        return super().observe(day, sightings)

    def adopt(self, model: int, curve: Curve) -> None:
        super().adopt(model, curve)
        self.outlook[model] = self.planning[model]

    def _reconsider(self, *_: Any, **__: Any) -> None:
        """Evidence can add nothing to hindsight."""

    def _publish(self, model: int, curve: Curve) -> None:
        by_age = self._foreseen.get(self._names[model], curve.by_age)
        super()._publish(model, dataclasses.replace(curve, by_age=by_age))


class Oracle(Reorganizer):
    """Rebuilds and drains still cost what they cost any policy."""

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        for moves in super().plans(RateLimiter(math.inf), rng):
            if len(moves):
                moves["io_bytes"][moves["io_class"] == IoClass.TRANSITION] = 0
                yield moves


def oracle_plane(config: Config) -> ControlPlane:
    config = config.model_copy(update=_WITHOUT_CAUTION)
    return ControlPlane(config, Oracle, learner=HindsightLearner(config))
