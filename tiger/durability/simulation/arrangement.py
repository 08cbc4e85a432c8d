"""Numbers a stored fleet's disks by rack and node, and lays its volumes out as stripes."""

import numpy as np

from tiger.arrays import Flags, Ids, Ints
from tiger.durability.simulation.layout import Stripes, Topology, topology_of, ungrouped
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK

UNKNOWN = -1
"""In place of a disk's host or rack."""


def arrange(
    host: Ids, rack: Ids, disks_per_node: int, nodes_per_rack: int
) -> tuple[Ints, Topology]:
    """The disks in order of rack and node, and the topology that this order gives."""
    by_rack = np.argsort(rack, kind="stable")
    node = host.astype(np.int64)
    node[by_rack] = _fill(host[by_rack], rack[by_rack], disks_per_node)
    # A host's name may be used again in another rack.
    keys, node = np.unique(np.stack([rack, node], axis=1), axis=0, return_inverse=True)
    node = node.ravel()  # numpy 2.0.0 gives a column.
    node_rack = _fill(keys[:, 0], np.zeros(len(keys), dtype=np.int32), nodes_per_rack)
    order = np.lexsort((node, node_rack[node]))
    return order, topology_of(_renumbered(node[order]), _renumbered(node_rack[node][order]))


def _fill(owner: Ids | Ints, parent: Ids, size: int) -> Ints:
    """Give what has no owner a new one, `size` to each, within runs of the sorted `parent`."""
    owners = owner.astype(np.int64)
    unknown = owners == UNKNOWN
    rank = np.arange(unknown.sum()) - np.searchsorted(parent[unknown], parent[unknown])
    owners[unknown] = owners.max() + np.cumsum(rank % size == 0)
    return owners


def _renumbered(runs: Ints) -> Ids:
    return np.cumsum(np.diff(runs, prepend=runs[0]) != 0, dtype=np.int32)


def as_stripes(
    k: Ids, n: Ids, user_bytes: Ints, members: Ids, topology: Topology
) -> tuple[Stripes, int]:
    """Volumes of MDS codes as stripes, and how many lack a fragment."""
    present = members != NO_DISK
    width = present.sum(axis=1)
    if (lost := width < k).any():
        raise InputError(
            f"{lost.sum():,} volumes of the run are lost already: see `tiger check`, and simulate "
            "a day before the loss"
        )
    in_rack = _together(present, topology.disk_rack[members])
    stripes = Stripes(
        first_fragment=np.concatenate([[0], np.cumsum(width)]),
        k=np.ascontiguousarray(k),
        fragment_bytes=user_bytes / k,
        fragment_disk=members[present],
        fragment_reads=(np.repeat(k, width) - (in_rack - 1.0)).clip(0),
        second_loss_bytes=0.0,
        position_group=ungrouped(),
        groups=0,
        most_in_node=int(_together(present, topology.disk_node[members]).max()),
        most_in_rack=int(in_rack.max()),
    )
    return stripes, int((width < n).sum())


def _together(present: Flags, domain: Ids) -> Ints:
    """For each fragment, how many of its volume's lie in its node or rack."""
    keys = (np.arange(len(domain))[:, None] * (int(domain.max()) + 1) + domain)[present]
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[index])
