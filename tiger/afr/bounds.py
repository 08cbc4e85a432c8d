"""Confidence bounds on a failure rate, allowing for failures that come in clumps."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from tiger.arrays import Floats
from tiger.units import DAYS_PER_YEAR

PRIOR_DISPERSION = 1.5
"""Variance over mean of failure counts by age, until a model's own counts tell. It is about what
Backblaze's data shows."""
_PRIOR_WEIGHT = 4.0
"""The prior counts as this many pairs of bins: a judgement, few so that data soon outweighs it."""
_STEP_PAIRS = 2
"""A step in the rate that falls inside a bin disturbs both pairs that the bin belongs to."""


def upper_bound(
    failures: ArrayLike, disk_days: ArrayLike, confidence: float, dispersion: float = 1.0
) -> Floats:
    """Garwood's exact Poisson bound on the AFR, which stays above zero when nothing failed.

    Clumps of `dispersion` failures count as one event (the quasi-Poisson model).
    """
    events = gammaincinv(np.divide(failures, dispersion) + 1, confidence)
    return np.asarray(events * dispersion * DAYS_PER_YEAR / np.maximum(disk_days, 1e-9))


def lower_bound(
    failures: ArrayLike, disk_days: ArrayLike, confidence: float, dispersion: float = 1.0
) -> Floats:
    events = gammaincinv(np.maximum(np.divide(failures, dispersion), 1e-9), 1 - confidence)
    return np.asarray(events * dispersion * DAYS_PER_YEAR / np.maximum(disk_days, 1e-9))


def estimate_dispersion(failures: Floats, disk_days: Floats) -> float:
    """How many times more than Poisson the counts vary, judged between neighbouring bins.

    Given their sum, two neighbours split binomially whatever the rate, so this needs no curve.
    """
    both = failures[:-1] + failures[1:]
    share = disk_days[:-1] / np.maximum(disk_days[:-1] + disk_days[1:], 1e-9)
    # A lone failure says nothing of clumping, and nor does a pair of very unequal exposure.
    usable = (both > 1) & (share > 0.2) & (share < 0.8)
    both, share = both[usable], share[usable]
    squares = (failures[:-1][usable] - both * share) ** 2 / (both * share * (1 - share))
    # A true step between bins would pass for huge dispersion and so hide itself. So each square is
    # capped at a multiple of the mean square, which is taken without the largest ones.
    usual = np.sort(squares)[:-_STEP_PAIRS]
    limit = max(20.0, 8 * usual.sum() / (len(usual) + _PRIOR_WEIGHT))
    total = squares.clip(max=limit).sum() + _PRIOR_WEIGHT * PRIOR_DISPERSION
    return max(1.0, float(total / (len(squares) + _PRIOR_WEIGHT)))
