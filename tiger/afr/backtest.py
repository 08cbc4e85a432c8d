"""Scores planning AFRs as forecasts of the AFR that followed, beside a plain moving average."""

from typing import NamedTuple

import numpy as np

from tiger.afr.bounds import upper_bound
from tiger.afr.forecast import HORIZON_DAYS, SCORED_DISKS
from tiger.arrays import Floats, Ints
from tiger.units import DAYS_PER_YEAR

FIRST_SCORED_DAY = 90
"""A model's first quarter is not scored, since a forecast then has little to go by."""
EVERY_DAYS = 30
"""Forecasts of neighbouring days cover nearly the same 90 days, so one a month is scored."""
SCORED_DISK_DAYS = 30_000
"""The least exposure that scores a forecast. In it, one failure is 1.2 points of AFR."""
_REFERENCE_HALF_LIFE_DAYS = 30
_REFERENCE_MARGIN = 1.15
"""These two define the forecaster to beat, in docs/studies/learning.md. Tiger plans by neither."""


class Forecasts(NamedTuple):
    """An entry for each day on which a model is scored."""

    day: Ints
    disks: Ints
    planning_afr: Floats
    reference_afr: Floats
    """What a forecaster that knows nothing of age would have planned by."""
    followed_afr: Floats
    followed_disk_days: Ints
    """The AFR of the next 90 days, and their disk-days, by which the forecast is weighted."""


class Score(NamedTuple):
    coverage: float
    """The share of forecasts that were at least the AFR that followed."""
    pinball_loss: float
    """The mean error, with a shortfall weighed by the confidence and an excess by the rest."""


def model_forecasts(
    day: Ints, disks: Ints, failures: Ints, planning_afr: Floats, confidence: float
) -> Forecasts:
    """From one model's days, in order. A planning AFR of NaN is not known, and is not scored.

    The model is scored on every 30th day, from 90 days after its first, where it has at least 1,000
    disks and the next 90 days hold at least 30,000 disk-days.
    """
    age = day - day[0]
    ends = np.searchsorted(day, day + HORIZON_DAYS, "right")

    def following(counts: Ints) -> Ints:
        so_far = counts.cumsum()
        return np.asarray(so_far[ends - 1] - so_far)

    days_after = following(disks)
    scored = np.flatnonzero(
        (age >= FIRST_SCORED_DAY)
        & ((age - FIRST_SCORED_DAY) % EVERY_DAYS == 0)
        & (disks >= SCORED_DISKS)
        & (days_after >= SCORED_DISK_DAYS)
        & ~np.isnan(planning_afr)
    )
    days_ago = day[scored, None] - day
    weights = 0.5 ** (days_ago.clip(0) / _REFERENCE_HALF_LIFE_DAYS) * (days_ago >= 0)
    reference = _REFERENCE_MARGIN * upper_bound(weights @ failures, weights @ disks, confidence)
    followed = following(failures)[scored] * DAYS_PER_YEAR / days_after[scored]
    return Forecasts(
        day[scored], disks[scored], planning_afr[scored], reference, followed, days_after[scored]
    )


def score(forecast_afrs: Floats, followed_afrs: Floats, weights: Ints, confidence: float) -> Score:
    shortfall = followed_afrs - forecast_afrs
    losses = np.maximum(confidence * shortfall, (confidence - 1) * shortfall)
    return Score(
        *(float(np.average(scores, weights=weights)) for scores in (shortfall <= 0, losses))
    )
