"""Decides a new disk's capacity from its own row and from what its model has stated so far."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping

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
