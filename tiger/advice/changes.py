"""Chooses what to do with an audited pool: keep it, make it cheaper, or make it safe."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from tiger.advice.audit import SAFE_DISK_LOSSES, Audit
from tiger.advice.layouts import Layout, Layouts
from tiger.reliability.assessment import Assessment, Healing
from tiger.reliability.exposure import highest_level
from tiger.reliability.topology import DISK, HOST

WORTHWHILE_SHARE = 0.001
"""A saving below this share of the pool's disks is not worth a new pool and a copy."""

Action = Literal["keep", "save", "make_safe", "add_hosts"]
Kept = Literal["cheapest", "too_small", "needs_replicas"]


@dataclass(frozen=True, eq=False)
class Change:
    """A pool's data in another layout on the same disks."""

    audit: Audit
    layout: Layout
    layouts: Layouts

    @property
    def in_place(self) -> bool:
        """A pool's rule and its number of copies can change. Its k and m cannot."""
        pool, layout = self.audit.pool, self.layout
        return not pool.fixed_sets and layout.k == pool.k and (pool.k == 1 or layout.n == pool.n)

    @property
    def keeps_rule(self) -> bool:
        limits = self.audit.limits
        return self.in_place and self.layout.per_unit == 1 and self.layout.limits == limits

    @property
    def volumes(self) -> int:
        """A new pool gets the power of two that keeps about as many chunks on a disk."""
        pool = self.audit.pool
        if pool.fixed_sets:
            return len(self.audit.site.disks) // self.layout.n
        even = len(pool.members) * pool.n / self.layout.n
        return len(pool.members) if self.in_place else int(2 ** max(round(math.log2(even)), 0))

    @property
    def raw_bytes(self) -> float:
        return self.audit.pool.total_bytes * self.layout.overhead

    @property
    def saved_bytes(self) -> float:
        """Negative for a change that costs space."""
        return self.audit.raw_bytes - self.raw_bytes

    @property
    def transition_bytes(self) -> float:
        """Read and written. Under a new rule any chunk may move, so that is an upper bound."""
        if self.in_place:
            return 2 * (max(-self.saved_bytes, 0) if self.keeps_rule else self.raw_bytes)
        return self.audit.pool.total_bytes + self.raw_bytes

    @property
    def room_needed_bytes(self) -> float:
        """Free space that the change takes at its peak: a copy stands beside the original."""
        return max(-self.saved_bytes, 0) if self.in_place else self.raw_bytes

    @property
    def has_room(self) -> bool:
        return self.assessment.holds(self.audit.used_bytes + self.room_needed_bytes)

    @cached_property
    def fits(self) -> bool:
        """Whether the disks hold the data once the change is over."""
        return self.assessment.holds(self.audit.used_bytes - self.saved_bytes)

    @property
    def healing(self) -> Healing:
        return self.assessment.healing(self.audit.used_bytes - self.saved_bytes)

    @property
    def survives(self) -> str:
        levels = self.audit.picture.levels
        return highest_level({v: self.layouts.tolerance(self.layout, v).data > 0 for v in levels})

    @cached_property
    def assessment(self) -> Assessment:
        """Disks that grow fuller take longer to rebuild. No credit is taken for emptier ones."""
        site, layout = self.audit.site, self.layout
        growth = 1 + max(-self.saved_bytes, 0) / max(self.audit.used_bytes, 1)
        site = replace(site, disk_bytes=site.disk_bytes * growth) if growth > 1 else site
        return Assessment(site, layout.k, layout.n, layout.limits, self.audit.assumed)

    @property
    def rebuild_hours(self) -> float:
        return self.assessment.rebuild_hours

    @cached_property
    def loss_events_per_year(self) -> float:
        spared = self.layouts.tolerance(self.layout, DISK).data
        return self.assessment.loss_events(self.volumes, self.audit.pool.total_bytes, spared)


@dataclass(frozen=True, eq=False)
class Advice:
    audit: Audit
    action: Action
    change: Change | None = None
    kept_because: Kept | None = None
    stopgap: Change | None = None
    """A change in place that ends the exposure to one host, though it is not safe enough."""

    @property
    def shape(self) -> tuple[int, int]:
        """The k and n to have."""
        advised = self.change.layout if self.change else self.audit.pool
        return advised.k, advised.n


