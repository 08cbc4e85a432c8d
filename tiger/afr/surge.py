"""Watches calendar time for a sudden rise, which hits all ages of a model at once."""

from typing import NamedTuple

import numpy as np

from tiger.afr.bounds import PRIOR_DISPERSION, upper_bound
from tiger.arrays import Floats, kernel
from tiger.units import DAYS_PER_YEAR

WINDOW_DAYS = (7, 14, 28, 56, 112)
MEMORY_DAYS = max(WINDOW_DAYS)
_CLUMPING_BY_DATE = 2.0
"""Counts by date vary this much more than counts by age, over which a burst is spread. Audits of
Backblaze's data report three times Poisson's variance by date, where by age it is 1.5."""
_ALARM_DEVIANCE = 9.0
"""Three standard deviations above the failures that were expected."""
_SHORTEST_PLANNING_DAYS = 28
"""A burst within days is often bookkeeping, so alone it raises only the outlook in full."""

FAILURES, DISK_DAYS, EXPECTED = range(3)


class Surge(NamedTuple):
    estimate: float
    bound: float
    """Both are over four weeks at least."""
    outlook: float
    """The bound since the rise began."""


@kernel
def _alarms(recent: Floats, dispersions: Floats, day: int) -> tuple[Floats, Floats, bool]:
    """Sums over each window that ends today, and how far its failures exceed those expected."""
    sums = np.zeros((len(recent), len(WINDOW_DAYS), 3))
    deviance = np.zeros((len(recent), len(WINDOW_DAYS)))
    for model in range(len(recent)):
        failures = disk_days = expected = 0.0
        dispersion = _CLUMPING_BY_DATE * max(PRIOR_DISPERSION, dispersions[model])
        window = 0
        for back in range(MEMORY_DAYS):
            slot = (day - back) % MEMORY_DAYS
            failures += recent[model, slot, FAILURES]
            disk_days += recent[model, slot, DISK_DAYS]
            expected += recent[model, slot, EXPECTED]
            if back + 1 == WINDOW_DAYS[window]:
                sums[model, window, FAILURES] = failures
                sums[model, window, DISK_DAYS] = disk_days
                sums[model, window, EXPECTED] = expected
                if failures > expected:
                    excess = failures * np.log(failures / expected) - (failures - expected)
                    deviance[model, window] = 2 * excess / dispersion
                window += 1
    return sums, deviance, bool((deviance > _ALARM_DEVIANCE).any())


def surge_floors(
    recent: Floats, dispersions: Floats, day: int, confidence: float
) -> dict[int, Surge]:
    """The AFRs of each model that is in a surge.

    `recent[model, day % MEMORY_DAYS]` holds that day's failures, disk-days and expected failures.
    """
    sums, deviance, any_alarm = _alarms(recent, dispersions, day)
    floors = {}
    for model in np.flatnonzero(deviance.max(1) > _ALARM_DEVIANCE).tolist() if any_alarm else ():
        bounds = upper_bound(sums[model, :, FAILURES], sums[model, :, DISK_DAYS], confidence)
        # The window that stands out most is the best guess at when the rise began.
        onset = int(deviance[model].argmax())
        settled = max(onset, WINDOW_DAYS.index(_SHORTEST_PLANNING_DAYS))
        estimate = (
            DAYS_PER_YEAR * sums[model, settled, FAILURES] / max(sums[model, settled, DISK_DAYS], 1)
        )
        floors[model] = Surge(estimate, bounds[settled], max(bounds[onset], bounds[settled]))
    return floors
