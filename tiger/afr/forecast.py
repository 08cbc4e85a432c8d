"""Forecasts each model's AFR over the next 90 days, as an age curve times a calendar level.

The age curve comes from the phases, and so from all the evidence. The level says how the last few
months compare with it. The forecast is a gamma distribution, and the bound is its quantile.
docs/studies/learning.md gives the formulas and the back-tests that the constants come from.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from tiger.afr.bounds import lower_bound, upper_bound
from tiger.afr.curve import MAX_AFR, Curve
from tiger.afr.evidence import BIN_DAYS, BINS, MAX_AGE_DAYS, Evidence
from tiger.arrays import Floats
from tiger.config import Config
from tiger.units import DAYS_PER_YEAR

HORIZON_DAYS = 90
"""A planning AFR is a promise about the next quarter, which is how the back-test scores it."""
SCORED_DISKS = 1000
"""A model with fewer disks gets the bound of one with this many. Otherwise the chance of a single
failure within the horizon would set its planning AFR."""

HALF_LIFE_DAYS = 45
"""The half-life of the failures and disk-days that set the level. Chosen by back-test."""
FADING = 0.5 ** (1 / HALF_LIFE_DAYS)
_DRIFT = 0.05
"""How far the level moves over the horizon, as a share of itself. Chosen by back-test."""
_OLDER_CLUMPS = 6.0
"""All faded evidence counts as at most this many clumps of failures. Chosen by back-test."""
_CONVINCING_CLUMPS = 10
"""Ten clumps fix a rate to about a third, which is enough to plan above the baseline's AFR."""

