"""Assesses a layout: what one loss does to it, whether it heals, how fast, and its rate of loss.

The planner, the what-ifs and `tiger advise` differ only in the `Assumptions` that they pass in.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tiger.arrays import NO_DISK, Floats, Ids, Ints
from tiger.errors import InputError
from tiger.reliability.codes import MAX_WIDTH
from tiger.reliability.exposure import Exposure, chunks_by_unit, exposure, units_spared
from tiger.reliability.losses import loss_events
from tiger.reliability.safety import NO_PATTERNS, RULE
from tiger.reliability.topology import DISK, HOST, Limits, Topology
from tiger.units import HOURS_PER_YEAR

Healing = Literal["yes", "no_place", "no_space"]
"""Whether any one host can be lost and rebuilt on the others, or else what is lacking."""

_NOTICE_HOURS = 1 / 6
"""Ceph waits ten minutes before it gives up on an OSD (`mon_osd_down_out_interval`)."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Assumptions:
    """What an assessment needs to know beyond the hardware and the layout."""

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
    repair_hours: float | None = None
    """A rebuild's time where it is stated, as in Tiger's settings, and not worked out."""
    repair_reads: float | None = None
    """If set, `repair_hours` is for a rebuild that reads so many chunks, and grows with them."""
    rebuilds_use_spare_parity: bool = False
    """A rebuild may put as many chunks in a unit as there are parities. Ceph's rules never bend."""

    def __post_init__(self) -> None:
        for holds, remedy in (
            (0 <= self.sector_error_rate <= 1e-6, "a sector error rate from 0 to 1e-6"),
            (self.rebuild_bytes_per_second >= 1e5, "a rebuild rate of at least 0.1MB/s"),
            (0 <= self.replacement_hours <= 8760, "a time to replace a disk of at most a year"),
            (0 < self.nines <= 30, "a number of nines above 0 and at most 30"),
            (3 <= self.max_width <= MAX_WIDTH, f"a greatest width from 3 to {MAX_WIDTH}"),
        ):
            if not holds:
                raise InputError(f"give {remedy}")

    def is_safe(self, loss_events_per_year: float) -> bool:
        return nines(loss_events_per_year) >= self.nines

    def stated_repair_hours(self, reads: float) -> float:
        """The stated time of a rebuild that reads `reads` chunks, or 0 where none is stated."""
        return (self.repair_hours or 0.0) * (reads / (self.repair_reads or reads))


@dataclass(frozen=True, eq=False)
class Site:
    """The disks that a pool may use, and how busy they are."""

    topology: Topology
    disks: Ints
    afr: float
    """The disks' mean AFR, weighted by the chunks that each holds."""
    disk_bytes: float
    """What must be rebuilt when a disk fails."""
    volumes_per_disk: float
    fixed_sets: bool = False
    """As in MinIO: a lost chunk is rebuilt only once its disk has been replaced."""

    @cached_property
    def host_losses(self) -> list[tuple[Ints, Ints]]:
        """The disks left and the disks lost when a host fails. Hosts that are alike count once."""
        topology, kinds = self.topology, {}
        room_bytes = topology.room_bytes[self.disks]
        sizes = [
            np.bincount(labels, weights)[labels]
            for labels in (topology.units[level][self.disks] for level in topology.host_levels)
            for weights in (None, room_bytes, room_bytes**2)
        ]
        hosts = topology.units[HOST][self.disks]
        for row in np.unique(hosts, return_index=True)[1]:
            kinds[tuple(size[row] for size in sizes)] = hosts[row]
        losses = [topology.split(HOST, host, self.disks) for host in kinds.values()]
        return losses or [(self.disks, self.disks)]


