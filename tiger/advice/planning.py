"""Ranks schemes for hosts that hold no data yet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tiger.advice.audit import SAFE_DISK_LOSSES
from tiger.advice.layouts import Layout, Layouts
from tiger.errors import InputError
from tiger.reliability.assessment import Assessment, Assumptions, Site
from tiger.reliability.exposure import Tolerance, highest_level
from tiger.reliability.topology import DISK, HOST, Topology

MAX_HOSTS = 1_000
MAX_DISKS = 50_000
VOLUMES_PER_DISK = 100
"""Ceph's target of placement groups for each OSD."""
FULL_RATIO = 0.9
"""Ceph rebuilds nothing onto a disk that is fuller than this."""

_USUAL_PARITIES = 4
_RACK = "rack"


class Host(NamedTuple):
    disks: int
    disk_bytes: int
    rack: int | None = None


@dataclass(frozen=True, eq=False)
class Option:
    """One scheme in one layout. Its risk is that of a full cluster."""

    layout: Layout
    plan: "Plan"

    @cached_property
    def tolerances(self) -> Mapping[str, Tolerance]:
        levels = self.plan.site.topology.levels
        return {level: self.plan.layouts.tolerance(self.layout, level) for level in levels}

    @property
    def survives(self) -> str:
        return highest_level({level: own.data > 0 for level, own in self.tolerances.items()})

    @cached_property
    def assessment(self) -> Assessment:
        layout = self.layout
        return Assessment(self.plan.site, layout.k, layout.n, layout.limits, self.plan.assumed)

    @property
    def usable_bytes(self) -> float:
        """User bytes with the disks full."""
        return self.assessment.capacity_bytes / self.layout.overhead

    @property
    def heals(self) -> bool:
        """Whether a lost host's chunks have other hosts to go to."""
        return self.assessment.healable_bytes > 0

    @property
    def healable_bytes(self) -> float:
        """The most user bytes with which any one host can still be rebuilt on the others."""
        return FULL_RATIO * self.assessment.healable_bytes / self.layout.overhead

    @property
    def rebuild_hours(self) -> float:
        return self.assessment.rebuild_hours

    @property
    def disk_rebuild_bytes(self) -> float:
        """Read and written to rebuild the largest disk."""
        return (self.layout.k + 1) * max(host.disk_bytes for host in self.plan.hosts)

    @property
    def host_rebuild_bytes(self) -> float:
        """The same for the largest host. One read serves all the chunks that it has of a volume."""
        together = self.layout.per_unit if self.layout.shares_hosts else 1
        host_bytes = max(host.disks * host.disk_bytes for host in self.plan.hosts)
        return (self.layout.k / together + 1) * host_bytes

    @cached_property
    def loss_events_per_year(self) -> float:
        site, k, n = self.plan.site, self.layout.k, self.layout.n
        volumes = len(site.disks) * site.volumes_per_disk / n
        return self.assessment.loss_events(volumes, self.usable_bytes, n - k)

    @property
    def flaws(self) -> Mapping[str, bool]:
        """The gravest first."""
        required = self.tolerances[self.plan.survive]
        return {
            "exposed": required.data < 1,
            "too_few_parities": self.tolerances[DISK].data < SAFE_DISK_LOSSES,
            "too_risky": not self.plan.assumed.is_safe(self.loss_events_per_year),
            "stops_io": required.io < 1,
            "crowded": self.layout.shares_hosts and not self.plan.site.fixed_sets,
            "cannot_heal": not self.heals and not self.plan.site.fixed_sets,
        }


class Plan:
    """Hosts, and the level whose loss a scheme on them should survive."""

    def __init__(
        self,
        hosts: Sequence[Host],
        afr: float,
        assumed: Assumptions,
        survive: str | None = None,
        *,
        fixed_sets: bool = False,
    ) -> None:
        if not 0 < len(hosts) <= MAX_HOSTS or sum(host.disks for host in hosts) > MAX_DISKS:
            raise InputError(f"give 1 to {MAX_HOSTS:,} hosts, with at most {MAX_DISKS:,} disks")
        topology = _topology(hosts)
        self.hosts, self.assumed, self.survive = hosts, assumed, survive or topology.levels[-1]
        if self.survive not in topology.host_levels:
            raise InputError(f"to survive a {survive}, spread the hosts over two or more")
        room = topology.room_bytes
        disks, disk_bytes = np.arange(len(room)), float(room @ room / room.sum())
        volumes_per_disk = 1 if fixed_sets else VOLUMES_PER_DISK
        self.site = Site(topology, disks, afr, disk_bytes, volumes_per_disk, fixed_sets)
        self.layouts = Layouts(topology, disks, fixed_sets)

    def judge(self, k: int, n: int) -> Option | None:
        """The scheme in its best layout, or None if the disks cannot take it."""
        options = [Option(layout, self) for layout in self.layouts.of(k, n)]

        def spread(option: Option) -> tuple[int, ...]:
            at_level, at_host = option.tolerances[self.survive], option.tolerances[HOST]
            return min(at_level.data, 1), min(at_level.io, 1), at_host.data, at_host.io

        # What a rule survives only because a rack is small ends when a host is added to that rack.
        options = [own for own in options if own.layout.level == self.survive] or options
        if not options:
            return None
        widest = max(map(spread, options))
        best = [option for option in options if spread(option) == widest]
        return next((option for option in best if option.heals and widest[0]), best[0])

    def ranked(self, also: Sequence[tuple[int, int]] = ()) -> list[Option]:
        """The usual schemes and `also`: those with the least grave flaws, then the most space."""
        options = (self.judge(*shape) for shape in dict.fromkeys([*also, *self._shapes()]))
        return sorted(filter(None, options), key=self._rank)

    def _rank(self, option: Option) -> tuple[object, ...]:
        space = (-float(f"{own:.6g}") for own in (option.usable_bytes, option.healable_bytes))
        return *option.flaws.values(), *space, option.loss_events_per_year

    def _shapes(self) -> Iterator[tuple[int, int]]:
        """A host for each chunk, unless too few hosts leave no such code that can heal.

        Many parities pay only in fixed sets, and where several chunks must share a rack.
        """
        may_share = self.site.fixed_sets or len(self.hosts) < 2 + SAFE_DISK_LOSSES + 1
        widest, may_be_many = self.assumed.max_width, self.site.fixed_sets or self.survive != HOST
        for n in range(2, (widest if may_share else min(widest, len(self.hosts))) + 1):
            for k in range(1, n):
                is_usual = n - k <= _USUAL_PARITIES - (k == 1)
                if is_usual or (k > 1 and may_be_many and n <= 3 * k):
                    yield k, n


def _topology(hosts: Sequence[Host]) -> Topology:
    has_racks = len({host.rack for host in hosts}) > 1
    places = [
        {HOST: str(number), _RACK: str(host.rack)}
        for number, host in enumerate(hosts)
        for _ in range(host.disks)
    ]
    sizes = [host.disk_bytes for host in hosts for _ in range(host.disks)]
    levels = (DISK, HOST, _RACK) if has_racks else (DISK, HOST)
    return Topology.build(levels, list(map(str, range(len(sizes)))), places, sizes)
