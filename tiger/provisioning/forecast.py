"""Forecasts a fleet's disk failures from its ages and learned curves, and sizes the spares.

Planning AFRs are upper bounds, so they would overstate failures. The forecast takes the curve's
phases at their best estimates instead, and carries the doubt in its interval.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from tiger.afr.curve import Curve
from tiger.afr.evidence import BIN_DAYS, count_evidence
from tiger.arrays import Floats, Ints
from tiger.control.disks import Disks, DiskState
from tiger.errors import InputError
from tiger.units import DAYS_PER_YEAR

MAX_HORIZON_DAYS = 3650
DRIFT = 0.4
"""How far a model's AFR strays from its curve in a year, as a coefficient of variation."""
_RECENT_DAYS = 182
_PRIOR_CLUMPS = 0.5
"""The weight of the fleet's AFR in each phase's estimate: that of Jeffreys' prior."""
_TYPICAL_AFR = 0.02


@dataclass(frozen=True)
class Forecast:
    """Failures over the horizon, with a 90% interval, and the spares that meet the service level.

    `spares` is the stock to hold when each one used is ordered again at once. `horizon_spares` is
    a single purchase that lasts the whole horizon.
    """

    disks: int
    expected_failures: float
    low: int
    high: int
    spares: int
    horizon_spares: int


@dataclass(frozen=True)
class Terms:
    """How far ahead to look, and how sure to be of not running out."""

    horizon_days: int = DAYS_PER_YEAR
    lead_days: int = 7
    service_level: float = 0.95

    def __post_init__(self) -> None:
        if not (
            1 <= self.horizon_days <= MAX_HORIZON_DAYS and 0 <= self.lead_days <= DAYS_PER_YEAR
        ):
            raise InputError(
                f"give a horizon of 1 to {MAX_HORIZON_DAYS} days and a lead time of 0 to "
                f"{DAYS_PER_YEAR}"
            )
        if not 0 < self.service_level < 1:
            raise InputError("the service level must be above 0 and below 100%, such as 95%")


@dataclass(frozen=True)
class FleetForecast:
    """What follows `date`, for each model with live disks. Most failures come first."""

    date: datetime.date
    terms: Terms
    models: dict[str, Forecast]
    total: Forecast


class _Count(NamedTuple):
    """A number of failures still to come."""

    mean: float
    variance: float

    def quantile(self, level: float) -> int:
        """Of the negative binomial: a Poisson count whose rate is itself in doubt."""
        if self.mean <= 0:
            return 0
        share = min(self.mean / self.variance, 1 - 1e-9)
        return int(stats.nbinom.ppf(level, self.mean * share / (1 - share), share))


class _Outlook(NamedTuple):
    """What is expected of one model."""

    daily: Floats
    """Failures on each coming day (columns) in each phase, and last among disks of stated AFR."""
    doubt: Floats
    """The squared coefficient of variation of each row's rate."""
    dispersion: float

    def within(self, start: int, days: int) -> _Count:
        by_phase = self.daily[:, start : start + days].sum(axis=1)
        mean = float(by_phase.sum())
        from_rate = float(by_phase**2 @ self.doubt) + (DRIFT * mean) ** 2
        return _Count(mean, self.dispersion * mean + from_rate)


