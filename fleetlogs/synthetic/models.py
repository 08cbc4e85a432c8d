"""Describes a synthetic disk model: its true AFR, and when its disks come and go.

A `day` counts from the fleet's first date, which is day 0.
"""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlogs.days import DAYS_PER_YEAR
from fleetlogs.errors import SyntheticError

START_DATE = datetime.date(2020, 1, 1)


@dataclass(frozen=True)
class Curve:
    """AFR by age through (age_days, afr) knots: linear between them, or held until the next.

    Example:
        >>> Curve([(0, 0.04), (100, 0.02)]).afr([0, 50, 2000]).tolist()
        [0.04, 0.03, 0.02]
    """

    knots: Sequence[tuple[int, float]]
    stepped: bool = False

    def __post_init__(self) -> None:
        if not self.knots or any(a[0] >= b[0] for a, b in pairwise(self.knots)):
            raise SyntheticError("a curve needs at least one knot, in order of age")
        if not all(0 <= afr < DAYS_PER_YEAR for _, afr in self.knots):
            raise SyntheticError("an AFR is a fraction a year, such as 0.02")

    def afr(self, age_days: ArrayLike) -> NDArray[np.float64]:
        """The AFR at these ages. The curve is flat beyond its ends."""
        ages, afrs = np.array(self.knots, dtype=float).T
        wanted = np.asarray(age_days, dtype=float)
        if self.stepped:
            return np.asarray(afrs[np.maximum(np.searchsorted(ages, wanted, "right") - 1, 0)])
        return np.asarray(np.interp(wanted, ages, afrs))


@dataclass(frozen=True)
class Batch:
    """Disks deployed in one step on `day`, or in an even trickle `over_days` from it."""

    disks: int
    day: int = 0
    over_days: int = 1
    age_days: int = 0

    def __post_init__(self) -> None:
        if min(self.disks, self.day, self.age_days) < 0 or self.over_days < 1:
            raise SyntheticError("a batch takes at least one day, and has no negative counts")


@dataclass(frozen=True)
class Jump:
    """From `day` on, the AFR at every age is `factor` times the curve's."""

    day: int
    factor: float

    def __post_init__(self) -> None:
        if not 0 <= self.factor < math.inf:
            raise SyntheticError(f"a jump's factor is {self.factor}; give zero or more, such as 8")


@dataclass(frozen=True)
class SyntheticModel:
    """A disk model. Survivors retire at `retire_age_days`, or in bulk on `retire_day`."""

    name: str
    capacity_bytes: int
    curve: Curve
    deployments: Sequence[Batch]
    retire_age_days: int | None = None
    retire_day: int | None = None
    jump: Jump | None = None

    def __post_init__(self) -> None:
        if not self.deployments or self.capacity_bytes < 1:
            raise SyntheticError(f"{self.name}: a model needs a capacity and at least one batch")

    def true_afr(
        self, age_days: ArrayLike, date: datetime.date = START_DATE
    ) -> NDArray[np.float64]:
        """Expected failures per disk-year at these ages on this date."""
        jumped = self.jump and (date - START_DATE).days >= self.jump.day
        return self.curve.afr(age_days) * (self.jump.factor if self.jump and jumped else 1.0)
