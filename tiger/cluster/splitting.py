"""Cuts volumes that need a rebuild down to the pieces of free space that are left."""

import numpy as np

from tiger.arrays import NO_DISK, Ids
from tiger.cluster.stripe_table import StripeTable
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes

_MOST_PARTS = 8
"""A piece smaller than this part of a fragment is not worth a volume."""


def split_to_fit(
    catalog: Catalog,
    disks: Disks,
    volumes: Volumes,
    manager: VolumeManager,
    stripes: StripeTable,
    ids: Ids,
) -> bool:
    """Where no other disk has room for a fragment, make a volume of the stripes that would fit.

    No chunk moves. Returns whether there is a new volume to plan for.
    """
    free_bytes, known = disks.view().free_bytes.copy(), len(volumes)
    for volume in ids.tolist():
        members, outside = volumes.members[volume], free_bytes.copy()
        outside[members[members != NO_DISK]] = 0
        room_bytes = outside.max()
        if (
            not manager.stored_fragment_bytes(np.array([volume], np.int32))[0] / _MOST_PARTS
            <= room_bytes
            < volumes.fragment_bytes[volume]
        ):
            continue
        (numbers, sizes), scheme = stripes.of_volume(volume), volumes.scheme[volume]
        totals = catalog.chunk_bytes(sizes, scheme).cumsum()
        if count := int(totals.searchsorted(room_bytes, side="right")):
            part = manager.split(volume, int(totals[count - 1] * catalog.k[scheme]))
            stripes.relocate(numbers[:count], part)
            free_bytes[outside.argmax()] -= totals[count - 1]
    return len(volumes) > known
