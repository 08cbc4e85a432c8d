"""Orders the disks of many stripes by RME, quickly enough for the allocator.

From each of a few starts it makes the trade of two symbols that gains most, until none gains.
"""

from functools import lru_cache

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.reliability.codes import Code
from tiger.reliability.rme import MIN_UNAVAILABILITY, rme_terms
from tiger.units import HOURS_PER_YEAR

_WORK = 4_000
"""The budget of minimal erasures times starts, so that a small code gets many starts."""
_MAX_STARTS = 24
_LEAST_GAIN = 1e-12


def order_by_rme(code: Code, unavailability: Floats) -> Ints:
    """For each row of n disks, the column of the disk that should hold each symbol.

    A row keeps its order unless another has a higher RME.
    """
    shares, terms = np.maximum(unavailability, MIN_UNAVAILABILITY), rme_terms(code)
    ranked = np.argsort(shares, axis=1, kind="stable")
    # A fleet has few distinct AFRs, so many stripes pose the same problem.
    problems, problem_of = np.unique(np.sort(shares, axis=1), axis=0, return_inverse=True)
    ranks = _solve(problems, terms, _starts(code))
    orders = np.take_along_axis(ranked, ranks[problem_of.ravel()], axis=1)
    found = _costs(np.take_along_axis(shares, orders, axis=1), terms)
    orders[found >= _costs(shares, terms) * (1 - _LEAST_GAIN)] = np.arange(code.n)
    return orders


def arrange_disks(code: Code, rows: Ids, afrs: Floats, repair_hours: float) -> Ids:
    """A copy of rows of disk ids with the first n of each ordered by RME. `afrs` is by disk id.

    A row with fewer disks, which negative ids pad, stays as it is.
    """
    arranged = rows.copy()
    full = (rows[:, : code.n] >= 0).sum(axis=1) == code.n
    if full.any():
        disks = rows[full, : code.n]
        orders = order_by_rme(code, afrs[disks] * (repair_hours / HOURS_PER_YEAR))
        arranged[full, : code.n] = np.take_along_axis(disks, orders, axis=1)
    return arranged


@lru_cache(maxsize=64)
def _starts(code: Code) -> Ints:
    """Fixed for a code, so that equal disks always get equal answers."""
    count = np.clip(_WORK // len(rme_terms(code)), 1, _MAX_STARTS)
    return np.random.default_rng(0).permuted(np.tile(np.arange(code.n), (count, 1)), axis=1)


@kernel
def _costs(rows: Floats, terms: Ints) -> Floats:
    costs, sums = np.empty(len(rows)), np.empty((rows.shape[1], rows.shape[1]))
    for row in range(len(rows)):
        costs[row] = _sum_terms(rows[row], terms, sums)
    return costs


@kernel
def _solve(problems: Floats, terms: Ints, starts: Ints) -> Ints:
    n = problems.shape[1]
    answers = np.empty(problems.shape, np.int64)
    for row in range(len(problems)):
        least = np.inf
        for start in range(len(starts)):
            placement = starts[start].copy()
            cost = _descend(placement, problems[row], terms)
            if start == 0 or cost < least:
                least = cost
                for symbol in range(n):
                    answers[row, symbol] = placement[symbol]
    return answers


@kernel
def _descend(placement: Ints, unavailability: Floats, terms: Ints) -> float:
    """Improve `placement` in place, and return its 1/RME."""
    n = len(placement)
    shares, sums = np.empty(n), np.empty((n, n))
    cost = 0.0
    for _ in range(n * n):
        for symbol in range(n):
            shares[symbol] = unavailability[placement[symbol]]
        cost = _sum_terms(shares, terms, sums)
        gain, first, second = _LEAST_GAIN * cost, -1, -1
        for a in range(n):
            for b in range(a + 1, n):
                # A trade scales the terms that have just one of the two symbols.
                ratio = shares[b] / shares[a]
                only_a, only_b = sums[a, a] - sums[a, b], sums[b, b] - sums[a, b]
                swap_gain = only_a * (1 - ratio) + only_b * (1 - 1 / ratio)
                if swap_gain > gain:
                    gain, first, second = swap_gain, a, b
        if first < 0:
            break
        placement[first], placement[second] = placement[second], placement[first]
    return cost


@kernel
def _sum_terms(shares: Floats, terms: Ints, sums: Floats) -> float:
    """Return 1/RME, and fill sums[a, b], for a ≤ b, with its part that has both symbols."""
    sums.fill(0.0)
    total = 0.0
    for term in range(len(terms)):
        product, size = 1.0, 0
        while size < terms.shape[1] and terms[term, size] >= 0:
            product *= shares[terms[term, size]]
            size += 1
        total += product
        for a in range(size):
            for b in range(a, size):
                sums[terms[term, a], terms[term, b]] += product
    return total
