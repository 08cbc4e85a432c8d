"""Which disks fail together, and how much data fits when chunks must keep apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tiger.arrays import Floats, Ints

DISK, JOURNAL, HOST = "disk", "journal", "host"
"""A `disk` is a physical device. A `journal` is a device without which several disks are lost."""
SLOT = "slot"
"""Below every level: one entry of a cluster's list of disks, such as an OSD."""

Limits = Mapping[str, int]
"""For some levels, the most chunks of one volume that a unit may hold."""

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Topology:
    """Disks, numbered from 0, and the unit that each is in at every level."""

    levels: tuple[str, ...]
    units: Mapping[str, Ints]
    names: Mapping[str, Sequence[str]]
    room_bytes: Floats
    """What each disk may hold."""

    @classmethod
    def build(
        cls,
        levels: Sequence[str],
        serials: Sequence[str],
        places: Sequence[Mapping[str, str]],
        room_bytes: Sequence[float],
    ) -> Self:
        """A disk with no unit at a level keeps its unit of the level below."""
        units: dict[str, Ints] = {SLOT: np.arange(len(serials))}
        names: dict[str, Sequence[str]] = {SLOT: serials}
        labels = [(SLOT, serial) for serial in serials]
        for level in levels:
            labels = [
                (level, place[level]) if level in place else below
                for place, below in zip(places, labels, strict=True)
            ]
            distinct = sorted(set(labels), key=lambda label: label[::-1])
            numbers = {label: number for number, label in enumerate(distinct)}
            units[level] = np.array([numbers[label] for label in labels], np.int64)
            names[level] = [name for _, name in distinct]
        return cls(tuple(levels), units, names, np.array(room_bytes, float))

    @property
    def host_levels(self) -> tuple[str, ...]:
        """`host` and the levels above it."""
        return self.levels[self.levels.index(HOST) :]

    def count(self, level: str, disks: Ints) -> int:
        """The units that these disks are in."""
        return len(np.unique(self.units[level][disks]))

    def count_inside(self, inner: str, outer: str, disks: Ints) -> Ints:
        """For each `outer` unit with any of these disks, the `inner` units that they are in."""
        width = len(self.names[inner])
        pairs = np.unique(self.units[outer][disks] * width + self.units[inner][disks])
        return np.unique(pairs // width, return_counts=True)[1]

    def split(self, level: str, unit: int, disks: Ints) -> tuple[Ints, Ints]:
        """Those of the disks that are outside the unit, and those inside it."""
        inside = self.units[level][disks] == unit
        return disks[~inside], disks[inside]

    def holds(self, disks: Ints, n: int, limits: Limits, raw_bytes: float) -> bool:
        """Whether volumes of n chunks that take `raw_bytes` in all fit, if balanced ideally."""
        if raw_bytes <= 0:
            return self.places(disks, limits) >= n
        # Measured in one chunk of every volume, which is also the most that one disk can take.
        room = (self.room_bytes[disks] / (raw_bytes / n)).clip(max=1)
        return self._chunks_held(disks, room, limits) >= n * (1 - _ROUNDING)

    def raw_capacity_bytes(self, disks: Ints, n: int, limits: Limits) -> float:
        """The most raw bytes that `holds` allows. Uneven units can leave some space unusable."""
        low, high = 0.0, float(self.room_bytes[disks].sum())
        if self.places(disks, limits) < n:
            return low
        if self.holds(disks, n, limits, high):
            return high
        while high - low > _ROUNDING * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self.holds(disks, n, limits, middle) else (low, middle)
        return low

    def places(self, disks: Ints, limits: Limits) -> int:
        """The most chunks of one volume that these disks can take within the limits."""
        return round(self._chunks_held(disks, np.ones(len(disks)), limits))

    def keeps_places(self, left: Ints, lost: Ints, n: int, limits: Limits) -> bool:
        """Whether the chunks of the `lost` disks can go to those `left`, whatever the space.

        A rule that puts several chunks in one rack looks for a new host in that rack alone.
        """
        for level in limits.keys() & self.host_levels[1:]:
            for unit in np.unique(self.units[level][lost]):
                if 0 < self.places(self.split(level, unit, left)[1], limits) < limits[level]:
                    return False
        return self.places(left, limits) >= n

    def _chunks_held(self, disks: Ints, chunks: Floats, limits: Limits) -> float:
        """Add up the disks' chunks level by level, cutting each unit down to its limit."""
        for level in self.levels:
            if level in limits:
                _, first, unit = np.unique(
                    self.units[level][disks], return_index=True, return_inverse=True
                )
                disks = disks[first]
                chunks = np.bincount(unit, chunks).astype(float).clip(max=limits[level])
        return float(chunks.sum())
