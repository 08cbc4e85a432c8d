"""Which sets of lost symbols lose data, after Greenan, Miller and Wylie (DSN 2008), section 3.

A minimal erasure loses data, and would not if any one of its symbols came back.
"""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from tiger.arrays import Ints
from tiger.errors import InputError
from tiger.reliability.codes import Code

MAX_SYMBOLS = 62
"""A set of symbols must fit one signed 64-bit word."""

MAX_PATTERNS = 2_000_000
"""The most sets of up to m + 1 symbols that a code may have."""


class _Level(NamedTuple):
    """The tolerated sets and the minimal erasures of one size, as sorted bitmaps."""

    tolerated: Ints
    minimal: Ints


@lru_cache(maxsize=64)
def minimal_erasures(code: Code) -> tuple[int, ...]:
    """Every minimal erasure as a bitmap, smallest first, those of m + 1 symbols included."""
    return tuple(np.concatenate([level.minimal for level in _levels(code)]).tolist())


def minimal_erasures_vector(code: Code) -> tuple[int, ...]:
    """The number of minimal erasures of each size from 1 to m + 1. The paper's MEV stops at m."""
    return tuple(len(level.minimal) for level in _levels(code)[1:])


def fault_tolerance_vector(code: Code) -> tuple[float, ...]:
    """The share of the sets of each size from 1 to m + 1 that lose data."""
    return tuple(
        (comb(code.n, size) - len(level.tolerated)) / comb(code.n, size)
        for size, level in enumerate(_levels(code))
        if size
    )


def tolerated_erasures(code: Code) -> tuple[Ints, ...]:
    """For each size from 0 to m, the sorted bitmaps of the sets that lose no data."""
    return tuple(level.tolerated for level in _levels(code)[:-1])


def positions(bitmap: int) -> tuple[int, ...]:
    """The symbols in a bitmap, in rising order."""
    return tuple(position for position in range(bitmap.bit_length()) if bitmap >> position & 1)


@lru_cache(maxsize=16)
def _levels(code: Code) -> tuple[_Level, ...]:
    _check_size(code)
    levels = [_Level(np.zeros(1, np.int64), np.zeros(0, np.int64))]
    for size in range(1, code.parities + 2):
        sets = _one_larger(levels[-1].tolerated, code.n)
        survives = np.zeros(len(sets), np.bool_)
        if size <= code.parities:
            survives[:] = [code.survives(lost) for lost in sets.tolist()]
        levels.append(_Level(sets[survives], sets[~survives]))
    for level in levels:
        level.tolerated.flags.writeable = False  # Callers share the cached array.
    return tuple(levels)


def _one_larger(tolerated: Ints, symbols: int) -> Ints:
    """The sets of one more symbol whose every proper subset is tolerated."""
    sets = np.concatenate([tolerated[tolerated < 1 << top] | 1 << top for top in range(symbols)])
    for position in range(symbols):
        has_it = (sets >> position & 1).astype(np.bool_)
        keep = ~has_it
        keep[has_it] = np.isin(sets[has_it] ^ 1 << position, tolerated, assume_unique=True)
        sets = sets[keep]
    return sets


def _check_size(code: Code) -> None:
    patterns = sum(comb(code.n, size) for size in range(1, code.parities + 2))
    if code.n > MAX_SYMBOLS or patterns > MAX_PATTERNS:
        raise InputError(
            f"{code} is too large to list its erasures: it has {code.n} symbols and "
            f"{patterns:.3g} sets of up to {code.parities + 1} of them, and the limits are "
            f"{MAX_SYMBOLS} symbols and {MAX_PATTERNS:,} sets. Use fewer symbols or parities"
        )


def sure_losses(code: Code) -> int:
    """How many chunks may be lost, whichever they are."""
    if code.is_mds:
        return code.parities
    return min(bitmap.bit_count() for bitmap in minimal_erasures(code)) - 1
