"""Finds the ages at which a model's failure rate changes."""

import math
from itertools import pairwise

import numpy as np

from tiger.arrays import Floats

_MIN_FAILURES = 10
"""Ten failures fix a rate to about a third, since a Poisson count's standard error is its root."""
_MIN_PHASE_BINS = 2
"""The least that keeps a single bin, which one clump of failures can fill, from being a phase."""
_MIN_RISE_BINS = 8
"""A rise must hold for 80 days of age, since a shorter phase is often just a run of bad luck.
The length is a judgement."""
_PENALTY_PER_LOG_BIN = 2.5
"""The BIC gives 2, for a phase's start and rate. That splits 6% of simulated flat curves whose
failures come in threes, and this splits 3%."""
_KNOWN_POINT_SHARE = 0.4
"""The share of the penalty that a change point of the last fit must still earn to be kept. Being
well below 1, it keeps a borderline point from coming and going. The exact share is a judgement."""


def find_change_points(
    failures: Floats, disk_days: Floats, dispersion: float, known: tuple[int, ...] = ()
) -> tuple[int, ...]:
    """The first bin of every phase after the first.

    The penalty is of the BIC's form, scaled by the dispersion so that a clump is not a phase. The
    `known` points pay less of it, or a borderline one would come and go, and the curve with it.
    """
    seen = np.flatnonzero(disk_days > 0)
    if failures.sum() < _MIN_FAILURES or len(seen) < 2 * _MIN_PHASE_BINS:
        return ()
    # ruptures takes a second to import, so only a model with enough failures has it loaded.
    from ruptures import Binseg

    from tiger.afr.poisson_cost import PoissonCost

    cost = PoissonCost()
    search = Binseg(custom_cost=cost, min_size=_MIN_PHASE_BINS, jump=1)
    search.fit(np.column_stack([failures[seen], disk_days[seen]]))
    penalty = _PENALTY_PER_LOG_BIN * dispersion * math.log(max(len(seen), 20))
    ends = search.predict(pen=penalty)
    for end in np.searchsorted(seen, known).tolist():
        start, after = max([0, *(e for e in ends if e <= end)]), min(e for e in ends if e >= end)
        if min(end - start, after - end) >= _MIN_PHASE_BINS:
            gain = cost.error(start, after) - cost.error(start, end) - cost.error(end, after)
            ends = sorted([*ends, end]) if gain > _KNOWN_POINT_SHARE * penalty else ends
    return _without_flukes(seen[ends[:-1]].tolist(), failures, disk_days)


def _without_flukes(starts: list[int], failures: Floats, disk_days: Floats) -> tuple[int, ...]:
    """Drop each rise that rests on a handful of failures or a few weeks of age.

    The oldest disks of a model are often odd ones, and a short phase is found because it ran high.
    A rise that is really sudden is caught in calendar time.
    """
    kept = [0]
    for start, end in pairwise([*starts, len(failures)]):
        before, after = slice(kept[-1], start), slice(start, end)
        rises = failures[after].sum() * disk_days[before].sum() > (
            failures[before].sum() * disk_days[after].sum()
        )
        lasts = np.count_nonzero(disk_days[after]) >= _MIN_RISE_BINS
        if not rises or (lasts and failures[after].sum() >= _MIN_FAILURES):
            kept.append(start)
    return tuple(kept[1:])
