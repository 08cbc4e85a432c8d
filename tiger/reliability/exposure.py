"""What the loss of a disk, a host or a rack does to volumes, as their chunks are really placed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids, Ints
from tiger.reliability.topology import Topology

NOTHING = "nothing"
"""What a pool survives when the loss of one disk can destroy data."""


@dataclass(frozen=True)
class Tolerance:
    """How many units of a level can always be lost at once: keeping the data, and keeping IO."""

    data: int
    io: int


@dataclass(frozen=True, eq=False)
class Harm:
    """The volumes, by number, that the loss of one unit would destroy, or only stop."""

    unit: str
    destroyed: Ints
    stopped: Ints


@dataclass(frozen=True, eq=False)
class Exposure:
    """What the loss of one unit of a level does to a pool. Shares are of its volumes."""

    harms: tuple[Harm, ...]
    """The worst unit comes first. Those that would do no harm are left out."""
    exposed_share: float
    """Destroyed by the loss of some one unit, if the disks that are down come back."""
    exposed_share_if_down_lost: float
    stopped_share: float
    """Stopped, with their data whole, by the loss of some one unit."""
    tolerance: Tolerance


def exposure(
    topology: Topology, level: str, members: Ids, readable: Ids, k: int, min_size: int
) -> Exposure:
    """The exposure of volumes on the disks `members`. `readable` has NO_DISK for those down."""
    units, names, n = topology.units[level], topology.names[level], members.shape[1]
    present, serving = (members != NO_DISK).sum(1), (readable != NO_DISK).sum(1)
    # One entry for each volume and each unit that has a chunk of it.
    volume, position = np.nonzero(members != NO_DISK)
    keys = units[members[volume, position]] * len(present) + volume
    pairs, pair, held = np.unique(keys, return_inverse=True, return_counts=True)
    held_up = np.bincount(pair, readable[volume, position] != NO_DISK, len(pairs))
    unit, volume = np.divmod(pairs, len(present))
    destroys, left_up = present[volume] - held < k, serving[volume] - held_up
    stops = ~destroys & (left_up < min_size) & (serving[volume] >= min_size)

    harms = []
    for number in np.unique(unit[destroys | stops]):
        rows = slice(*np.searchsorted(unit, [number, number + 1]))
        harms.append(Harm(names[number], volume[rows][destroys[rows]], volume[rows][stops[rows]]))
    harms.sort(key=lambda harm: (-len(harm.destroyed), -len(harm.stopped)))

    def share(pairs: Flags, already: Flags | bool = False) -> float:
        return float(np.mean((np.bincount(volume[pairs], minlength=len(present)) > 0) | already))

    crowds = chunks_by_unit(members, units)
    return Exposure(
        tuple(harms),
        share(destroys, present < k),
        share(left_up < k, serving < k),
        share(stops),
        Tolerance(
            int(units_spared(crowds, n - k).min()),
            int(units_spared(crowds, n - min_size).min()),
        ),
    )


def highest_level(passes: Mapping[str, bool]) -> str:
    """The highest level that passes, together with every level below it."""
    highest = NOTHING
    for level, passed in passes.items():
        if not passed:
            break
        highest = level
    return highest


def chunks_by_unit(members: Ids, units: Ints) -> Ints:
    """For each volume, its chunks in each unit, most first. A missing one is in a unit alone."""
    alone = -1 - np.arange(members.shape[1])
    ordered = np.sort(np.where(members == NO_DISK, alone, units[members]), axis=1)
    run = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) != 0, axis=1)
    slots = run + np.arange(len(members))[:, None] * members.shape[1]
    counts = np.bincount(slots.ravel(), minlength=members.size).reshape(members.shape)
    return np.asarray(-np.sort(-counts, axis=1))


def units_spared(crowds: Ints, spare_chunks: int | Ints) -> Ints:
    """For each volume, how many of its fullest units hold no more than its spare chunks."""
    return np.asarray((crowds.cumsum(1) <= np.reshape(spare_chunks, (-1, 1))).sum(1))
