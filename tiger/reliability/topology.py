"""Which disks fail together: the named units of a cluster that is audited or planned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from tiger.arrays import Floats, Ints
from tiger.reliability.space import Space

DISK, JOURNAL, HOST = "disk", "journal", "host"
"""A `disk` is a physical device. A `journal` is a device without which several disks are lost."""
SLOT = "slot"
"""Below every level: one entry of a cluster's list of disks, such as an OSD."""

Limits = Mapping[str, int]
"""For some levels, the most chunks of one volume that a unit may hold."""


class Level(IntEnum):
    """The units that Tiger's own disks name. Surviving one includes surviving those below it."""

    DISK = 0
    HOST = 1
    RACK = 2
    DATACENTER = 3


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

    def raw_capacity_bytes(self, disks: Ints, n: int, limits: Limits) -> float:
        """The most raw bytes of n-wide stripes. Uneven units can leave some space unusable."""
        space, by_row = self._space(disks, limits)
        return float(space.holds(np.array([n]), by_row)[0])

    def places(self, disks: Ints, limits: Limits) -> int:
        """The most chunks of one volume that these disks can take within the limits."""
        space, by_row = self._space(disks, limits)
        return space.places(by_row)

    def keeps_places(self, left: Ints, lost: Ints, limits: Limits) -> bool:
        """Whether each rack or site that held `lost` disks can still take its chunks of a volume.

        A rule that puts several chunks in one rack looks for a new host in that rack alone.
        """
        for level in limits.keys() & self.host_levels[1:]:
            for unit in np.unique(self.units[level][lost]):
                if 0 < self.places(self.split(level, unit, left)[1], limits) < limits[level]:
                    return False
        return True

    def _space(self, disks: Ints, limits: Limits) -> tuple[Space, list[int]]:
        levels = [level for level in self.levels if level in limits]
        units = np.array([self.units[level][disks] for level in levels], np.int32)
        room_bytes = self.room_bytes[disks].clip(1).astype(np.int64)
        space = Space(room_bytes, units.reshape(len(levels), len(disks)))
        return space, [limits[level] for level in levels]
