"""What a placement policy may know, and what it must answer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tiger.arrays import NO_DISK as NO_DISK
from tiger.arrays import Ids, Ints


@dataclass(frozen=True)
class DiskView:
    """Every disk the cluster ever had, indexed by id in order of deployment. It holds no AFRs."""

    free_bytes: Ints
    """Zero or less for a disk that takes no data, such as a failed one."""
    capacity_bytes: Ints
    """Zero for a disk that has failed or been retired."""
    host: Ids
    rack: Ids
    """Hosts and racks are numbered from 0; -1 means unknown."""


class PlacementPolicy(Protocol):
    """Proposes disks in batches. The allocator may turn a proposal down and ask again.

    An answer depends on the arguments alone, so that a resumed run repeats an unbroken one. Rows
    need not allow for the space that earlier rows would take.
    """

    def stripes(
        self, disks: DiskView, count: int, width: int, fragment_bytes: int, rng: np.random.Generator
    ) -> Ids:
        """`count` rows of up to `width` distinct disks with room, padded with NO_DISK.

        The allocator keeps a prefix of a row, so every prefix should be a good placement.
        """
        ...

    def replacements(
        self, disks: DiskView, kept: Ids, tries: int, fragment_bytes: Ints, rng: np.random.Generator
    ) -> Ids:
        """For each row of `kept`, up to `tries` disks with room, any one of which could join it.

        `kept` holds a volume's disks by position, with NO_DISK where one is leaving and as padding.
        """
        ...
