"""Picks fragments to move onto hosts that hold far less than the others, such as a new one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids, Ints
from tiger.control.moves import Moves
from tiger.control.plane import ControlPlane
from tiger.control.rate_limiter import RateLimiter
from tiger.reliability.constraints import Obstacle

_START_SHARE, _END_SHARE = 0.75, 0.9
"""A host below the first share of the mean fill is filled up to the second. The gap keeps ordinary
writes and frees from causing moves."""
_FEW_FRAGMENTS = 4
"""A host whose fair share is fewer fragments than this may well have none by chance."""


class Transfer(NamedTuple):
    """The fragments at `positions` of the volumes `ids` should go to some of the disks `onto`."""

    ids: Ids
    positions: Ints
    onto: Flags


def levelling_moves(
    plane: ControlPlane, limiter: RateLimiter, rng: np.random.Generator
) -> Iterator[Moves]:
    """Moves onto the hosts that are short. A replay needs none: its new disks bring new data.

    They wait while a volume lacks room, or they would fill the disks that are being freed for it.
    """
    volumes, idle = plane.volumes, plane.inspector.idle(np.ones_like(plane.catalog.adaptive))
    if len(idle) and limiter.left_bytes > 0 and Obstacle.NO_ROOM not in volumes.blocked_by:
        stored_bytes = plane.manager.stored_fragment_bytes(np.arange(len(volumes), dtype=np.int32))
        for ids, positions, onto in _transfers(plane, stored_bytes, idle, rng):
            count = limiter.admit(2 * stored_bytes[ids])
            if len(moves := plane.mover.onto(onto).shift(ids[:count], positions[:count], rng)):
                limiter.charge(moves)
                yield moves


def _transfers(
    plane: ControlPlane, stored_bytes: Ints, idle: Ids, rng: np.random.Generator
) -> list[Transfer]:
    """A transfer for each short host, emptiest first. `stored_bytes` is a fragment's, by volume.

    Disks with no host count as one host for each day on which some were added.
    """
    disks, volumes, manager = plane.disks, plane.volumes, plane.manager
    _, host = np.unique(
        np.where(disks.host >= 0, disks.host, -disks.deployed_day), return_inverse=True
    )
    live = disks.live_bytes > 0
    capacity = np.bincount(host, disks.live_bytes).clip(1)
    held = np.bincount(host, manager.stored_bytes_by_disk() * live)
    fragments = np.count_nonzero(volumes.members[volumes.live] != NO_DISK)
    mean, transfers = held.sum() / capacity.sum(), []
    is_short = held < _START_SHARE * mean * capacity
    is_short &= fragments * capacity / capacity.sum() >= _FEW_FRAGMENTS
    waiting = rng.permutation(idle).tolist() if is_short.any() else []
    for target in sorted(np.flatnonzero(is_short), key=lambda short: held[short] / capacity[short]):
        ids, positions = [], []
        while waiting and held[target] < _END_SHARE * mean * capacity[target]:
            members, size = volumes.members[volume := waiting.pop()], stored_bytes[volume]
            sources = host[members[members != NO_DISK]]
            left = (held[sources] - size) / capacity[sources]
            # The fullest must stay fuller than the target was, or the fragment would come back.
            if left.max() > held[target] / capacity[target]:
                held[sources[left.argmax()]] -= size
                held[target] += size
                ids.append(volume)
                positions.append(left.argmax())
        if ids:
            transfers.append(Transfer(np.array(ids, np.int32), np.array(positions), host == target))
    return transfers