def forecast_failures(
    disks: Disks,
    curves: Mapping[int, Curve],
    day: int,
    terms: Terms,
    excluded: Sequence[tuple[datetime.date, datetime.date]] = (),
) -> FleetForecast:
    """Forecast for the disks in service at the end of `day`, taking it that none is retired."""
    spans, names = disks.spans(day), disks.models.names
    known = count_evidence(spans, len(names), day, excluded)
    earlier = count_evidence(spans, len(names), day - _RECENT_DAYS, excluded)
    fleet_years = known.disk_days.sum() / DAYS_PER_YEAR
    fleet_afr = (known.failures.sum() + 1) / (fleet_years + 1 / _TYPICAL_AFR)
    live_model = np.where(disks.state == DiskState.LIVE, disks.model, -1)
    ages_days = day - disks.birth_day.astype(np.int64)
    forecasts, totals = {}, np.zeros(2)
    for model in np.unique(live_model[live_model >= 0]).tolist():
        of_model = live_model == model
        seen = np.stack([known.failures[model], known.disk_days[model]])
        recent = seen - np.stack([earlier.failures[model], earlier.disk_days[model]])
        days = max(terms.horizon_days, terms.lead_days)
        outlook = _project(
            curves[model],
            seen,
            recent,
            fleet_afr,
            ages_days[of_model],
            disks.stated_afr[of_model],
            days,
        )
        whole = outlook.within(0, terms.horizon_days)
        spares = _busiest(outlook, terms.lead_days).quantile(terms.service_level)
        forecasts[names[model]] = _describe(int(of_model.sum()), whole, spares, terms)
        totals += whole
    ordered = dict(sorted(forecasts.items(), key=lambda item: -item[1].expected_failures))
    total = _total(list(forecasts.values()), _Count(*totals.tolist()), terms)
    return FleetForecast(datetime.date.fromordinal(day), terms, ordered, total)


def _project(
    curve: Curve,
    seen: Floats,
    recent: Floats,
    fleet_afr: float,
    ages_days: Ints,
    stated_afrs: Floats,
    days: int,
) -> _Outlook:
    """`seen` and `recent` hold failures and disk-days (rows) by day of age."""
    starts = [0, *(point * BIN_DAYS for point in curve.change_points)]
    prior_failures = _PRIOR_CLUMPS * curve.dispersion
    failures, disk_days = np.add.reduceat(seen, starts, axis=1)
    rates = (failures + prior_failures) / (disk_days + prior_failures / fleet_afr * DAYS_PER_YEAR)
    # Recent failures move the whole curve, as far as their number makes them credible. This is
    # how a bad batch, or wear-out too new for a phase of its own, gets into the forecast.
    recent_failures, recent_days = np.add.reduceat(recent, starts, axis=1)
    weight = curve.dispersion / DRIFT**2
    rates *= (recent_failures.sum() + weight) / (recent_days @ rates + weight)
    # A rise in calendar time leaves a false slope by age, which scaling alone would count twice.
    rates = (recent_failures + weight) / (recent_days + weight / rates)

    learned = np.isnan(stated_afrs)
    daily = np.zeros((len(starts) + 1, days))
    ahead = np.arange(days)
    for age_days, count in zip(*np.unique(ages_days[learned], return_counts=True), strict=True):
        phase = np.searchsorted(starts, age_days + 1 + ahead, "right") - 1
        daily[phase, ahead] += count * _chances_by_day(rates[phase])
    if (stated := stated_afrs[~learned]).size:
        daily[-1] = stated.size * _chances_by_day(np.full(days, stated.mean() / DAYS_PER_YEAR))
    doubt = np.append(curve.dispersion / (failures + prior_failures), 0)
    return _Outlook(daily, doubt, curve.dispersion)


def _chances_by_day(hazards: Floats) -> Floats:
    """The chance that a disk lasts until each day and fails on it."""
    return np.diff(-np.expm1(-hazards.cumsum()), prepend=0)


def _busiest(outlook: _Outlook, days: int) -> _Count:
    """The failures in the worst stretch of so many days."""
    so_far = np.append(0, outlook.daily.sum(axis=0).cumsum())
    return outlook.within(int(np.argmax(so_far[days:] - so_far[: len(so_far) - days])), days)


def _describe(disks: int, failures: _Count, spares: int, terms: Terms) -> Forecast:
    return Forecast(
        disks=disks,
        expected_failures=failures.mean,
        low=min(failures.quantile(0.05), disks),
        high=min(failures.quantile(0.95), disks),
        spares=min(spares, disks),
        horizon_spares=min(failures.quantile(terms.service_level), disks),
    )


def _total(models: Sequence[Forecast], failures: _Count, terms: Terms) -> Forecast:
    """Spares add up, since one model's cannot stand in for another's."""
    disks, spares = sum(one.disks for one in models), sum(one.spares for one in models)
    total = _describe(disks, failures, spares, terms)
    return replace(total, horizon_spares=sum(one.horizon_spares for one in models))
