"""Searches for the placement of highest or lowest RME by simulated annealing."""

from itertools import combinations

import numpy as np

from tiger.arrays import Floats, Ints, kernel
from tiger.reliability.codes import Code
from tiger.reliability.rme import equivalent_symbols, rme, rme_terms

_RUNS = 8
_WORK = 60_000_000
"""Multiplications for each run. That sets its number of steps, within `_STEPS_RANGE`."""
_STEPS_RANGE = (1_000, 40_000)

# Temperatures are shares of 1/RME. Each size of erasure acts on a scale far below the last, so the
# cooling must pass through many powers of ten.
_HOT, _COLD = 0.1, 1e-10


def anneal(
    code: Code, unavailability: Floats, rng: np.random.Generator, *, worst: bool = False
) -> Ints:
    terms, moves = rme_terms(code), _moves(code)
    if not len(moves):
        return np.arange(code.n)
    steps = int(np.clip(_WORK // terms.size, *_STEPS_RANGE))
    sign = -1.0 if worst else 1.0
    found = []
    for _ in range(_RUNS):
        # Mostly one move a step, but a ridge can take two or three to cross.
        picks = rng.integers(len(moves), size=(steps, 3))
        picks[np.arange(3) >= rng.choice([1, 2, 3], (steps, 1), p=[0.7, 0.2, 0.1])] = -1
        slack = np.geomspace(_HOT, _COLD, steps) * rng.exponential(size=steps)
        placement = rng.permutation(code.n)
        _walk(placement, unavailability, terms, moves, picks, slack, sign)
        found.append(placement)
    return max(found, key=lambda placement: sign * rme(code, unavailability[placement]))


def _moves(code: Code) -> Ints:
    """Permutations that trade two unlike symbols, or two whole groups of equivalent ones."""
    trades: list[tuple[tuple[int, ...], tuple[int, ...]]] = []
    for first, second in combinations(equivalent_symbols(code), 2):
        trades += [((a,), (b,)) for a in first for b in second]
        if len(first) == len(second) > 1:
            trades += [(first, second)] * len(first)
    moves = np.tile(np.arange(code.n), (len(trades), 1))
    for move, (first, second) in zip(moves, trades, strict=True):
        move[[*first, *second]] = [*second, *first]
    return moves


@kernel
def _walk(
    placement: Ints,
    unavailability: Floats,
    terms: Ints,
    moves: Ints,
    picks: Ints,
    slack: Floats,
    sign: float,
) -> None:
    """Take each step that makes `placement` worse by no more than that step's slack."""
    n = len(placement)
    trial, before = np.empty(n, np.int64), np.empty(n, np.int64)
    shares = np.ones(n + 1)  # The padding of `terms` reads the last one.
    cost = 0.0
    for step in range(len(picks)):
        for symbol in range(n):
            trial[symbol] = placement[symbol]
        for move in picks[step]:
            if move >= 0:
                trial, before = before, trial
                for symbol in range(n):
                    trial[symbol] = before[moves[move, symbol]]
        for symbol in range(n):
            shares[symbol] = unavailability[trial[symbol]]
        total = 0.0
        for term in range(len(terms)):
            product = 1.0
            for column in range(terms.shape[1]):
                product *= shares[terms[term, column]]
            total += product
        if step == 0 or sign * (total - cost) <= slack[step] * cost:
            cost = total
            for symbol in range(n):
                placement[symbol] = trial[symbol]
