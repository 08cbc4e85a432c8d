"""Spider I against its paper, the simulation's speed, and a back-test of the failure forecast."""

import datetime
import time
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
from tiger.provisioning import load_system, plan_spares
from tiger.provisioning.forecast import Forecast, Terms, forecast_failures
from tiger.units import DAYS_PER_YEAR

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
    stayed_share: float
    """The share of the year's disk-days that retirements left."""


def run() -> Iterable[Figure]:
    yield from _spider1()
    for name, (file, last_year) in _LOGS.items():
        if file.exists():
            history = read_history([file])
            scores = backtest(history.days(until=datetime.date(last_year, 12, 31)))
            yield from _summarise(name, [s for s in scores if s.forecast.disks >= _LEAST_DISKS])


def _spider1() -> Iterator[Figure]:
    spider = load_system("spider1")
    plan_spares(spider, 100_000, runs=2)  # Compiles the kernels.
    for program, level in (("the paper's program", None), ("service level 95%", 0.95)):
        start = time.perf_counter()
        policies = plan_spares(spider, 480_000, service_level=level, runs=10_000).policies
        seconds = time.perf_counter() - start
        yield Figure(f"Spider I, 10,000 runs of 5 policies, {program}", seconds, "s", at_most=60)
        hours = {name: result.unavailable_hours.mean for name, result in policies.items()}
        for rival in ("enclosure_first", "controller_first"):
            saved = 100 * (1 - hours["optimised"] / hours[rival])
            yield Figure(f"Unavailable time saved over {rival}, {program}", saved, "%")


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
            of_model = covered[disks.model[covered] == disks.models.names.index(model)]
            retired = of_model[disks.state[of_model] == DiskState.RETIRED]
            gone_years = (plane.day + 1 - disks.ended_day[retired]).sum() / DAYS_PER_YEAR
            stayed = 1 - gone_years / len(of_model)
            yield Score(today.date.year, model, forecast, flat, failures[model], stayed)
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
    stayed = np.array([score.stayed_share for score in scores])
    forecasts = {"forecast": expected, "flat AFR": flat, "retirements known": expected * stayed}
    for name, forecast in forecasts.items():
        misses = 100 * (forecast - actual) / actual.sum()
        yield Figure(f"{log}: absolute error, {name}", np.abs(misses).sum(), "% of failures")
        yield Figure(f"{log}: bias, {name}", misses.sum(), "% of failures")
    held = sum(one.forecast.low <= one.failures <= one.forecast.high for one in scores)
    yield Figure(f"{log}: 90% interval held", held, f"of {len(scores)} model-years")
    enough = sum(one.failures <= one.forecast.horizon_spares for one in scores)
    yield Figure(f"{log}: a 95% purchase lasted", enough, f"of {len(scores)} model-years")
