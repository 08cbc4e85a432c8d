"""The cost by which ruptures judges a phase."""

import math
from typing import Self

import numpy as np
from ruptures.base import BaseCost

from tiger.arrays import Floats


class PoissonCost(BaseCost):  # type: ignore[misc]
    """-2 log likelihood, up to a constant, of one rate for rows of (failures, exposure)."""

    model = "poisson"
    min_size = 1

    def fit(self, signal: Floats) -> Self:
        self.signal = signal
        totals = np.vstack([[0.0, 0.0], signal.cumsum(0)])
        self._failures: list[float] = totals[:, 0].tolist()
        self._exposure: list[float] = totals[:, 1].tolist()
        return self

    def error(self, start: int, end: int) -> float:
        failures = self._failures[end] - self._failures[start]
        if failures <= 0:
            return 0.0
        return -2 * failures * math.log(failures / (self._exposure[end] - self._exposure[start]))
