"""Turns the outcomes of trials into estimates with 95% intervals."""

import math
from dataclasses import dataclass

from scipy.special import betaincinv, gammaincinv, stdtrit

from tiger.arrays import Floats

_TAIL = 0.025


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. With no loss to go on the value is None, and `high` a bound."""

    value: float | None
    low: float
    high: float

    @property
    def relative_error(self) -> float:
        """Half the interval's width over the value."""
        return (self.high - self.low) / 2 / self.value if self.value else math.inf


def proportion(hits: int, trials: int, tail: float = _TAIL) -> Estimate:
    """Clopper and Pearson's interval, which never covers less often than it claims."""
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return Estimate(hits / trials if hits else None, low, high)


def log_interval(value: float, relative_standard_error: float, trials: int) -> Estimate:
    """Student's interval, even on a log scale, since weighted samples are skewed."""
    factor = math.exp(stdtrit(trials - 1, 1 - _TAIL) * relative_standard_error)
    return Estimate(value, value / factor, value * factor)


def mean_share(samples: Floats) -> Estimate:
    """The mean of samples whose expected value is from 0 to 1."""
    mean, trials = float(samples.mean()), len(samples)
    if mean == 0:
        return proportion(0, trials)
    if trials == 1:
        return Estimate(mean, 0.0, 1.0)
    found = log_interval(mean, float((samples / mean).std(ddof=1)) / math.sqrt(trials), trials)
    return Estimate(min(mean, 1.0), min(found.low, 1.0), min(found.high, 1.0))


def mean_of_rare(samples: Floats, least_step: float = 0) -> Estimate:
    """The gamma interval of Fay and Feuer (1997), which holds when most trials see nothing.

    Its upper end allows for one more trial as bad as any can be. That is unknown, so twice the
    worst seen stands in for it, or `least_step`. With neither there is no upper end.
    """
    mean, variance = float(samples.mean()), float(samples.var(ddof=1)) / len(samples)
    step = max(2 * float(samples.max()), least_step) / len(samples)

    def quantile(level: float, mean: float, variance: float) -> float:
        return float(gammaincinv(mean**2 / variance, level)) * variance / mean

    low = quantile(_TAIL, mean, variance) if variance else mean
    high = quantile(1 - _TAIL, mean + step, variance + step**2) if step else math.inf
    return Estimate(mean or None, low, high)
