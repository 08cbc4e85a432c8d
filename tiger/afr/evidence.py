"""Failures and exposure by model and age: all that an AFR curve is learned from."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats, Ints, kernel

BIN_DAYS = 10
"""The resolution of every curve by age. Stored curves and exported priors are in these bins."""
MAX_AGE_DAYS = 7300
"""Twenty years. An older disk counts as one of this age."""
BINS = MAX_AGE_DAYS // BIN_DAYS


@kernel
def age_bin(day: int, birth_day: int) -> int:
    return min((day - birth_day) // BIN_DAYS, BINS - 1)


@dataclass(frozen=True)
class Spans:
    """Runs of days in disks' lives, from `first_day` to `last_day`, as date ordinals.

    A life has weight 1. An absence from the log has weight -1, which takes its days out again.
    """

    model: Ints
    birth_day: Ints
    first_day: Ints
    last_day: Ints
    weight: Ints
    failed: Ints
    """1 where the disk failed on `last_day`."""


@dataclass(frozen=True)
class Evidence:
    """A row for each model, and a column for each day or bin of age."""

    failures: Floats
    disk_days: Floats

    def add(self, more: "Evidence") -> None:
        self.failures[...] += more.failures
        self.disk_days[...] += more.disk_days

    def fade(self, factor: float) -> None:
        self.failures[...] *= factor
        self.disk_days[...] *= factor

    def of(self, models: Ints) -> "Evidence":
        return Evidence(self.failures[models], self.disk_days[models])

    def binned(self) -> "Evidence":
        shape = (len(self.failures), BINS, BIN_DAYS)
        return Evidence(self.failures.reshape(shape).sum(2), self.disk_days.reshape(shape).sum(2))


def count_evidence(
    spans: Spans,
    models: int,
    last_day: int,
    excluded: Iterable[tuple[datetime.date, datetime.date]] = (),
) -> Evidence:
    """Evidence by day of age, as known on `last_day`.

    A disk that entered the log old adds nothing at the ages before that (delayed entry).
    """
    failures = np.zeros((models, MAX_AGE_DAYS))
    changes = np.zeros((models, MAX_AGE_DAYS + 1))
    very_old_days = np.zeros(models)
    for first, last in included_days(last_day, excluded):
        start = np.maximum(spans.first_day, first) - spans.birth_day
        end = np.minimum(spans.last_day, last) + 1 - spans.birth_day
        weight = np.where(end > start, spans.weight, 0)
        np.add.at(changes, (spans.model, start.clip(0, MAX_AGE_DAYS)), weight)
        np.add.at(changes, (spans.model, end.clip(0, MAX_AGE_DAYS)), -weight)
        beyond = (end - np.maximum(start, MAX_AGE_DAYS)).clip(0)
        very_old_days += np.bincount(spans.model, weight * beyond, models)
        seen = (spans.failed > 0) & (spans.last_day >= first) & (spans.last_day <= last)
        np.add.at(failures, (spans.model[seen], (end[seen] - 1).clip(0, MAX_AGE_DAYS - 1)), 1)
    disk_days = changes.cumsum(1)[:, :-1]
    disk_days[:, -1] += very_old_days
    return Evidence(failures, disk_days)


def count_recent_evidence(
    spans: Spans,
    models: int,
    last_day: int,
    excluded: Iterable[tuple[datetime.date, datetime.date]],
    fading: float,
) -> Evidence:
    """Evidence by bin of age, in which a day that is n days before `last_day` weighs fading**n."""
    failures, disk_days = np.zeros((2, models, BINS))
    weights = fading ** np.arange(last_day - spans.first_day.min(initial=last_day) + 2)
    for first, last in included_days(last_day, excluded):
        start, end = np.maximum(spans.first_day, first), np.minimum(spans.last_day, last)
        lives = (spans.model, spans.birth_day, start, end, spans.weight)
        _add_faded_days(*lives, last_day, weights / (1 - fading), disk_days)
        seen = (spans.failed > 0) & (spans.last_day >= first) & (spans.last_day <= last)
        ages = ((end - spans.birth_day)[seen] // BIN_DAYS).clip(max=BINS - 1)
        np.add.at(failures, (spans.model[seen], ages), weights[last_day - end[seen]])
    return Evidence(failures, disk_days.clip(0))


@kernel
def _add_faded_days(
    model: Ints,
    birth_day: Ints,
    start: Ints,
    end: Ints,
    weight: Ints,
    today: int,
    earlier: Floats,
    disk_days: Floats,
) -> None:
    """Add each span's days to `disk_days`, by model and bin of age, weighted by how recent.

    `earlier[n]` is the weight of all the days that are n or more days before today.
    """
    for span in range(len(model)):
        first = start[span]
        while first <= end[span]:
            age, last = age_bin(first, birth_day[span]), end[span]
            if age < BINS - 1:
                last = min(last, birth_day[span] + (age + 1) * BIN_DAYS - 1)
            days = earlier[today - last] - earlier[today - first + 1]
            disk_days[model[span], age] += weight[span] * days
            first = last + 1


def included_days(
    last_day: int, excluded: Iterable[tuple[datetime.date, datetime.date]]
) -> list[tuple[int, int]]:
    ranges, first = [], 0
    for start, end in sorted(excluded):
        ranges.append((first, min(start.toordinal() - 1, last_day)))
        first = max(first, end.toordinal() + 1)
    return [(a, b) for a, b in (*ranges, (first, last_day)) if a <= b]
