"""The ways to spread a scheme's chunks over hosts and racks, and what each is sure to survive."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tiger.arrays import Ints
from tiger.reliability.assessment import Assessment, Assumptions, Site
from tiger.reliability.exposure import Tolerance, highest_level
from tiger.reliability.topology import HOST, SLOT, Limits, Topology


@dataclass(frozen=True)
class Layout:
    """k-of-n with at most `per_unit` chunks in a unit of `level`, and `per_leaf` in a `leaf`."""

    k: int
    n: int
    level: str
    per_unit: int
    leaf: str
    min_size: int
    """The chunks that a volume needs to take writes."""
    per_leaf: int = 1

    @property
    def overhead(self) -> float:
        return self.n / self.k

    @property
    def limits(self) -> Limits:
        return {self.leaf: self.per_leaf, self.level: self.per_unit}

    @property
    def per_disk(self) -> int:
        return self.limits.get(SLOT, 1)

    @property
    def per_host(self) -> int:
        return self.limits.get(HOST, self.per_unit if self.leaf == SLOT else 1)


class Layouts:
    """The layouts that are possible on one set of disks."""

    def __init__(self, topology: Topology, disks: Ints) -> None:
        self._topology, levels = topology, (SLOT, *topology.levels)
        self._units = {level: topology.count(level, disks) for level in levels}
        pairs = [(inner, outer) for inner in levels for outer in levels]
        inside = {pair: topology.count_inside(*pair, disks) for pair in pairs}
        self._fewest = {pair: int(counts.min()) for pair, counts in inside.items()}
        self._most = {pair: int(counts.max()) for pair, counts in inside.items()}

    def of(self, k: int, n: int) -> Iterator[Layout]:
        """The layouts of k-of-n, those by a lower level and with fewer chunks together first.

        Chunks share disks only if there are too few. Writes need k + 1 chunks, or half the copies.
        """
        levels, per_disk = self._topology.host_levels, math.ceil(n / self._units[SLOT])
        min_size = n - n // 2 if k == 1 else max(min(k + 1, n - 1), k)
        for index, level in enumerate(levels):
            for per_unit in range(math.ceil(n / self._units[level]), n + 1):
                for leaf in (level,) if per_unit == 1 else (*levels[:index], SLOT):
                    per_leaf = per_disk if leaf == SLOT else 1
                    # Every unit must be able to take its share, or a volume may be left short.
                    if self._fewest[leaf, level] * per_leaf >= per_unit:
                        yield Layout(k, n, level, per_unit, leaf, min_size, per_leaf)

    def tolerances(self, layout: Layout) -> dict[str, Tolerance]:
        """By level, the units that can be lost in the worst placement that the layout allows."""
        limits, spared = {SLOT: 1, **layout.limits}, {}
        for level in self._topology.levels:
            most = min(chunks * self._most[inner, level] for inner, chunks in limits.items())
            spared[level] = Tolerance(
                (layout.n - layout.k) // most, (layout.n - layout.min_size) // most
            )
        return spared


def survives(tolerances: Mapping[str, Tolerance]) -> str:
    """The highest level at which the loss of any one unit destroys nothing."""
    return highest_level({level: spared.data > 0 for level, spared in tolerances.items()})


def assess(site: Site, k: int, n: int, limits: Limits, assumed: Assumptions) -> Assessment:
    """Assess a layout. Chunks that share a disk are lost together, so they count as one."""
    together = limits.get(SLOT, 1)
    limits = {level: math.ceil(chunks / together) for level, chunks in limits.items()}
    return Assessment(site, k, math.ceil(n / together), limits, assumed)
