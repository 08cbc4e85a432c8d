"""Judges one pool as it is: what it survives, whether it heals, and its chance of loss."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tiger.advice.layouts import Layouts, assess
from tiger.advice.picture import NO_CHUNK, Picture, Pool
from tiger.arrays import Ints
from tiger.reliability.assessment import Assessment, Assumptions, Healing, Site
from tiger.reliability.exposure import Exposure, Tolerance, highest_level
from tiger.reliability.topology import DISK, HOST, Limits

SAFE_DISK_LOSSES = 2
"""The disks that a safe pool can lose. With only one, each failure leaves data with no redundancy
while it is rebuilt."""

Obstacle = Healing | Literal["stalls"]
"""`stalls`: other hosts have a place and the space, but the system's rule does not find them."""


@dataclass(frozen=True, eq=False)
class Audit:
    """Each figure is computed when it is first asked for. A subclass knows one system's rules."""

    picture: Picture
    pool: Pool
    assumed: Assumptions
    assess = staticmethod(assess)
    min_size_stops_reads = False
    """Whether a volume with too few chunks to take writes serves no reads either."""

    @property
    def blocking_flags(self) -> list[str]:
        """The system's flags that keep a rebuild from starting."""
        return []

    @cached_property
    def recovered(self) -> "Audit":
        """The pool once the disks that are down, but not given up on, are back.

        Schemes are chosen for this cluster, so that a host's reboot is no reason to copy a pool.
        """
        disks = self.picture.disks
        if all(disk.is_up or disk.is_gone for disk in disks):
            return self
        back = tuple(replace(disk, is_up=not disk.is_gone) for disk in disks)
        return replace(self, picture=replace(self.picture, disks=back))

    @cached_property
    def exposures(self) -> Mapping[str, Exposure]:
        pool = self.pool
        return self.assessment.exposures(pool.members, self.picture.readable(pool), pool.min_size)

    @cached_property
    def tolerances(self) -> Mapping[str, Tolerance]:
        return {level: exposure.tolerance for level, exposure in self.exposures.items()}

    @property
    def survives(self) -> str:
        return highest_level({level: not e.exposed_share for level, e in self.exposures.items()})

    @cached_property
    def volume_counts(self) -> Mapping[str, int]:
        """The volumes that lack a chunk, that serve no IO, and that are lost for good."""
        pool = self.pool
        serving = (self.picture.readable(pool) != NO_CHUNK).sum(1)
        return {
            "degraded": int((serving < pool.n).sum()),
            "inactive": int((serving < pool.min_size).sum()),
            "lost": int(((pool.members != NO_CHUNK).sum(1) < pool.k).sum()),
        }

    @cached_property
    def limits(self) -> Limits:
        return self.picture.limits_kept(self.pool)

    @cached_property
    def site(self) -> Site:
        picture, disks = self.picture, self.picture.targets(self.pool)
        holders = self.pool.members[self.pool.members != NO_CHUNK]
        holders = holders if len(holders) else np.arange(len(picture.disks))
        return Site(
            picture.topology,
            disks,
            afr=float(picture.afrs[holders].mean()),
            disk_bytes=float(picture.used_bytes[holders].mean()),
            volumes_per_disk=float(picture.chunk_counts[holders].mean()),
            fixed_sets=self.pool.fixed_sets,
        )

    @cached_property
    def layouts(self) -> Layouts:
        return Layouts(self.picture.topology, self.site.disks)

    @cached_property
    def assessment(self) -> Assessment:
        return self.assess(self.site, self.pool.k, self.pool.n, self.limits, self.assumed)

    @cached_property
    def used_bytes(self) -> float:
        """What all pools keep on this pool's disks, counting what is yet to be rebuilt."""
        return float(self.picture.healed_bytes[self.pool.disks].sum())

    @property
    def room_bytes(self) -> float:
        """What the pool's working disks may hold in all."""
        return float(self.picture.topology.room_bytes[self.site.disks].sum())

    @cached_property
    def raw_bytes(self) -> float:
        return self.raw_bytes_as(self.pool.k, self.pool.n)

    def raw_bytes_as(self, k: int, n: int) -> float:
        return self.pool.total_bytes * (n / k)

    @cached_property
    def healing(self) -> Obstacle:
        return self.healing_after(None)

    def healing_after(self, loss: tuple[Ints, Ints] | None) -> Obstacle:
        """Whether the pool heals after `loss` (the disks left, and those lost) or any host's."""
        return self.assessment.healing(self.used_bytes, loss)

    @property
    def rebuild_hours(self) -> float:
        return self.assessment.rebuild_hours

    @cached_property
    def loss_events_per_year(self) -> float:
        """Losses a year as the pool stands, without the chunks that are missing or down."""
        members, afrs = self.picture.readable(self.pool), self.picture.afrs
        return self.assessment.placed_loss_events(members, self.pool.user_bytes, afrs)

    @cached_property
    def healed_loss_events_per_year(self) -> float:
        """Losses a year with every chunk back, on disks of the pool's mean AFR."""
        if self.recovered is not self:
            return self.recovered.healed_loss_events_per_year
        if not self.volume_counts["degraded"]:
            return self.loss_events_per_year
        pool, spared = self.pool, self.exposures[DISK].tolerance.data
        healed = self.assessment.loss_events(len(pool.members), pool.total_bytes, spared)
        return min(healed, self.loss_events_per_year)

    @property
    def flaws(self) -> tuple[str, ...]:
        """Why the pool is unsafe even with every chunk in place."""
        return flaws_of(self.tolerances, self.assumed.is_safe(self.healed_loss_events_per_year))


def flaws_of(tolerances: Mapping[str, Tolerance], is_safe: bool) -> tuple[str, ...]:
    found = {
        "exposed": tolerances[HOST].data < 1,
        "too_few_parities": tolerances[DISK].data < SAFE_DISK_LOSSES,
        "too_risky": not is_safe,
    }
    return tuple(flaw for flaw, applies in found.items() if applies)
