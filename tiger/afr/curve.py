"""A model's curve: its phases by age, and the planning AFRs that were published for it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tiger.afr.bounds import upper_bound
from tiger.afr.evidence import BIN_DAYS
from tiger.arrays import Floats
from tiger.config import Config
from tiger.units import DAYS_PER_YEAR

MAX_AFR = 10.0
"""1,000%, a mean life of five weeks. It keeps the bound finite on next to no exposure."""
RUNG = 1.02
"""Planning AFRs are rounded up to powers of this, so that only a significant change shows."""

_WEAR_OUT_RATIO = 1.5
"""A late phase is called wear-out from this multiple of the lowest AFR. No AFR depends on it."""

PhaseKind = Literal["infancy", "useful life", "wear-out"]


class Phase(NamedTuple):
    """The ages from `start_age_days` to the next phase, over which the AFR holds steady."""

    start_age_days: int
    kind: PhaseKind
    failures: float
    disk_days: float
    afr: float
    bound: float


@dataclass(frozen=True)
class Curve:
    """What was believed of one model from `day` on."""

    day: int
    reason: str
    phases: tuple[Phase, ...]
    dispersion: float
    fitted_failures: float
    """How many failures there were when change points were last looked for."""
    by_age: Floats
    """The planning AFR for each bin of age, before any floor."""
    floor_afr: float = 0.0
    floor_outlook: float = 0.0
    floor_estimate: float = 0.0
    """During a sudden rise, the least planning AFR, outlook and estimate at any age."""
    margin: float = 1.0
    """How many times the estimate `by_age` is."""
    swing: float = 1.0
    """How many times `by_age` the outlook is: chance alone may soon raise the bound that far."""

    @property
    def planning(self) -> Floats:
        return np.maximum(self.by_age, self.floor_afr)

    @property
    def estimate(self) -> Floats:
        return np.maximum(self.by_age / self.margin, self.floor_estimate)

    @property
    def change_points(self) -> tuple[int, ...]:
        return tuple(phase.start_age_days // BIN_DAYS for phase in self.phases[1:])


def steps(by_age: Floats) -> list[tuple[int, float]]:
    """The age in days at which each new value starts, and that value."""
    starts = np.concatenate([[0], np.flatnonzero(by_age[1:] != by_age[:-1]) + 1])
    return list(zip((starts * BIN_DAYS).tolist(), by_age[starts].tolist(), strict=True))


def round_up(afrs: Floats, baseline_afr: float) -> Floats:
    rungs = np.ceil(np.log(afrs.clip(1e-6, MAX_AFR) / baseline_afr) / math.log(RUNG) - 1e-9)
    return np.asarray(baseline_afr * RUNG**rungs)


def describe_phases(
    failures: Floats,
    disk_days: Floats,
    change_points: tuple[int, ...],
    dispersion: float,
    config: Config,
) -> tuple[Phase, ...]:
    starts = [0, *change_points]
    failed, days = np.add.reduceat(failures, starts), np.add.reduceat(disk_days, starts)
    afrs = (failed * DAYS_PER_YEAR / np.maximum(days, 1e-9)).tolist()
    bounds = upper_bound(failed, days, config.confidence, dispersion).clip(max=MAX_AFR)
    ages = [start * BIN_DAYS for start in starts]
    columns = (ages, _kinds(afrs, ages), failed.tolist(), days.tolist(), afrs, bounds.tolist())
    return tuple(map(Phase._make, zip(*columns, strict=True)))


def _kinds(afrs: list[float], start_ages: list[int]) -> list[PhaseKind]:
    """Infancy is the fall within the first year. Wear-out is a rise after it that never ends."""
    kinds: list[PhaseKind] = ["useful life"] * len(afrs)
    adult = 0
    while adult + 1 < len(afrs) and start_ages[adult + 1] <= DAYS_PER_YEAR:
        if afrs[adult] <= afrs[adult + 1]:
            break
        kinds[adult] = "infancy"
        adult += 1
    for phase in range(len(afrs) - 1, adult, -1):
        if afrs[phase] < _WEAR_OUT_RATIO * min(afrs[adult:phase]):
            break
        kinds[phase] = "wear-out"
    return kinds
