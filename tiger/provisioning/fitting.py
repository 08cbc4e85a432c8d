"""Fits distributions to the time between replacements, and tests how well each one fits.

Logs record time coarsely, often by date alone, so many gaps read as zero. The likelihood is that
of the gaps as recorded: whole ticks of the log's clock, starting anywhere within a tick.
"""

import datetime
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError
from scipy import optimize, stats

from tiger.arrays import Floats, Ints
from tiger.errors import InputError
from tiger.provisioning.distributions import (
    AnyDistribution,
    Exponential,
    Gamma,
    Lognormal,
    Weibull,
    WeibullExponential,
)

MIN_REPLACEMENTS = 6
_MIN_PER_BIN = 5
_MIN_BESIDE_JOIN = 5
_MAX_BINS = 20
_JOIN_QUANTILES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_TICKS_MINUTES = (24 * 60, 60, 1)
_CURVED_TICKS = 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Gaps:
    """The times between successive replacements, in whole ticks of the log's clock."""

    ticks: Ints
    tick_hours: float

    def chance_above(self, model: AnyDistribution, ticks: Ints) -> Floats:
        """The chance that a gap is recorded as more than `ticks`: survival averaged over a tick."""
        chance = model.survival((ticks.astype(np.float64) + 0.5) * self.tick_hours)
        # Only in the first few ticks does the curve bend enough to need more than its midpoint.
        # Squaring the nodes crowds them near zero, where it is steepest.
        early, nodes = ticks < _CURVED_TICKS, (_NODES + 1) / 2
        hours = (ticks[early, None] + nodes**2) * self.tick_hours
        chance[early] = model.survival(hours) @ (_WEIGHTS * nodes)
        return chance


@dataclass(frozen=True)
class Fit:
    """A fitted distribution. `p_value` is None where the gaps are too few to test it."""

    model: AnyDistribution
    log_likelihood: float
    bic: float
    chi_squared: float
    degrees_of_freedom: int
    p_value: float | None


def gaps_between(times: Iterable[datetime.datetime]) -> Gaps:
    """The tick is a day, an hour or a minute: the longest that all the gaps are multiples of."""
    ordered = sorted(times)
    if len(ordered) < MIN_REPLACEMENTS:
        raise InputError(f"a fit needs {MIN_REPLACEMENTS} replacements, not {len(ordered)}")
    minute = datetime.timedelta(minutes=1)
    minutes = np.diff([(time - ordered[0]) // minute for time in ordered])
    if len(np.unique(minutes)) < 2:
        raise InputError("every gap between replacements is the same, so there is nothing to fit")
    tick = next(tick for tick in _TICKS_MINUTES if not (minutes % tick).any())
    return Gaps(minutes // tick, tick / 60)


def check_join(join_hours: float | None) -> None:
    if join_hours is not None and not 1e-6 <= join_hours <= 1e9:
        raise InputError(f"cannot join at {join_hours:g} hours; give a time such as 200")


def fit_replacements(
    times: Iterable[datetime.datetime], join_hours: float | None = None
) -> list[Fit]:
    """Fit five distributions to the gaps between a part's replacements, by maximum likelihood.

    Args:
        times: When it was replaced, six times or more, in any order.
        join_hours: Where the joined Weibull-exponential changes over. Unset, at the decile of the
            gaps that fits best. It is left out where either side of the join has too few gaps.

    Returns:
        The fits, the best by the Bayesian information criterion first.

    Example:
        >>> import datetime
        >>> days = (1, 4, 5, 12, 14, 26, 27)
        >>> fit_replacements(datetime.datetime(2024, 1, day) for day in days)[0].model.distribution
        'exponential'
    """
    check_join(join_hours)
    gaps = gaps_between(times)
    hours = gaps.ticks * gaps.tick_hours
    mean = float(hours.mean())
    fits = [
        _fit(gaps, lambda rate: Exponential(rate_per_hour=rate), [1 / mean]),
        _fit(gaps, lambda shape, scale: Weibull(shape=shape, scale_hours=scale), [1, mean]),
        _fit(gaps, lambda shape, scale: Gamma(shape=shape, scale_hours=scale), [1, mean]),
        _fit(gaps, lambda sigma, median: Lognormal(sigma=sigma, median_hours=median), [2, mean]),
    ]
    joins = [join_hours] if join_hours else np.unique(np.quantile(hours, _JOIN_QUANTILES)).tolist()
    joined = [
        _fit(gaps, _joined_at(join), [1, mean, 1 / mean], chosen=0 if join_hours else 1)
        for join in joins
        if min((hours < join).sum(), (hours > join).sum()) >= _MIN_BESIDE_JOIN
    ]
    return sorted(fits + sorted(joined, key=lambda fit: fit.bic)[:1], key=lambda fit: fit.bic)


def _joined_at(join_hours: float) -> Callable[..., AnyDistribution]:
    return lambda shape, scale, rate: WeibullExponential(
        shape=shape, scale_hours=scale, join_hours=join_hours, rate_per_hour=rate
    )


def _fit(
    gaps: Gaps, build: Callable[..., AnyDistribution], start: Sequence[float], chosen: int = 0
) -> Fit:
    """Maximise the likelihood. `chosen` counts parameters already picked from the same gaps."""
    ticks, counts = np.unique(gaps.ticks, return_counts=True)

    def cost(logs: Floats) -> float:
        try:
            model = build(*np.exp(logs.clip(-50, 50)).tolist())
        except ValidationError:
            return math.inf
        chance = _chance_at_least(gaps, model, ticks) - gaps.chance_above(model, ticks)
        return -float(counts @ np.log(np.maximum(chance, 1e-300)))

    origin = np.log(start)
    simplex = np.vstack([origin, origin - 0.5 * np.eye(len(origin))])
    options = {"initial_simplex": simplex, "maxfev": 2000, "xatol": 1e-5}
    best = optimize.minimize(cost, origin, method="Nelder-Mead", options=options)
    model, parameters = build(*np.exp(best.x).tolist()), len(start) + chosen
    chi_squared, bins = _pearson(gaps, model)
    freedom = max(bins - 1 - parameters, 0)
    return Fit(
        model=model,
        log_likelihood=-float(best.fun),
        bic=2 * float(best.fun) + parameters * math.log(len(gaps.ticks)),
        chi_squared=chi_squared,
        degrees_of_freedom=freedom,
        p_value=float(stats.chi2.sf(chi_squared, freedom)) if freedom else None,
    )


def _chance_at_least(gaps: Gaps, model: AnyDistribution, ticks: Ints) -> Floats:
    return np.where(ticks > 0, gaps.chance_above(model, np.maximum(ticks - 1, 0)), 1.0)


def _pearson(gaps: Gaps, model: AnyDistribution) -> tuple[float, int]:
    """The chi-squared statistic and its number of bins, each expecting at least five gaps."""
    total = len(gaps.ticks)
    least = max(_MIN_PER_BIN, total / _MAX_BINS)
    edges = np.unique(np.geomspace(1, 2 * gaps.ticks.max() + 1, 2000).astype(np.int64))
    starts, expected_from = [0], [float(total)]
    for edge, beyond in zip(edges, total * _chance_at_least(gaps, model, edges), strict=True):
        if min(expected_from[-1] - beyond, beyond) >= least:
            starts.append(int(edge))
            expected_from.append(float(beyond))
    expected = -np.diff([*expected_from, 0])
    seen = np.bincount(np.searchsorted(starts, gaps.ticks, "right") - 1, minlength=len(starts))
    return float(((seen - expected) ** 2 / expected).sum()), len(starts)
