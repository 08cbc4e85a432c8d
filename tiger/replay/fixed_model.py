"""A model of a replay under one fixed code, which takes milliseconds and knows no policy.

New data goes where there is free space, so that of one month lies mostly on that month's disks.
Where those turn out bad together, a fleet loses more than its mean AFR would suggest: twice as
much on Backblaze's disks of 2013 to 2016. So the model follows each period's data over groups of
disks, as a fluid. Within a period's data the disks are drawn at random, so their mean AFR is exact.
"""

from collections import Counter
from functools import cache

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS
from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.config import Config
from tiger.control.allocator import fragment_bytes
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.reliability.losses import loss_events

_PERIODS = 100
"""A log is cut into so many. The work grows with their cube."""
_FULLNESS_STEP = 0.03
"""Codes that fill the disks to within this of each other place their data alike."""


class FixedModel:
    """`afrs` are the true ones by model and day of age."""

    def __init__(self, config: Config, disks: Disks, afrs: Floats, days: range) -> None:
        self.catalog = Catalog(config.model_copy(update={"classes": {}}))
        ids, day, sign = _comings_and_goings(disks)
        changes = day, disks.cohort[ids], sign * disks.megabytes(ids)
        cohorts = disks.cohorts.model, disks.cohorts.birth_day
        self._config = config
        self._mean_afrs = _mean_by_day(changes, afrs, cohorts, days[0], len(days))
        self._volumes, self._chunk_bytes = _baseline_volumes(
            config, self.catalog, (day, disks.capacity_bytes[ids], sign), days
        )
        length = -(-len(days) // _PERIODS)
        self._period_of_day = np.arange(len(days)) // length
        self._middles = (np.arange(0, len(days), length) + length // 2).clip(max=len(days) - 1)
        self._groups = _groups(disks, afrs, days[0] + self._middles)
        self._placed = cache(lambda fullness: _place(*self._groups, fullness))

    def losses(self, scheme: int) -> Floats:
        """The losses a year, on each day, of all the data under one of the catalog's schemes."""
        catalog, baseline = self.catalog, self.catalog.baseline
        steps = round((catalog.overhead[scheme] / baseline.overhead - 1) / _FULLNESS_STEP)
        shares, afrs = self._placed(min(self._config.fullness * (1 + steps * _FULLNESS_STEP), 0.99))
        period = np.nonzero(shares)[0]
        chunk_bytes = self._chunk_bytes[self._middles][period]
        by_period = np.bincount(
            period,
            self._each(scheme, afrs[shares > 0], chunk_bytes) * shares[shares > 0],
            len(shares),
        )
        at_mean = self._each(scheme, self._mean_afrs, self._chunk_bytes)
        known = (at_mean[self._middles] > 0) & (by_period > 0)
        clustering = np.divide(by_period, at_mean[self._middles], np.ones(len(known)), where=known)
        volumes = self._volumes * baseline.k / catalog.k[scheme]
        return np.asarray(at_mean * clustering[self._period_of_day] * volumes)

    def _each(self, scheme: int, afrs: Floats, chunk_bytes: Floats) -> Floats:
        """The losses a year of one volume, for each of these AFRs and sizes."""
        catalog, count = self.catalog, len(afrs)
        members = np.arange(count, dtype=np.int32)[:, None].repeat(catalog.n[scheme], 1)
        volumes = np.full(count, scheme, np.int32), members, chunk_bytes * catalog.k[scheme]
        return loss_events(
            catalog.rules, catalog.patterns, volumes, afrs, self._config.sector_error_rate
        )


def _groups(disks: Disks, afrs: Floats, days: Ints) -> tuple[Floats, Floats]:
    """On each of `days`, the capacity and mean AFR of the disks of each model and first day."""
    first = days.searchsorted(disks.deployed_day)
    last = np.where(disks.ended_day, days.searchsorted(disks.ended_day), len(days))
    # Disks that share a cohort and both of those are alike, and are summed at once.
    kinds, kind = np.unique(
        (disks.cohort * (len(days) + 1) + first) * (len(days) + 1) + last, return_inverse=True
    )
    sizes, (rest, last) = np.bincount(kind, disks.capacity_bytes), np.divmod(kinds, len(days) + 1)
    cohort, first = np.divmod(rest, len(days) + 1)
    model, birth_day = disks.cohorts.model[cohort], disks.cohorts.birth_day[cohort]
    names, group = np.unique(model * (len(days) + 1) + first, return_inverse=True)
    capacity, expected = np.zeros((2, len(days), len(names)))
    for row, day in enumerate(days.tolist()):
        live = sizes * ((first <= row) & (row < last))
        capacity[row] = np.bincount(group, live, len(names))
        today = afrs[model, (day - birth_day).clip(0, MAX_AGE_DAYS - 1)]
        expected[row] = np.bincount(group, live * today, len(names))
    return capacity, expected / capacity.clip(1)


def _place(capacity: Floats, afrs: Floats, fullness: float) -> tuple[Floats, Floats]:
    """For each period: the share of the data that was written in each period, and its mean AFR."""
    held = np.zeros_like(capacity)
    shares, mean_afrs = np.zeros((2, len(capacity), len(capacity)))
    for now, wanted in enumerate(fullness * capacity.sum(1)):
        so_far, stored = held[: now + 1], held.sum()
        so_far *= min(wanted / max(stored, 1), 1)
        sizes = so_far.sum(1)
        sizes[now] = max(wanted - stored, 0)
        # What was on disks that have gone is placed anew, with the new data.
        so_far *= (capacity[now] / capacity[max(now - 1, 0)].clip(1)).clip(max=1)
        free = (capacity[now] - so_far.sum(0)).clip(0)
        so_far += np.outer(sizes - so_far.sum(1), free / max(free.sum(), 1))
        shares[now, : now + 1] = sizes / max(wanted, 1)
        mean_afrs[now, : now + 1] = so_far @ afrs[now] / sizes.clip(1)
    return shares, mean_afrs


def _comings_and_goings(disks: Disks) -> tuple[Ints, Ints, Ints]:
    """In order of day: a disk, the day, and 1 as it comes or -1 as it goes."""
    ended = np.flatnonzero(disks.ended_day)
    ids = np.append(np.arange(len(disks)), ended)
    day = np.append(disks.deployed_day, disks.ended_day[ended]).astype(np.int64)
    order = np.argsort(day, kind="stable")
    return ids[order], day[order], np.where(order < len(disks), 1, -1)


def _baseline_volumes(
    config: Config, catalog: Catalog, changes: tuple[Ints, Ints, Ints], days: range
) -> tuple[Floats, Floats]:
    """How many volumes the baseline has on each day, and their mean fragment's bytes.

    Data keeps the fragment size of the day on which it was written, and is shed evenly.
    """
    day, capacity_bytes, sign = changes
    sizes, kinds = np.unique(capacity_bytes, return_inverse=True)
    counts = np.zeros((len(days), len(sizes)), np.int64)
    np.add.at(counts, ((day - days[0]).clip(0), kinds), sign)
    volumes, count, held = np.zeros(len(days)), 0.0, 0.0
    counts = counts.cumsum(0)
    totals = config.fullness * (counts @ sizes.astype(float)) / catalog.baseline.n
    for row, total in enumerate(totals.tolist()):
        if total > held:
            live = +Counter(dict(zip(sizes.tolist(), counts[row].tolist(), strict=True)))
            count += (total - held) / fragment_bytes(config, live)
        elif held:
            count *= total / held
        volumes[row], held = count, total
    return volumes, totals / volumes.clip(1e-9)


@kernel
def _mean_by_day(
    changes: tuple[Ints, Ids, Ints],
    afrs: Floats,
    cohorts: tuple[Ids, Ids],
    first_day: int,
    days: int,
) -> Floats:
    """Each day's mean AFR over the live capacity."""
    (change_day, cohort, change), (model, birth_day) = changes, cohorts
    means, weights, done = np.zeros(days), np.zeros(len(model), np.int64), 0
    for row in range(days):
        while done < len(change) and change_day[done] <= first_day + row:
            weights[cohort[done]] += change[done]
            done += 1
        total, weight = 0.0, 0
        for number in range(len(model)):
            if weights[number]:
                age = min(max(first_day + row - birth_day[number], 0), MAX_AGE_DAYS - 1)
                total = total + weights[number] * afrs[model[number], age]
                weight = weight + weights[number]
        means[row] = total / max(weight, 1)
    return means
