"""Where every fragment lies, as flat arrays that the kernels can walk in either direction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.reliability.codes import MAX_WIDTH

NO_GROUP = -1
RACK_BITS = 32


class Topology(NamedTuple):
    """Disks are numbered node by node and nodes rack by rack, so each is a range of disks."""

    disk_node: Ids
    disk_rack: Ids
    node_first_disk: Ints
    rack_first_disk: Ints
    """Like every array of range starts, it has one more entry, which ends the last range."""

    @property
    def disks(self) -> int:
        return len(self.disk_node)

    @property
    def nodes(self) -> int:
        return len(self.node_first_disk) - 1

    @property
    def racks(self) -> int:
        return len(self.rack_first_disk) - 1


class Stripes(NamedTuple):
    first_fragment: Ints
    k: Ids
    fragment_bytes: Floats
    fragment_disk: Ids
    fragment_reads: Floats
    """Fragments that cross racks to rebuild this one, when it is its stripe's only loss."""
    second_loss_bytes: float
    """What more crosses racks when it is not, and an LRC or DRC must read k fragments after all."""
    position_group: Ids
    """The LRC group of each position, or NO_GROUP. A group's positions are adjacent."""
    groups: int
    most_in_node: int
    most_in_rack: int
    """The most fragments that any stripe has in one node, and in one rack."""


class Layout(NamedTuple):
    stripes: Stripes
    disk_first_entry: Ints
    entry_stripe: NDArray[np.uint32]
    """The stripes on each disk. Unsigned, since numba indexes faster that way."""
    stripe_racks: NDArray[np.uint32]
    """A bit for each rack that a stripe lies in. Racks RACK_BITS apart share one."""
    disk_bytes: Floats
    disk_traffic_bytes: Floats
    """What crosses racks to rebuild a disk when nothing else is lost."""
    tolerance: int
    """Every stripe survives the loss of any this many fragments."""


def range_starts(owners: Ids) -> Ints:
    """Where the run of each of 0, 1, 2... starts in the sorted array `owners`."""
    return np.searchsorted(owners, np.arange(int(owners[-1]) + 2))


def topology_of(disk_node: Ids, disk_rack: Ids) -> Topology:
    return Topology(disk_node, disk_rack, range_starts(disk_node), range_starts(disk_rack))


def ungrouped() -> Ids:
    return np.full(MAX_WIDTH, NO_GROUP, dtype=np.int32)


def index_stripes(stripes: Stripes, topology: Topology) -> Layout:
    parities = int((np.diff(stripes.first_fragment) - stripes.k).min())
    tolerance = parities - max(stripes.groups - 1, 0)
    return Layout(stripes, *_invert(stripes, topology.disk_rack), tolerance)


@kernel
def _invert(
    stripes: Stripes, disk_rack: Ids
) -> tuple[Ints, NDArray[np.uint32], NDArray[np.uint32], Floats, Floats]:
    disks = len(disk_rack)
    first_entry = np.zeros(disks + 1, dtype=np.int64)
    for disk in stripes.fragment_disk:
        first_entry[disk + 1] += 1
    for disk in range(disks):
        first_entry[disk + 1] += first_entry[disk]
    next_entry = first_entry.copy()
    entry_stripe = np.empty(len(stripes.fragment_disk), dtype=np.uint32)
    stripe_racks = np.zeros(len(stripes.k), dtype=np.uint32)
    stored, traffic = np.zeros(disks), np.zeros(disks)
    for stripe in range(len(stripes.k)):
        size = stripes.fragment_bytes[stripe]
        for fragment in range(stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]):
            disk = stripes.fragment_disk[fragment]
            entry_stripe[next_entry[disk]] = stripe
            next_entry[disk] += 1
            stripe_racks[stripe] |= 1 << disk_rack[disk] % RACK_BITS
            stored[disk] += size
            traffic[disk] += size * stripes.fragment_reads[fragment]
    return first_entry, entry_stripe, stripe_racks, stored, traffic
