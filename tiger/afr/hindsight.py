"""Hindsight AFRs: what the whole log says of each model and age. They only score a run."""

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS, Evidence
from tiger.arrays import Floats
from tiger.units import DAYS_PER_YEAR

_HALF_WINDOW_DAYS = 45
_MIN_DISK_DAYS = 30_000
"""The window is the quarter that a planning AFR is for, and holds the exposure that the back-test
asks of a quarter. Both are part of the definition of every figure that is given with hindsight."""


def hindsight_afrs(evidence: Evidence) -> Floats:
    """AFR by model and day of age, from evidence by day of age.

    It is failures over exposure in a window of 91 days centred on the age, widened on both sides
    until it holds 30,000 disk-days or the whole model.
    """
    ages = np.arange(MAX_AGE_DAYS)

    def within(totals: Floats, half: np.ndarray) -> Floats:
        return np.asarray(
            totals[(ages + half + 1).clip(max=MAX_AGE_DAYS)] - totals[(ages - half).clip(0)]
        )

    afrs = np.zeros(evidence.failures.shape)
    for model in np.flatnonzero(evidence.failures.any(1)):
        failures = np.concatenate([[0], evidence.failures[model].cumsum()])
        disk_days = np.concatenate([[0], evidence.disk_days[model].cumsum()])
        low, high = np.full(MAX_AGE_DAYS, _HALF_WINDOW_DAYS), np.full(MAX_AGE_DAYS, MAX_AGE_DAYS)
        for _ in range(MAX_AGE_DAYS.bit_length()):
            middle = (low + high) // 2
            enough = within(disk_days, middle) >= _MIN_DISK_DAYS
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        afrs[model] = DAYS_PER_YEAR * within(failures, high) / within(disk_days, high).clip(1)
    return afrs
