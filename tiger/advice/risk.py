"""How long a rebuild takes in a cluster of a given size, and how often disk failures lose data."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.advice.picture import NO_CHUNK, Picture, Pool
from tiger.advice.survival import chunks_by_unit, units_spared
from tiger.advice.topology import DISK, Limits, Topology
from tiger.arrays import Floats, Ids, Ints
from tiger.errors import InputError
from tiger.reliability.codes import MAX_WIDTH, Scheme
from tiger.reliability.mttdl import mttdl

_NOTICE_HOURS = 1 / 6
"""Ceph waits ten minutes before it gives up on an OSD (`mon_osd_down_out_interval`)."""


@dataclass(frozen=True)
class Assumptions:
    """What advice needs to know beyond the cluster itself."""

    sector_error_rate: float = 1e-15
    """The chance that a bit cannot be read, as the data sheets of enterprise disks give it."""
    rebuild_bytes_per_second: float = 25e6
    """For one disk: a quarter of the 100 MB/s that Tiger takes a disk to manage."""
    replacement_hours: float = 72
    """Until a failed disk is swapped, where its chunks have nowhere else to go: a weekend."""
    nines: float = 4
    """A pool is safe if its yearly chance of loss is at most 10 to the minus this."""
    max_width: int = 16
    """The most chunks in a scheme that is advised. It is also the largest set of MinIO."""

    def __post_init__(self) -> None:
        for holds, remedy in (
            (0 <= self.sector_error_rate <= 1e-9, "a sector error rate from 0 to 1e-9"),
            (self.rebuild_bytes_per_second >= 1e5, "a rebuild rate of at least 0.1MB/s"),
            (0 <= self.replacement_hours <= 8760, "a time to replace a disk of at most a year"),
            (0 < self.nines <= 30, "a number of nines above 0 and at most 30"),
            (3 <= self.max_width <= MAX_WIDTH, f"a greatest width from 3 to {MAX_WIDTH}"),
        ):
            if not holds:
                raise InputError(f"give {remedy}")

    def is_safe(self, loss_events_per_year: float) -> bool:
        return nines(loss_events_per_year) >= self.nines


@dataclass(frozen=True, eq=False)
class Site:
    """The disks that a pool may use, and how busy they are."""

    topology: Topology
    disks: Ints
    afr: float
    """The mean over the chunks."""
    disk_bytes: float
    """What must be rebuilt when a disk fails."""
    volumes_per_disk: float
    fixed_sets: bool = False

    def rebuild_hours(self, k: int, n: int, limits: Limits, assumed: Assumptions) -> float:
        """Until a failed disk's chunks are whole again.

        The disks that share a volume with it read k bytes and write one for each byte lost. Only
        disks in a unit with room under the limits can take the writes. If there are none, one
        new disk takes them all.
        """
        one_disk_hours = self.disk_bytes / assumed.rebuild_bytes_per_second / 3600
        places = self.topology.places(self.disks, limits)
        takers = len(self.disks) * (places - n + 1) // max(places, 1) - 1
        if self.fixed_sets or takers < 1:
            return max(assumed.replacement_hours, _NOTICE_HOURS) + one_disk_hours
        writers = min(takers, max(self.volumes_per_disk, 1))
        peers = min(len(self.disks) - 1, max(self.volumes_per_disk, 1) * n)
        return _NOTICE_HOURS + one_disk_hours * max((k + 1) / peers, 1 / writers)


def chance_of_loss(loss_events_per_year: float) -> float:
    """In a year. It is an upper bound, as volumes that share disks are lost together."""
    return -math.expm1(-loss_events_per_year)


def nines(loss_events_per_year: float) -> float:
    chance = chance_of_loss(loss_events_per_year)
    return abs(math.log10(chance)) if chance else math.inf


def loss_events(
    k: int, afrs: Floats, chunk_bytes: float, rebuild_hours: float, assumed: Assumptions
) -> float:
    """Σ 1 / MTTDL, in a year, over volumes that need k of the disks in their row of `afrs`."""
    if afrs.shape[1] <= k:
        return float(afrs.sum())
    distinct, counts = np.unique(np.sort(afrs, axis=1), axis=0, return_counts=True)
    years = mttdl(
        Scheme(k, afrs.shape[1]),
        distinct,
        rebuild_hours,
        sector_error_rate=assumed.sector_error_rate,
        fragment_bytes=max(chunk_bytes, 1),
    )
    return float(np.sum(counts / np.asarray(years)))


def placed_loss_events(
    picture: Picture, pool: Pool, members: Ids, rebuild_hours: float, assumed: Assumptions
) -> float:
    """The same for a pool on these disks, taking a missing chunk to stay missing.

    Chunks on one device fail together, so a volume counts as having as many parities as it can
    spare of its fullest devices.
    """
    device = picture.topology.units[DISK]
    device_afrs = np.zeros(device.max() + 2)  # The last, which stays zero, is for no device.
    np.maximum.at(device_afrs, device, picture.afrs)
    devices = -np.sort(-np.where(members == NO_CHUNK, -1, device[members]), axis=1)
    devices[:, 1:][devices[:, 1:] == devices[:, :-1]] = -1
    devices = -np.sort(-devices, axis=1)
    width, spare = (devices >= 0).sum(1), (members != NO_CHUNK).sum(1) - pool.k
    needed = width - units_spared(chunks_by_unit(members, device), spare)
    total = 0.0
    for k, n in np.unique(np.stack([needed, width], axis=1)[width > 0], axis=0).tolist():
        rows = (needed == k) & (width == n)
        chunk_bytes = float(pool.user_bytes[rows].mean()) / k
        total += loss_events(k, device_afrs[devices[rows, :n]], chunk_bytes, rebuild_hours, assumed)
    return total
