"""Failure domains: what the loss of a host, a rack or a datacenter does to a stripe."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tiger.arrays import Flags, Floats, Ids
from tiger.reliability.codes import Code
from tiger.reliability.erasures import minimal_erasures


class Level(IntEnum):
    """A kind of unit that can be lost. Surviving one includes surviving those below it."""

    DISK = 0
    HOST = 1
    RACK = 2
    DATACENTER = 3


class Units(NamedTuple):
    """The live disks of each unit of one level. Item 0 stands for the disks with no label."""

    disks: Floats
    capacity: Floats

    @classmethod
    def of(cls, labels: Ids, capacity: Floats) -> "Units":
        """From each live disk's unit, numbered from 0 with -1 for none, and its capacity."""
        return cls(*(np.bincount(labels + 1, own, 1).astype(float) for own in (None, capacity)))

    def without_largest(self) -> "Units":
        kept = np.arange(len(self.disks)) != 1 + self.capacity[1:].argmax()
        return Units(self.disks[kept], self.capacity[kept])

    def number(self) -> int:
        """A disk with no label is a unit of its own."""
        return int(self.disks[0]) + int(np.count_nonzero(self.disks[1:]))

    def can_hold(self, n: ArrayLike, per_unit: ArrayLike, raw: ArrayLike) -> Flags:
        """Whether `raw` bytes of n-wide stripes fit, with at most `per_unit` chunks in a unit.

        The arguments are numbers, or arrays with an item for each scheme.
        """
        chunks = np.minimum(self.disks, np.expand_dims(per_unit, -1))
        chunks[..., 0] = self.disks[0]
        usable = np.minimum(self.capacity, chunks * np.expand_dims(np.divide(raw, n), -1))
        return np.asarray(usable.sum(-1) >= np.multiply(raw, _SLACK))


_SLACK = 1 - 1e-9


def sure_losses(code: Code) -> int:
    """How many chunks may be lost, whichever they are."""
    if code.is_mds:
        return code.parities
    return min(bitmap.bit_count() for bitmap in minimal_erasures(code)) - 1


def could_survive(code: Code, levels: Sequence[Units], raw: float, spare_parities: int = 0) -> bool:
    """Whether `raw` capacity of this code can be laid out to survive one unit of each level."""
    per_unit = sure_losses(code) - spare_parities
    labelled = [units for units in levels if units.disks[1:].any()]
    return per_unit > 0 and all(units.can_hold(code.n, per_unit, raw) for units in labelled)


def survivable_level(baseline: Code, hosts: Units, racks: Units, fullness: float) -> Level:
    """What `survive = "auto"` means: the highest named level that the baseline could survive."""
    raw = fullness * float(hosts.capacity.sum())
    if racks.disks[1:].any() and could_survive(baseline, (hosts, racks), raw):
        return Level.RACK
    if hosts.disks[1:].any() and could_survive(baseline, (hosts,), raw):
        return Level.HOST
    return Level.DISK


def survivable_once_repaired(
    baseline: Code, level: Level, labels: Ids, capacity: Floats, failed: Flags, fullness: float
) -> bool:
    """Whether `level` could be survived with the failed disks replaced, in the units that are left.

    `auto` keeps such a level, or a failure would cost all the data its protection. The arrays
    cover the live and the failed disks, and `labels` has a row for hosts and one for racks.
    """
    own = labels[level - 1] + 1
    there = np.bincount(own, ~failed)[own] > 0
    levels = [Units.of(row[there], capacity[there]) for row in labels[:level]]
    raw = fullness * float(capacity[there].sum())
    return bool(levels[-1].disks[1:].any()) and could_survive(baseline, levels, raw)
