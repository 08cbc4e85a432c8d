"""A back-test of the forecast of failures that `tiger spares --db` makes."""

import datetime
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fleetlogs import FleetDay, read_history
from ops.benchmarks.figures import FLEET_2016, SEVEN_MODELS, Figure
from tiger.afr.evidence import count_evidence
from tiger.config import Config
from tiger.control.disks import Disks, DiskState
from tiger.control.plane import ControlPlane
from tiger.provisioning.forecast import Forecast, Terms, forecast_failures

_LOGS = {
    "Seven-model trace": (SEVEN_MODELS, 2019),
    "2013-2016 fleet": (FLEET_2016, 2015),
}
"""Each log's file, and the last year that it covers whole."""
_LEAST_DISKS = 500
"""A smaller model's interval holds too easily to count."""


class Score(NamedTuple):
    """One model's forecast as `year` began, and what happened to the disks that it covered."""

    year: int
    model: str
    forecast: Forecast
    flat_forecast: float
    """The rival: the model's AFR so far, whatever the age."""
    failures: int


def run() -> Iterable[Figure]:
    for name, (file, last_year) in _LOGS.items():
        if file.exists():
            history = read_history([file])
            scores = backtest(history.days(until=datetime.date(last_year, 12, 31)))
            yield from _summarise(name, [s for s in scores if s.forecast.disks >= _LEAST_DISKS])


def backtest(days: Iterable[FleetDay]) -> Iterator[Score]:
    """Forecast each whole calendar year from the log before it."""
    plane = ControlPlane(Config())
    disks = plane.disks
    made: list[tuple[str, Forecast, float]] = []
    covered = np.zeros(0, np.int64)
    for today in days:
        plane.observe(today)
        if (today.date.month, today.date.day) != (12, 31):
            continue
        failed = covered[disks.state[covered] == DiskState.FAILED]
        failures = Counter(disks.models.spell(disks.model[failed]))
        for model, forecast, flat in made:
            yield Score(today.date.year, model, forecast, flat, failures[model])
        terms = Terms((today.date.replace(year=today.date.year + 1) - today.date).days)
        ahead = forecast_failures(disks, dict(enumerate(plane.learner.curves)), plane.day, terms)
        shares = _flat_shares(disks, plane.day, terms.horizon_days)
        made = [(model, each, each.disks * shares[model]) for model, each in ahead.models.items()]
        covered = np.flatnonzero(disks.state == DiskState.LIVE)


def _flat_shares(disks: Disks, day: int, horizon_days: int) -> dict[str, float]:
    known = count_evidence(disks.spans(day), len(disks.models.names), day)
    hazards = known.failures.sum(axis=1) / known.disk_days.sum(axis=1).clip(1)
    return dict(zip(disks.models.names, -np.expm1(-hazards * horizon_days), strict=True))


def _summarise(log: str, scores: list[Score]) -> Iterator[Figure]:
    actual = np.array([score.failures for score in scores])
    expected = np.array([score.forecast.expected_failures for score in scores])
    flat = np.array([score.flat_forecast for score in scores])
    for name, forecast in (("forecast", expected), ("flat AFR", flat)):
        misses = 100 * (forecast - actual) / actual.sum()
        yield Figure(f"{log}: absolute error, {name}", np.abs(misses).sum(), "% of failures")
    held = sum(one.forecast.low <= one.failures <= one.forecast.high for one in scores)
    yield Figure(f"{log}: 90% interval held", held, f"of {len(scores)} model-years")
    enough = sum(one.failures <= one.forecast.horizon_spares for one in scores)
    yield Figure(f"{log}: a 95% purchase lasted", enough, f"of {len(scores)} model-years")