def advise(audit: Audit) -> Advice:
    """The change is chosen for the cluster as it will be when the disks that are down are back."""
    recovered = audit.recovered
    return replace(_make_safe(recovered) if audit.flaws else _save(recovered), audit=audit)


def _save(audit: Audit) -> Advice:
    """A saving must be no riskier in any respect, crowd no host, and leave a pool that heals."""
    pool = audit.pool
    if pool.needs_replicas:
        return Advice(audit, "keep", kept_because="needs_replicas")
    shares_hosts = pool.fixed_sets or audit.limits.get(HOST, 1) > 1
    for change in _candidates(audit, below_overhead=pool.n / pool.k):
        if (
            (shares_hosts or not change.layout.shares_hosts)
            and change.loss_events_per_year <= audit.healed_loss_events_per_year
            and change.fits
            and (pool.fixed_sets or change.healing == "yes")
        ):
            if change.saved_bytes < WORTHWHILE_SHARE * audit.room_bytes:
                return Advice(audit, "keep", kept_because="too_small")
            return Advice(audit, "save", change)
    return Advice(audit, "keep", kept_because="cheapest")


def _make_safe(audit: Audit) -> Advice:
    """The cheapest safe change, after all that speaks for one change over another."""
    candidates = list(_candidates(audit))
    limit = audit.healed_loss_events_per_year * (1 + 1e-9)
    safe = [c for c in candidates if audit.assumed.is_safe(c.loss_events_per_year)]
    # Spreading a pool over hosts can slow its rebuilds a little, and is safer all the same.
    safe = [c for c in safe if c.loss_events_per_year <= limit or "exposed" in audit.flaws]
    best = _preferred(safe)
    stopgap = None
    if "exposed" in audit.flaws and not (best and best.in_place):
        stopgap = _preferred([change for change in candidates if change.in_place and change.fits])
    return Advice(audit, "make_safe" if best else "add_hosts", best, stopgap=stopgap)


def _preferred(changes: list[Change]) -> Change | None:
    """One that fits, then needs no copy, gives each chunk a host, and heals. Cheapest first."""
    fitting = [change for change in changes if change.fits] or changes
    fitting = [change for change in fitting if change.in_place] or fitting
    if fitting and not fitting[0].audit.pool.fixed_sets:
        fitting = [change for change in fitting if not change.layout.shares_hosts] or fitting
    healers = (change for change in fitting if change.healing == "yes")
    return next(healers, fitting[0] if fitting else None)


def _candidates(audit: Audit, below_overhead: float = math.inf) -> Iterator[Change]:
    """Cheapest first, the layouts that survive and serve through all that the pool does."""
    pool, site = audit.pool, audit.site
    if not len(site.disks):
        return
    layouts, widest = Layouts(site.topology, site.disks, site.fixed_sets), audit.assumed.max_width
    now = {level: audit.exposures[level].tolerance for level in site.topology.host_levels}
    # What a rule survives only because a rack is small ends when a host is added to that rack.
    levels = site.topology.levels
    lowest = max((levels.index(v) for v in pool.spread if v in now and now[v].data), default=0)
    shapes = {(k, n) for n in range(3, widest + 1) for k in range(1, n - 1)} | {(pool.k, pool.n)}
    for k, n in sorted(shapes, key=lambda shape: (shape[1] / shape[0], shape[1])):
        if n / k >= below_overhead or (pool.needs_replicas and k > 1):
            continue
        for layout in layouts.of(k, n):
            then = {level: layouts.tolerance(layout, level) for level in (DISK, *now)}
            if (
                levels.index(layout.level) >= lowest
                and then[DISK].data >= SAFE_DISK_LOSSES
                and then[HOST].io >= 1
                and all(
                    then[v].data >= now[v].data and then[v].io >= min(now[v].io, 1) for v in now
                )
            ):
                yield Change(audit, layout, layouts)
