"""Watches calendar time for a sudden rise, which hits all ages of a model at once."""

from typing import NamedTuple

import numpy as np

from tiger.afr.bounds import PRIOR_DISPERSION, upper_bound
from tiger.arrays import Floats, Ints, kernel
from tiger.units import DAYS_PER_YEAR

_LEAST_DAYS = 7
"""Failures are logged by the working week, so a rise is judged over a whole one at least."""
_LEAST_PLANNING_DAYS = 2 * _LEAST_DAYS
"""The days that raise an alarm are picked for running high, so they alone overstate the rate."""
MEMORY_DAYS = 112
"""By then the level has followed most of a rise."""
_CLUMPING_BY_DATE = 2.0
"""Counts by date vary this much more than counts by age, over which a burst is spread. Audits of
Backblaze's data report three times Poisson's variance by date, where by age it is 1.5."""
_ALARM_DEVIANCE = 9.0
"""Three standard deviations above the failures that were expected."""

FAILURES, DISK_DAYS, EXPECTED = range(3)


class Surge(NamedTuple):
    estimate: float
    bound: float
    """Both leave out the worst day: one alone is often bookkeeping, and should force no move."""
    outlook: float
    """The bound over all the days since the rise began."""


def surge_floors(
    recent: Floats, dispersions: Floats, day: int, confidence: float
) -> dict[int, Surge]:
    """The AFRs of each model that is in a surge.

    `recent[model, day % MEMORY_DAYS]` holds that day's failures, disk-days and expected failures.
    """
    floors, lengths = {}, _days_of_surge(recent, dispersions, day)
    for model in lengths.nonzero()[0].tolist():
        length = int(lengths[model])
        back = np.arange(max(length, _LEAST_PLANNING_DAYS))
        days = recent[model, (day - back) % MEMORY_DAYS]
        steady = days.sum(0) - days[days[:, FAILURES].argmax()]
        failures, disk_days, _ = np.transpose([steady, days[:length].sum(0)])
        bound, outlook = upper_bound(failures, disk_days, confidence).tolist()
        estimate = DAYS_PER_YEAR * failures[0] / max(disk_days[0], 1)
        floors[model] = Surge(estimate, min(bound, outlook), outlook)
    return floors


@kernel
def _days_of_surge(recent: Floats, dispersions: Floats, day: int) -> Ints:
    """For each model, how many of the last days stand out most, or 0 if none stand out.

    Every length is tried. A few fixed ones would mix in days from before the rise.
    """
    lengths = np.zeros(len(recent), np.int64)
    for model in range(len(recent)):
        failures = expected = 0.0
        most = _ALARM_DEVIANCE * _CLUMPING_BY_DATE * max(PRIOR_DISPERSION, dispersions[model])
        slot = day % MEMORY_DAYS
        for length in range(1, MEMORY_DAYS + 1):
            failures += recent[model, slot, FAILURES]
            expected += recent[model, slot, EXPECTED]
            slot = (slot if slot else MEMORY_DAYS) - 1
            excess = failures - expected
            # The square is at least the deviance, and spares most of the logarithms.
            if length >= _LEAST_DAYS and excess > 0 and excess * excess > most * expected:
                deviance = 2 * (failures * np.log(failures / expected) - excess)
                if deviance > most:
                    most, lengths[model] = deviance, length
    return lengths
