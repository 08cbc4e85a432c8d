"""The ways to spread a scheme's chunks over hosts and racks, and what each is sure to survive."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tiger.arrays import Ints
from tiger.reliability.exposure import Tolerance
from tiger.reliability.topology import SLOT, Limits, Topology


@dataclass(frozen=True)
class Layout:
    """k-of-n with at most `per_unit` chunks in a unit of `level`, and one in a unit of `leaf`."""

    k: int
    n: int
    level: str
    per_unit: int
    leaf: str
    fixed_sets: bool = False

    @property
    def min_size(self) -> int:
        """As Ceph sets it: one chunk more than k, or half of the copies. Sets follow MinIO."""
        if self.fixed_sets:
            return write_quorum(self.k, self.n)
        return self.n - self.n // 2 if self.k == 1 else min(self.k + 1, self.n - 1)

    @property
    def overhead(self) -> float:
        return self.n / self.k

    @property
    def units(self) -> int:
        return math.ceil(self.n / self.per_unit)

    @property
    def limits(self) -> Limits:
        return {self.leaf: 1, self.level: self.per_unit}

    @property
    def shares_hosts(self) -> bool:
        return self.leaf == SLOT


class Layouts:
    """The layouts that are possible on one set of disks."""

    def __init__(self, topology: Topology, disks: Ints, fixed_sets: bool) -> None:
        self._topology, self._disks, self._fixed_sets = topology, disks, fixed_sets
        levels = (SLOT, *topology.levels)
        self._units = {level: topology.count(level, disks) for level in levels}
        inside = {
            (inner, outer): topology.count_inside(inner, outer, disks)
            for inner in levels
            for outer in levels
        }
        self._fewest = {pair: int(counts.min()) for pair, counts in inside.items()}
        self._most = {pair: int(counts.max()) for pair, counts in inside.items()}

    def of(self, k: int, n: int) -> Iterator[Layout]:
        """The simplest first: lower levels before higher, and fewer chunks together before more."""
        if self._fixed_sets and len(self._disks) % n:
            return
        levels = self._topology.host_levels
        for index, level in enumerate(levels):
            for per_unit in range(1, n + 1):
                if math.ceil(n / per_unit) > self._units[level]:
                    continue
                for leaf in (level,) if per_unit == 1 else (*levels[:index], SLOT):
                    # CRUSH leaves a hole when it picks a unit that is too small.
                    if self._fewest[leaf, level] >= per_unit:
                        yield Layout(k, n, level, per_unit, leaf, self._fixed_sets)

    def tolerance(self, layout: Layout, level: str) -> Tolerance:
        """For the worst placement that the layout allows."""
        most = min(
            layout.per_unit * self._most[layout.level, level],
            self._most[layout.leaf, level],
        )
        return Tolerance((layout.n - layout.k) // most, (layout.n - layout.min_size) // most)


def write_quorum(k: int, n: int) -> int:
    """MinIO writes to any k disks of a set, unless that is only half of them."""
    return k + (1 < k == n - k)
