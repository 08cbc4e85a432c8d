"""Distributions of the hours between failures and of the hours a repair takes."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy import special

from tiger.arrays import Floats
from tiger.montecarlo import weibull

Positive = Annotated[float, Field(ge=1e-12, le=1e12, strict=True)]
Shape = Annotated[float, Field(ge=0.02, le=1000, strict=True)]


class SystemTable(BaseModel):
    """A table of a system file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Distribution(SystemTable, ABC):
    """A distribution of durations in hours."""

    @abstractmethod
    def survival(self, hours: Floats) -> Floats:
        """The chance that a duration is longer than `hours`."""

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Independent durations."""

    @abstractmethod
    def mean(self) -> float:
        """The mean duration."""


class Exponential(Distribution):
    distribution: Literal["exponential"] = "exponential"
    rate_per_hour: Positive | None = None
    mean_hours: Positive | None = None

    @model_validator(mode="after")
    def _check_one_parameter(self) -> Self:
        if (self.rate_per_hour is None) == (self.mean_hours is None):
            raise ValueError("give either rate_per_hour or mean_hours")
        return self

    def survival(self, hours: Floats) -> Floats:
        return np.exp(-hours / self.mean())

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.exponential(self.mean(), count)

    def mean(self) -> float:
        return self.mean_hours or 1 / (self.rate_per_hour or math.nan)


class Weibull(Distribution):
    """How a system file spells the distribution of `tiger.montecarlo.weibull`."""

    distribution: Literal["weibull"] = "weibull"
    shape: Shape
    scale_hours: Positive

    def survival(self, hours: Floats) -> Floats:
        return np.exp(-weibull.Weibull(self.scale_hours, self.shape).cumulative_hazard(hours))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return weibull.Weibull(self.scale_hours, self.shape).draw(random, count)

    def mean(self) -> float:
        return weibull.Weibull(self.scale_hours, self.shape).mean_hours


class Gamma(Distribution):
    distribution: Literal["gamma"] = "gamma"
    shape: Shape
    scale_hours: Positive

    def survival(self, hours: Floats) -> Floats:
        return np.asarray(special.gammaincc(self.shape, hours / self.scale_hours))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.gamma(self.shape, self.scale_hours, count)

    def mean(self) -> float:
        return self.shape * self.scale_hours


class Lognormal(Distribution):
    distribution: Literal["lognormal"] = "lognormal"
    sigma: Annotated[float, Field(ge=0.001, le=20, strict=True)]
    median_hours: Positive

    def survival(self, hours: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(special.ndtr(-np.log(hours / self.median_hours) / self.sigma))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.lognormal(math.log(self.median_hours), self.sigma, count)

    def mean(self) -> float:
        return self.median_hours * math.exp(self.sigma**2 / 2)


class WeibullExponential(Distribution):
    """A Weibull's hazard up to `join_hours`, and a constant hazard after.

    Joining the hazards keeps the distribution function continuous. Joining the two distribution
    functions themselves would make it jump, or fall, at the join.
    """

    distribution: Literal["weibull-exponential"] = "weibull-exponential"
    shape: Shape
    scale_hours: Positive
    join_hours: Positive
    rate_per_hour: Positive

    @property
    def _head(self) -> weibull.Weibull:
        return weibull.Weibull(self.scale_hours, self.shape)

    def survival(self, hours: Floats) -> Floats:
        head_hazard = self._head.cumulative_hazard(np.minimum(hours, self.join_hours))
        return np.exp(-head_hazard - self.rate_per_hour * np.maximum(hours - self.join_hours, 0))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        head = self._head.draw(random, count)
        tail = self.join_hours + random.exponential(1 / self.rate_per_hour, count)
        return np.where(head <= self.join_hours, head, tail)

    def mean(self) -> float:
        reaches_join = math.exp(-self._head.cumulative_hazard(self.join_hours))
        return self._head.partial_mean_hours(self.join_hours) + reaches_join / self.rate_per_hour


AnyDistribution = Annotated[
    Exponential | Weibull | Gamma | Lognormal | WeibullExponential,
    Field(discriminator="distribution"),
]