_TINY = 1e-12
_HORIZON = np.full(HORIZON_DAYS // BIN_DAYS, BIN_DAYS / HORIZON_DAYS)
_A_MONTH_OLDER = np.minimum(np.arange(BINS) + 2, BINS - 1)
_YEAR_BINS = DAYS_PER_YEAR // BIN_DAYS


class AgeCurves(NamedTuple):
    """What the phases say, with a row for each model and a column for each bin of age."""

    shape: Floats
    """The AFR at a level of 1. Only its proportions matter, since the level is fitted to it."""
    ahead: Floats
    """The shape, or its mean over the horizon where that is higher."""
    ceiling: Floats
    """The highest bound allowed: the baseline's AFR, until evidence for a higher one convinces."""
    lasting: Floats
    """The AFR that the phase has surely had, taken as a whole: its lower bound."""
    starts: Floats
    """1 where a phase starts."""


class Levels(NamedTuple):
    """A value for each model."""

    level: Floats
    margin: Floats
    """The bound over the estimate."""
    swing: Floats
    """One plus the level's standard deviation from one review to the next, by chance alone."""


def age_curve(curve: Curve, config: Config) -> AgeCurves:
    """One model's rows. A phase's shape is its bound, so a less known one is planned higher.

    After the first year the shape never falls: disks do not improve with age, so a later phase
    that looks better had a better stretch of the calendar.
    """
    start_ages, _, *columns = zip(*curve.phases, strict=True)
    failures, disk_days, _, bounds = np.array(columns)
    edges = np.array([*start_ages, MAX_AGE_DAYS]) // BIN_DAYS
    bins, adult = edges[1:] - edges[:-1], edges[1:] > _YEAR_BINS
    shape = np.maximum(bounds, np.maximum.accumulate(bounds * adult)).repeat(bins)
    padded = np.concatenate([shape, shape[-1:].repeat(len(_HORIZON) - 1)])
    ahead = np.maximum(shape, np.convolve(padded, _HORIZON, "valid"))
    surely = lower_bound(failures, disk_days, config.confidence, curve.dispersion)
    convinced = (failures >= _CONVINCING_CLUMPS * curve.dispersion) | (surely > config.baseline_afr)
    ceiling = np.where(convinced, MAX_AFR, config.baseline_afr).repeat(bins)
    starts = np.bincount(edges[:-1], minlength=BINS).astype(float)
    return AgeCurves(shape, ahead, ceiling, surely.repeat(bins), starts)


def forecast_levels(
    shape: Floats,
    ever: Evidence,
    recent: Evidence,
    in_service: Floats,
    dispersion: Floats,
    confidence: float,
) -> Levels:
    """The level is the failures over those that the shape predicts.

    One clump is added to them, so that the bound of a model with few failures is Garwood's.
    """
    failures, predicted = _discount_older(
        (ever.failures.sum(1), np.vecdot(shape, ever.disk_days)),
        (recent.failures.sum(1), np.vecdot(shape, recent.disk_days)),
        dispersion,
    )
    failures += dispersion
    level = failures / predicted

    disks = np.maximum(in_service.sum(1), 1)
    afr = level * np.vecdot(shape, in_service) / disks
    failures_ahead = afr * np.maximum(disks, SCORED_DISKS) * HORIZON_DAYS / DAYS_PER_YEAR
    # The disks that remain after others have left are no fair sample of those that were watched.
    share_gone = 1 - disks / np.maximum(recent.disk_days.sum(1) * (1 - FADING), disks)
    variance = (
        dispersion / failures + dispersion / (failures_ahead + _TINY) + _DRIFT**2 + share_gone**2
    )
    # No forecast is less sure than Garwood's bound on no failures, which is worth one event.
    events = np.maximum(1 / variance, 1)
    swing = 1 + np.sqrt(dispersion / failures * (1 - FADING**BIN_DAYS))
    return Levels(level, gammaincinv(events, confidence) / events, swing)


def forecast_afrs(
    ages: AgeCurves,
    levels: Levels,
    ever: Evidence,
    recent: Evidence,
    dispersion: Floats,
    config: Config,
) -> tuple[Floats, Floats]:
    """The estimate and the bound, for each model and bin of age.

    A low level was measured on the ages that disks have had lately, and says little of others.
    So no phase is put below what its own evidence shows.
    """
    starts = np.flatnonzero(ages.starts)

    def by_phase(evidence: Evidence) -> tuple[Floats, Floats]:
        failures, disk_days = evidence.failures.ravel(), evidence.disk_days.ravel()
        return np.add.reduceat(failures, starts), np.add.reduceat(disk_days, starts)

    failures, years = _discount_older(by_phase(ever), by_phase(recent), dispersion[starts // BINS])
    phase_afrs = (
        (failures / years).repeat(np.diff(starts, append=ages.starts.size)).reshape(-1, BINS)
    )
    estimates = np.maximum(ages.ahead * levels.level[:, None], phase_afrs)
    bounds = estimates * levels.margin[:, None]
    return estimates, within_evidence(bounds, ages.ceiling, ever.disk_days, dispersion, config)


def within_evidence(
    bounds: Floats, ceiling: Floats, disk_days: Floats, dispersion: Floats, config: Config
) -> Floats:
    """The bounds, with the baseline's AFR wherever too little is known.

    A phase says nothing of an age if, from a year younger to a month older, too few disks were
    watched to show an AFR below the baseline's, even had none of them failed.
    """
    so_far = disk_days.cumsum(1)
    nearby_days = so_far[:, _A_MONTH_OLDER]
    nearby_days[:, _YEAR_BINS + 1 :] -= so_far[:, : -_YEAR_BINS - 1]
    needed_days = upper_bound(0, 1, config.confidence) * dispersion / config.baseline_afr
    floor = (nearby_days < needed_days[:, None]) * config.baseline_afr
    return np.asarray(np.maximum(np.minimum(bounds, ceiling), floor))


def _discount_older(
    ever: tuple[Floats, Floats], recent: tuple[Floats, Floats], dispersion: Floats
) -> tuple[Floats, Floats]:
    """The failures and disk-years that a rate rests on, from pairs of failures and disk-days.

    Recent evidence counts in full. Older evidence is scaled down to `_OLDER_CLUMPS` at most.
    """
    older_failures, older_days = np.maximum(np.subtract(ever, recent), 0)
    most = _OLDER_CLUMPS * dispersion
    weight = most / (most + older_failures)
    years = (recent[1] + weight * older_days) / DAYS_PER_YEAR
    return recent[0] + weight * older_failures, years + _TINY