@dataclass(frozen=True, eq=False)
class Assessment:
    """Volumes of k-of-n that keep `limits` on a site. A figure is computed when it is asked for."""

    site: Site
    k: int
    n: int
    limits: Limits
    assumed: Assumptions

    @cached_property
    def capacity_bytes(self) -> float:
        """The most raw bytes that the site holds in this layout."""
        return self.site.topology.raw_capacity_bytes(self.site.disks, self.n, self.limits)

    @cached_property
    def healable_bytes(self) -> float:
        """The most raw bytes with which any one host can be rebuilt on the others."""
        return min(self._room_after(*loss) for loss in self.site.host_losses)

    def holds(self, raw_bytes: float) -> bool:
        return self.capacity_bytes > 0 and self.capacity_bytes >= raw_bytes * (1 - _ROUNDING)

    def healing(self, raw_bytes: float, loss: tuple[Ints, Ints] | None = None) -> Healing:
        """Whether `raw_bytes` can be rebuilt after the loss of any one host, or after `loss`.

        `loss` is the disks left and the disks lost.
        """
        room_bytes = self._room_after(*loss) if loss else self.healable_bytes
        if not room_bytes:
            return "no_place"
        return "yes" if room_bytes >= raw_bytes * (1 - _ROUNDING) else "no_space"

    @cached_property
    def rebuild_hours(self) -> float:
        """The time until a failed disk's chunks are whole again.

        The disks that share a volume with it read k bytes and write one for each byte lost. Only
        disks in a unit with room under the limits can take the writes. If there are none, one
        new disk takes them all.
        """
        site, assumed = self.site, self.assumed
        if stated_hours := assumed.stated_repair_hours(self.k):
            return stated_hours
        one_disk_hours = site.disk_bytes / assumed.rebuild_bytes_per_second / 3600
        places = site.topology.places(site.disks, self._rebuild_limits)
        takers = len(site.disks) * (places - self.n + 1) // max(places, 1) - 1
        if site.fixed_sets or takers < 1:
            return max(assumed.replacement_hours, _NOTICE_HOURS) + one_disk_hours
        writers = min(takers, max(site.volumes_per_disk, 1))
        peers = min(len(site.disks) - 1, max(site.volumes_per_disk, 1) * self.n)
        return _NOTICE_HOURS + one_disk_hours * max((self.k + 1) / peers, 1 / writers)

    def exposures(self, members: Ids, readable: Ids, min_size: int) -> Mapping[str, Exposure]:
        """By level, for volumes on the disks `members`, of which only `readable` are up."""
        topology = self.site.topology
        return {
            level: exposure(topology, level, members, readable, self.k, min_size)
            for level in topology.levels
        }

    def loss_events(self, volumes: float, user_bytes: float, disks_spared: int) -> float:
        """Losses a year of `volumes` volumes with no chunk missing, at the site's mean AFR.

        `disks_spared` is the parities, unless chunks share devices.
        """
        needed, members = np.array([self.n - disks_spared]), np.zeros((1, self.n), np.int32)
        each_bytes = np.array([max(user_bytes / volumes, 1)])
        return volumes * self._loss_events(needed, members, each_bytes, np.array([self.site.afr]))

    def placed_loss_events(self, members: Ids, user_bytes: Ints, afrs: Floats) -> float:
        """Losses a year of volumes on the disks `members`. A missing chunk stays missing.

        Chunks on one device fail together, so a volume counts as having as many parities as it can
        spare of its fullest devices.
        """
        device = self.site.topology.units[DISK]
        device_afrs = np.zeros(device.max() + 1)
        np.maximum.at(device_afrs, device, afrs)
        devices = -np.sort(-np.where(members == NO_DISK, NO_DISK, device[members]), axis=1)
        devices[:, 1:][devices[:, 1:] == devices[:, :-1]] = NO_DISK
        devices = -np.sort(-devices, axis=1).astype(np.int32)
        spared = units_spared(chunks_by_unit(members, device), (members != NO_DISK).sum(1) - self.k)
        needed = (devices != NO_DISK).sum(1) - spared
        return self._loss_events(needed, devices, user_bytes.clip(1).astype(float), device_afrs)

    def _loss_events(self, needed: Ints, members: Ids, user_bytes: Floats, afrs: Floats) -> float:
        rules = np.zeros(len(members), RULE)
        rules["k"], rules["n"] = needed.clip(1), (members != NO_DISK).sum(1)
        rules["repair_rate"] = HOURS_PER_YEAR / self.rebuild_hours
        volumes = np.arange(len(rules), dtype=np.int32), members, user_bytes
        return math.fsum(
            loss_events(rules, NO_PATTERNS, volumes, afrs, self.assumed.sector_error_rate)
        )

    @property
    def _rebuild_limits(self) -> Limits:
        if not self.assumed.rebuilds_use_spare_parity:
            return self.limits
        levels = self.limits.keys() & self.site.topology.host_levels
        return {**self.limits, **{v: max(self.limits[v], self.n - self.k) for v in levels}}

    def _room_after(self, left: Ints, lost: Ints) -> float:
        """The most raw bytes for which the `lost` disks can be rebuilt on those `left`."""
        topology, limits = self.site.topology, self._rebuild_limits
        is_rigid = not self.assumed.rebuilds_use_spare_parity
        if self.site.fixed_sets or (is_rigid and not topology.keeps_places(left, lost, limits)):
            return 0.0
        return topology.raw_capacity_bytes(left, self.n, limits)


def chance_of_loss(loss_events_per_year: float) -> float:
    """The chance of a loss in a year, taking the time to a loss to be exponential.

    For many volumes it is an upper bound, as those that share disks are lost together.
    """
    return -math.expm1(-loss_events_per_year)


def nines(loss_events_per_year: float) -> float:
    """Minus log10 of the chance of loss in a year: 11 nines is a chance of 1e-11."""
    chance = chance_of_loss(loss_events_per_year)
    return abs(math.log10(chance)) if chance else math.inf
