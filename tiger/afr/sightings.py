"""What a learner is shown of one day, as it happens or from the disks' lives afterwards."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiger.afr.evidence import BIN_DAYS, BINS, Evidence, Spans
from tiger.arrays import Floats, Ids, Ints


class Sightings(NamedTuple):
    """One day in the log, by cohort: the disks of one model that were born on one day."""

    model: Ids
    birth_day: Ids
    disks: Ints
    in_service: Ints
    """`disks`, and those that are only missing from the log."""
    failed_cohorts: Ids
    """The cohort of each disk that failed."""

    def by_age(self, day: int, models: int) -> tuple[Evidence, Floats]:
        """The day's evidence and the disks in service, by model and bin of age."""
        cells = self.model * BINS + np.minimum((day - self.birth_day) // BIN_DAYS, BINS - 1)

        def count(cells: Ids, disks: Ints | None) -> Floats:
            return (
                np.bincount(cells, disks, models * BINS).astype(float, copy=False).reshape(-1, BINS)
            )

        today = Evidence(count(cells[self.failed_cohorts], None), count(cells, self.disks))
        return today, count(cells, self.in_service)


def past_days(
    spans: Spans, last_day: int, models: int, first_day: int | None = None
) -> Iterator[tuple[int, Evidence]]:
    """Each day up to `last_day` and its evidence, from `first_day` or else the first disk's."""
    if first_day is None:
        first_day = int(spans.first_day.min(initial=last_day + 1))
    kept = np.flatnonzero(spans.last_day >= np.maximum(spans.first_day, first_day))
    keys = np.stack([spans.model[kept], spans.birth_day[kept]]).astype(np.int32)
    (model, birth_day), places = np.unique(keys, axis=1, return_inverse=True)
    cohort, weight, failed = places.ravel().astype(np.int32), spans.weight[kept], spans.failed[kept]
    days = range(first_day, last_day + 1)
    starting = _by_day(np.maximum(spans.first_day[kept], first_day), days)
    ending = _by_day(spans.last_day[kept], days)
    disks = np.zeros(len(model), np.int64)
    for day, starts, ends in zip(days, starting, ending, strict=True):
        np.add.at(disks, cohort[starts], weight[starts])
        # A cohort that is not born yet has no disks, so any age will do for it.
        born, failed_cohorts = np.minimum(birth_day, day), cohort[ends[failed[ends] > 0]]
        seen = Sightings(model, born, disks, disks, failed_cohorts)
        yield day, seen.by_age(day, models)[0]
        np.subtract.at(disks, cohort[ends], weight[ends])


def _by_day(day: Ints, days: range) -> list[Ints]:
    """For each of `days`, the indices of the entries of `day` that equal it."""
    order = np.argsort(day)
    edges = np.searchsorted(day[order], np.arange(days.start, days.stop + 1))
    return [order[edges[i] : edges[i + 1]] for i in range(len(days))]
