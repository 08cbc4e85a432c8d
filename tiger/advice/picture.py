"""A picture of an existing cluster at one moment: its disks, its pools and where each chunk is."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tiger.arrays import NO_DISK, Floats, Ids, Ints
from tiger.reliability.exposure import chunks_by_unit
from tiger.reliability.topology import SLOT, Limits, Topology

DEFAULT_AFR = 0.02
"""A little above the 1.6% of the 132,041 Backblaze disks that the Tiger paper studies."""

NO_CHUNK = NO_DISK
"""In place of a disk: the chunk is on none."""


@dataclass(frozen=True)
class Disk:
    """What holds one chunk of a volume. In Ceph it is an OSD, and several may share a device."""

    serial: str
    model: str
    capacity_bytes: int
    used_bytes: int
    places: Mapping[str, str]
    """The name of its unit at each level that it has one at, such as {"host": "node3"}."""
    is_up: bool = True
    is_in: bool = True
    """False once the cluster has stopped placing data on it."""
    afr: float = DEFAULT_AFR
    afr_source: str = "default"
    """`table`, `prior`, `option` or `default`."""

    @property
    def is_gone(self) -> bool:
        """It is down and has been given up on, so its chunks count as lost."""
        return not (self.is_up or self.is_in)


@dataclass(frozen=True, eq=False)
class Pool:
    """Volumes that share one k-of-n MDS code and one rule of placement. k is 1 for replicas."""

    name: str
    k: int
    n: int
    min_size: int
    """The chunks that a volume needs to serve IO."""
    volume_names: tuple[str, ...]
    user_bytes: Ints
    members: Ids
    """For each volume, the disk of each of its n chunks, or NO_CHUNK. A disk may be down."""
    disks: Ints
    """The disks that its rule may choose from."""
    spread: tuple[str, ...] = ()
    """The levels at which its rule limits the chunks in one unit."""
    fixed_sets: bool = False
    """Each disk is in one volume, and a lost chunk waits for the disk that replaces its own."""
    needs_replicas: bool = False
    """It holds data, such as an index, that the system cannot erasure-code."""
    details: Mapping[str, str] = field(default_factory=dict)
    """What the importer needs later to spell commands."""

    @property
    def parities(self) -> int:
        return self.n - self.k

    @cached_property
    def total_bytes(self) -> int:
        return sum(self.user_bytes.tolist())


@dataclass(frozen=True, eq=False)
class Picture:
    """What `tiger import` stores."""

    system: str
    """`ceph`, `minio` or `tables`."""
    date: datetime.date
    levels: tuple[str, ...]
    """The kinds of unit that fail as one, from `disk` upward. `host` is always among them."""
    disks: tuple[Disk, ...]
    pools: tuple[Pool, ...]
    full_ratio: float
    """The share of a disk beyond which nothing is rebuilt onto it."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """For each pool whose code Tiger cannot model, that code."""
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the importer assumed or doubted."""
    details: Mapping[str, str] = field(default_factory=dict)
    """What the importer needs later to prove a change."""

    @cached_property
    def topology(self) -> Topology:
        return Topology.build(
            self.levels,
            [disk.serial for disk in self.disks],
            [disk.places for disk in self.disks],
            [disk.capacity_bytes * self.full_ratio for disk in self.disks],
        )

    @property
    def datacenter_level(self) -> str:
        """The level that counts as a datacenter, which Kubernetes calls a zone."""
        return "zone" if "datacenter" not in self.levels and "zone" in self.levels else "datacenter"

    @cached_property
    def afrs(self) -> Floats:
        return np.array([disk.afr for disk in self.disks])

    @cached_property
    def used_bytes(self) -> Floats:
        return np.array([disk.used_bytes for disk in self.disks], float)

    @cached_property
    def healed_bytes(self) -> Floats:
        """Used bytes, with each pool's missing chunks shared out among its disks."""
        used = self.used_bytes * [not disk.is_gone for disk in self.disks]
        for pool in self.pools:
            missing = (pool.members == NO_CHUNK).sum(1) @ (pool.user_bytes / pool.k)
            used[pool.disks] += missing / max(len(pool.disks), 1)
        return used

    @cached_property
    def chunk_counts(self) -> Ints:
        held = [pool.members[pool.members != NO_CHUNK] for pool in self.pools]
        return np.bincount(np.concatenate([np.zeros(0, int), *held]), minlength=len(self.disks))

    def readable(self, pool: Pool) -> Ids:
        """The pool's members without those that are down: in Ceph, its acting sets."""
        is_up = np.array([disk.is_up for disk in self.disks])
        return np.where(is_up[pool.members], pool.members, NO_CHUNK).astype(np.int32)

    def targets(self, pool: Pool) -> Ints:
        """The disks that could take a chunk of the pool now."""
        able = np.array([disk.is_up and disk.is_in for disk in self.disks])
        return np.asarray(pool.disks[able[pool.disks]])

    def limits_kept(self, pool: Pool) -> Limits:
        """The chunks that the pool's rule puts in one unit, as most of its volumes show it."""
        units = self.topology.units
        fullest = {v: chunks_by_unit(pool.members, units[v])[:, 0] for v in (SLOT, *pool.spread)}
        return {level: int(np.ceil(np.median(chunks))) for level, chunks in fullest.items()}


def chunk_bytes_by_disk(members: Ids, user_bytes: Ints | Floats, k: int, disks: int) -> Floats:
    """The bytes that these volumes keep on each disk, of which there are `disks`."""
    volume, position = np.nonzero(members != NO_CHUNK)
    return np.bincount(members[volume, position], user_bytes[volume] / k, disks).astype(float)
