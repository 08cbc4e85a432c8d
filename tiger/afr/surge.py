"""Watches calendar time for a sudden rise, which hits all ages of a model at once."""

from typing import NamedTuple

import numpy as np

from tiger.afr.bounds import PRIOR_DISPERSION, lower_bound, upper_bound
from tiger.arrays import Flags, Floats, Ints, kernel
from tiger.units import DAYS_PER_YEAR

_LEAST_DAYS = 7
"""Failures are logged by the working week, so a rise is judged over a whole one at least."""
_LEAST_PLANNING_DAYS = 2 * _LEAST_DAYS
"""The days that raise an alarm are picked for running high, so they alone overstate the rate."""
MEMORY_DAYS = 112
"""The longest rise that is looked for. After 2.5 half-lives the level has followed most of it."""
_CLUMPING_BY_DATE = 2.0
"""Counts by date vary this much more than counts by age, over which a burst is spread. Audits of
Backblaze's data report three times Poisson's variance by date, where by age it is 1.5."""
_ALARM_DEVIANCE = 9.0
_ALL_CLEAR_DEVIANCE = 4.0
"""An alarm starts three standard deviations above the failures that were expected, and lasts down
to two, or it would come and go with each failure."""

FAILURES, DISK_DAYS, EXPECTED = range(3)


class Surge(NamedTuple):
    """A model's AFRs in a sudden rise, without its worst day, which is often late bookkeeping."""

    estimate: float
    bound: float
    """The AFR and its bound over two weeks at least. Both are zero unless that span stands out."""
    outlook: float
    """The bound since the rise began, if that is higher."""
    least: float
    """The lower bound that goes with `estimate`, allowing for clumps."""


def surge_floors(
    recent: Floats, dispersions: Floats, in_surge: Flags, day: int, confidence: float
) -> dict[int, Surge]:
    """The AFRs of each model that is in a surge, given those that were `in_surge` until now.

    `recent[model, day % MEMORY_DAYS]` holds that day's failures, disk-days and expected failures.
    """
    clumping = _CLUMPING_BY_DATE * np.maximum(dispersions, PRIOR_DISPERSION)
    limits = np.where(in_surge, _ALL_CLEAR_DEVIANCE, _ALARM_DEVIANCE) * clumping
    floors, lengths = {}, _days_of_surge(recent, limits, day)
    for model in lengths.nonzero()[0].tolist():
        length = int(lengths[model])
        days = recent[model, (day - np.arange(max(length, _LEAST_PLANNING_DAYS))) % MEMORY_DAYS]
        failures, disk_days, expected = np.transpose(
            [span.sum(0) - span[span[:, FAILURES].argmax()] for span in (days, days[:length])]
        )
        if disk_days[1]:
            bound, outlook = upper_bound(failures, disk_days, confidence).tolist()
            estimate = DAYS_PER_YEAR * failures[0] / disk_days[0]
            least = float(lower_bound(failures[0], disk_days[0], confidence, clumping[model]))
            lasts = _deviance(failures[0], expected[0]) > _ALL_CLEAR_DEVIANCE * clumping[model]
            floors[model] = Surge(
                estimate * lasts, bound * lasts, max(bound, outlook), least * lasts
            )
    return floors


@kernel
def _days_of_surge(recent: Floats, limits: Floats, day: int) -> Ints:
    """For each model, how many of the last days stand out most, or 0 if none pass its limit.

    Every length is tried. A few fixed ones would mix in days from before the rise.
    """
    lengths = np.zeros(len(recent), np.int64)
    for model in range(len(recent)):
        failures, expected, most, slot = 0.0, 0.0, limits[model], day % MEMORY_DAYS
        for length in range(1, MEMORY_DAYS + 1):
            failures += recent[model, slot, FAILURES]
            expected += recent[model, slot, EXPECTED]
            slot = (slot if slot else MEMORY_DAYS) - 1
            excess = failures - expected
            # This square is at least the deviance, and spares most of the logarithms.
            if length >= _LEAST_DAYS and excess * excess > most * expected:
                deviance = _deviance(failures, expected)
                if deviance > most:
                    most, lengths[model] = deviance, length
    return lengths


@kernel
def _deviance(failures: float, expected: float) -> float:
    """Twice the log likelihood ratio for a higher Poisson rate than the expected one."""
    if failures <= expected:
        return 0.0
    return float(2 * (failures * np.log(failures / expected) - (failures - expected)))
