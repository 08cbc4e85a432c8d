"""Ranks schemes for hosts that hold no data yet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiger.advice.audit import SAFE_DISK_LOSSES
from tiger.advice.layouts import Layout, Layouts, assess
from tiger.advice.picture import Picture
from tiger.errors import InputError
from tiger.reliability.assessment import Assessment, Assumptions, Site
from tiger.reliability.exposure import Tolerance
from tiger.reliability.topology import DISK, HOST

VOLUMES_PER_DISK = 100
"""Ceph's target of placement groups for each OSD."""


@dataclass(frozen=True, eq=False)
class Option:
    """One scheme in one layout. Its risk is that of a full cluster."""

    layout: Layout
    plan: "Plan"

    @cached_property
    def tolerances(self) -> Mapping[str, Tolerance]:
        return self.plan.layouts.tolerances(self.layout)

    @cached_property
    def assessment(self) -> Assessment:
        layout, plan = self.layout, self.plan
        return plan.assess(plan.site, layout.k, layout.n, layout.limits, plan.assumed)

    @property
    def usable_bytes(self) -> float:
        """User bytes with the disks full."""
        return self.assessment.capacity_bytes / self.layout.overhead

    @property
    def healable_bytes(self) -> float:
        """The most user bytes with which any one host can still be rebuilt on the others."""
        raw_bytes = 0 if self.plan.stalls(self.layout) else self.assessment.healable_bytes
        return self.plan.hardware.full_ratio * raw_bytes / self.layout.overhead

    def rebuild_bytes(self, level: str) -> float:
        """The IO to rebuild the largest unit. One read serves all its chunks of a volume."""
        topology, layout = self.plan.site.topology, self.layout
        unit_bytes = float(np.bincount(topology.units[level], topology.room_bytes).max())
        return (layout.k / (layout.per_host if level == HOST else layout.per_disk) + 1) * unit_bytes

    @cached_property
    def loss_events_per_year(self) -> float:
        volumes = len(self.plan.site.disks) * self.plan.site.volumes_per_disk / self.assessment.n
        return self.assessment.loss_events(volumes, self.usable_bytes, self.tolerances[DISK].data)

    @property
    def flaws(self) -> Mapping[str, bool]:
        """Whether it has each flaw, the gravest first."""
        required, fixed_sets = self.tolerances[self.plan.survive], self.plan.fixed_sets
        return {
            "not_built": bool(self.plan.objection(self.layout)),
            "exposed": required.data < 1,
            "too_few_parities": self.tolerances[DISK].data < SAFE_DISK_LOSSES,
            "too_risky": not self.plan.assumed.is_safe(self.loss_events_per_year),
            "stops_io": required.io < 1,
            "crowded": self.layout.per_host > 1 and not fixed_sets,
            "cannot_heal": not self.healable_bytes and not fixed_sets,
        }


class Plan:
    """Hardware, and the level whose loss it should survive. A subclass knows one system's rules."""

    fixed_sets = False
    assess = staticmethod(assess)

    def __init__(self, hardware: Picture, assumed: Assumptions, survive: str | None = None) -> None:
        topology, disks = replace(hardware, full_ratio=1).topology, np.arange(len(hardware.disks))
        levels = [HOST, *(v for v in topology.host_levels if topology.count(v, disks) > 1)]
        self.hardware, self.assumed, self.survive = hardware, assumed, survive or levels[-1]
        if self.survive not in levels:
            raise InputError(f"to survive a {survive}, spread the hosts over two or more")
        room, afr = topology.room_bytes, float(np.median(hardware.afrs))
        volumes_per_disk = 1 if self.fixed_sets else VOLUMES_PER_DISK
        disk_bytes = float(room @ room / room.sum())
        self.site = Site(topology, disks, afr, disk_bytes, volumes_per_disk, self.fixed_sets)
        self.layouts = Layouts(topology, disks)

    def layouts_of(self, k: int, n: int) -> Iterator[Layout]:
        return self.layouts.of(k, n)

    def objection(self, layout: Layout) -> str:
        """Why the system would not build it, if it would not."""
        return ""

    def stalls(self, layout: Layout) -> bool:
        """Whether the system leaves a lost host unrebuilt though there is a place for its data."""
        return False

    def judge(self, k: int, n: int) -> Option | None:
        """The scheme in its best layout, or None if the disks cannot take it."""

        def merit(option: Option) -> tuple[int, ...]:
            at_level, at_host = option.tolerances[self.survive], option.tolerances[HOST]
            return min(at_level.data, 1), min(at_level.io, 1), at_host.data, at_host.io

        options = [Option(layout, self) for layout in self.layouts_of(k, n)]
        # Above its own level a rule promises nothing: a rack that is small today may gain hosts.
        options = [option for option in options if option.layout.level == self.survive] or options
        most = max(map(merit, options), default=(0,))
        best = [option for option in options if merit(option) == most]
        return min(best, key=lambda option: not (most[0] and option.healable_bytes), default=None)

    def ranked(self, shapes: Iterable[tuple[int, int]]) -> list[Option]:
        """The schemes of these k and n, by their gravest flaw and then by their usable space."""
        options = (self.judge(*shape) for shape in dict.fromkeys(shapes))
        return sorted(filter(None, options), key=self._rank)

    def _rank(self, option: Option) -> tuple[object, ...]:
        space = (-float(f"{size:.6g}") for size in (option.usable_bytes, option.healable_bytes))
        return *option.flaws.values(), *space, option.loss_events_per_year
