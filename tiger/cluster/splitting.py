"""Cuts volumes that need a rebuild into parts, each of which can go to a disk of its own.

A part is a new volume on the same disks, so no chunk moves.
"""

import numpy as np

from tiger.arrays import NO_DISK, Ids, Ints
from tiger.cluster.stripe_table import StripeTable
from tiger.control.disks import Access
from tiger.control.inspector import Health
from tiger.control.plane import ControlPlane

_MOST_PARTS = 8
"""A piece smaller than this part of a fragment is not worth a volume."""
_REBUILD_PARTS = 32
"""About as many disks then write as read, since a stripe has up to 33 chunks."""
_LEAST_STRIPES, _LEAST_BYTES = 200, 10**10
"""A part is worth a volume with so many chunks or bytes to write: seconds of seeks, or a minute."""


def split_to_spread(plane: ControlPlane, stripes: StripeTable) -> None:
    """Where few volumes hold what must be rebuilt, make many of them."""
    if not len(ids := _waiting(plane)):
        return
    stored_bytes = plane.manager.stored_fragment_bytes(ids)
    up = np.count_nonzero(plane.disks.access == Access.UP)
    spare_disks = up - plane.catalog.n[plane.volumes.scheme[ids]] + 1
    shares = np.minimum(_REBUILD_PARTS, spare_disks) * (
        stored_bytes / stored_bytes.sum(dtype=float)
    )
    for volume, share in zip(ids[shares >= 2].tolist(), shares[shares >= 2], strict=True):
        numbers, chunks = _chunks(plane, stripes, volume)
        worthwhile = max(len(numbers) // _LEAST_STRIPES, chunks.sum() // _LEAST_BYTES, 1)
        parts = chunks.cumsum() // (chunks.sum() // min(int(share), worthwhile) + 1)
        # The last part stays, with the volume's unused room.
        for part in np.unique(parts)[:-1]:
            _cut(plane, stripes, volume, numbers[parts == part], chunks[parts == part])


def split_to_fit(plane: ControlPlane, stripes: StripeTable) -> bool:
    """Where no other disk has room for a fragment, make a volume of the stripes that would fit.

    Returns whether there is a new volume to plan for.
    """
    volumes = plane.volumes
    free_bytes, known = plane.disks.view().free_bytes.copy(), len(volumes)
    for volume in _waiting(plane).tolist():
        members, outside = volumes.members[volume], free_bytes.copy()
        outside[members[members != NO_DISK]] = 0
        room_bytes = outside.max()
        stored_bytes = plane.manager.stored_fragment_bytes(np.array([volume], np.int32))[0]
        if stored_bytes / _MOST_PARTS <= room_bytes < volumes.fragment_bytes[volume]:
            numbers, chunks = _chunks(plane, stripes, volume)
            if count := int(chunks.cumsum().searchsorted(room_bytes, side="right")):
                _cut(plane, stripes, volume, numbers[:count], chunks[:count])
                free_bytes[outside.argmax()] -= chunks[:count].sum()
    return len(volumes) > known


def _waiting(plane: ControlPlane) -> Ids:
    return plane.inspector.volumes_with(Health.DEGRADED, but_not=Health.UNREADABLE)


def _chunks(plane: ControlPlane, stripes: StripeTable, volume: int) -> tuple[Ints, Ints]:
    numbers, sizes = stripes.of_volume(volume)
    return numbers, plane.catalog.chunk_bytes(sizes, plane.volumes.scheme[volume])


def _cut(
    plane: ControlPlane, stripes: StripeTable, volume: int, numbers: Ints, chunks: Ints
) -> None:
    user_bytes = int(chunks.sum() * plane.catalog.k[plane.volumes.scheme[volume]])
    stripes.relocate(numbers, plane.manager.split(volume, user_bytes))
