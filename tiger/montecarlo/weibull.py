"""The Weibull distribution of times to failure and to repair, for arrays and for kernels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from tiger.arrays import Floats, kernel
from tiger.errors import InputError


@dataclass(frozen=True)
class Weibull:
    """A time of `location_hours` plus a Weibull variable.

    With the default shape it is exponential with mean `scale_hours`; with a scale of 0 it is fixed.

    Example:
        >>> Weibull(24, location_hours=10).mean_hours
        34.0
    """

    scale_hours: float
    shape: float = 1.0
    location_hours: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.shape < math.inf:
            raise InputError(f"a Weibull shape of {self.shape:g} is not usable: it must be above 0")
        if not (0 <= self.scale_hours < math.inf and 0 <= self.location_hours < math.inf):
            raise InputError("a Weibull scale and location must be finite, and zero or more")

    @property
    def mean_hours(self) -> float:
        return self.location_hours + self.scale_hours * math.gamma(1 + 1 / self.shape)

    def cumulative_hazard(self, hours: Floats | float) -> Floats:
        """Minus the logarithm of the chance of lasting `hours`."""
        with np.errstate(over="ignore"):
            scaled = np.maximum(hours - self.location_hours, 0) / self.scale_hours
            return np.asarray(scaled**self.shape)

    def partial_mean_hours(self, hours: float) -> float:
        """The mean of the time or of `hours`, whichever is less."""
        if (cumulative := self.cumulative_hazard(hours)) < 1e-16:
            return hours  # Also where the hazard has underflowed to zero.
        share = gammainc(1 / self.shape, cumulative)
        spread_hours = (self.mean_hours - self.location_hours) * float(share)
        return self.location_hours + spread_hours

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.location_hours + self.scale_hours * rng.weibull(self.shape, count)


def parameters_of(model: Weibull | None) -> tuple[float, float, float]:
    """Scale, shape and location, as kernels take them. None is never."""
    if model is None:
        return math.inf, 1.0, 0.0
    return float(model.scale_hours), float(model.shape), float(model.location_hours)


def parameter_rows(model: Weibull | None, count: int) -> Floats:
    return np.tile(parameters_of(model), (count, 1))


@kernel
def draw(scale: float, shape: float, location: float, rng: np.random.Generator) -> float:
    return age_at_hazard(scale, shape, location, rng.standard_exponential())


@kernel
def age_at_hazard(scale: float, shape: float, location: float, cumulative: float) -> float:
    """The inverse of `cumulative_hazard`."""
    return location + scale * (cumulative if shape == 1 else math.pow(cumulative, 1 / shape))


@kernel
def cumulative_hazard(scale: float, shape: float, location: float, age_hours: float) -> float:
    scaled = max(age_hours - location, 0.0) / scale
    return scaled if shape == 1 else math.pow(scaled, shape)


@kernel
def hazard(scale: float, shape: float, location: float, age_hours: float) -> float:
    """Failures an hour at this age."""
    if age_hours <= location:
        return 0.0
    return shape * cumulative_hazard(scale, shape, location, age_hours) / (age_hours - location)
