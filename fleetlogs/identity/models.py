"""Decides what a model is called, whether the options keep it, and what capacity its disks have."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping
from fnmatch import fnmatchcase

import polars as pl

from fleetlogs.options import LogOptions
from fleetlogs.tables.cells import parsed

_ASSUMED_BYTES = 4 * 10**12
_RARE_SHARE = 0.05
_ROUNDING_BYTES = 10**6
_ROUNDING_SHARE = 0.01

Witness = Callable[[str], Container[int]]
"""The capacities that today's rows state for a model."""


class CapacityBook:
    """How many disks of each model have stated each capacity. A guess is never entered."""

    def __init__(self, declared: Mapping[str, int]) -> None:
        self._declared = declared
        self._disks: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._left_out: dict[str, int] = {}

    def record(self, model: str, capacity_bytes: int, disks: int) -> None:
        self._disks[model][capacity_bytes] += disks

    def record_left_out(self, model: str, capacity_bytes: int) -> None:
        """Disks that a filter leaves out have no vote, but may be all that is known of a model."""
        self._left_out[model] = capacity_bytes

    def repairs(
        self, model: str, stated: Mapping[int, int], witness: Witness | None = None
    ) -> dict[int, int]:
        """The capacity to use for each one stated by a day's new disks, given with their counts."""
        if model in self._declared:
            return dict.fromkeys(stated, self._declared[model])
        earlier = self._disks[model]
        if len(stated.keys() | earlier.keys()) <= 1 or not stated:
            return {size: size for size in stated}
        if witness:
            # A stored run does not tell its guesses apart, but no row ever bears one out.
            today = witness(model)
            earlier = Counter({size: disks for size, disks in earlier.items() if size in today})
        seen = earlier + Counter(stated)
        return {size: _repaired(size, seen) for size in stated}

    def usual_bytes(self, model: str) -> int | None:
        """For a disk that states no capacity: its model's, if that is known."""
        known = self._declared.get(model) or _commonest(self._disks[model])
        return known or self._left_out.get(model)

    def guess_bytes(self) -> int:
        """For a disk whose model has never stated a capacity: the fleet's commonest."""
        return _commonest(sum(self._disks.values(), Counter[int]())) or _ASSUMED_BYTES


def _repaired(stated_bytes: int, seen: Counter[int]) -> int:
    if stated_bytes % _ROUNDING_BYTES == 0:
        near = [size for size in seen if abs(size - stated_bytes) <= _ROUNDING_SHARE * size]
        if exact := Counter({size: seen[size] for size in near if size % _ROUNDING_BYTES}):
            return _commonest(exact)
    # One name can cover several real sizes, so only a rare size is taken for a wrong one.
    usual_bytes = _commonest(seen)
    is_rare = seen[stated_bytes] <= max(1, _RARE_SHARE * seen.total())
    return usual_bytes if is_rare and 2 * seen[usual_bytes] > seen.total() else stated_bytes


def _commonest(seen: Counter[int]) -> int:
    return max(seen, key=lambda size: (seen[size], size), default=0)


class ModelNames:
    """What one set of options says of models. Aliases and filters mind no case or spacing."""

    def __init__(self, options: LogOptions) -> None:
        self._aliases = {_key(old): new for old, new in options.model_aliases.items()}
        self._included = [_key(pattern) for pattern in options.include_models]
        self._excluded = [_key(pattern) for pattern in options.exclude_models]
        self.declared_bytes = {
            self.canonical(model): size for model, size in options.model_capacities.items()
        }

    def canonical(self, spelling: str) -> str:
        """Collapse spaces and follow aliases to their end, so that doing it twice is harmless."""
        for _ in self._aliases:
            spelling = self._aliases.get(_key(spelling), spelling)
        return _collapsed(spelling)

    def of(self, rows: pl.DataFrame) -> pl.Series:
        """Each row's model, or null."""
        return parsed(rows["model"], lambda cell: self.canonical(cell) or None, pl.String)

    def is_kept(self, model: str) -> bool:
        included = not self._included or any(fnmatchcase(_key(model), p) for p in self._included)
        return included and not any(fnmatchcase(_key(model), p) for p in self._excluded)


def _key(model: str) -> str:
    return _collapsed(model).casefold()


def _collapsed(model: str) -> str:
    return " ".join(unicodedata.normalize("NFC", model).split())
