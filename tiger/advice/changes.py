"""Chooses what to do with an audited pool: keep it, make it cheaper, or make it safe."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice, product
from typing import Literal, Self

from tiger.advice.audit import Audit, Obstacle, flaws_of
from tiger.advice.layouts import Layout
from tiger.reliability.assessment import Assessment
from tiger.reliability.exposure import Tolerance
from tiger.reliability.topology import DISK, HOST, SLOT

WORTHWHILE_SHARE = 0.001
"""A saving below this share of the pool's disks is not worth a new pool and a copy."""
_MOST_TRIED = 8
"""The changes that are put to a proof. One can take seconds, and a fault that fails the best few
changes fails the rest too."""

Action = Literal["keep", "save", "make_safe", "add_hosts"]


@dataclass(frozen=True, eq=False)
class Change:
    """A pool's data in another layout on the same disks. A subclass knows one system's rules."""

    audit: Audit
    layout: Layout

    @classmethod
    def options(cls, audit: Audit, k: int, n: int) -> Iterator[Self]:
        """The ways in which the system could lay out this scheme, the simplest first."""
        return (cls(audit, layout) for layout in audit.layouts.of(k, n))

    @property
    def objection(self) -> str:
        """Why the change would fail, if it would. It may be slow to find."""
        return ""

    def commands(self) -> Iterable[str]:
        """The lines of a script that makes the change, where Tiger can write one."""
        return ()

    @property
    def in_place(self) -> bool:
        """Whether the pool itself can change. Its rule and its copies can, but not its k and m."""
        pool, layout = self.audit.pool, self.layout
        return layout.k == pool.k and (pool.k == 1 or layout.n == pool.n)

    @property
    def volumes(self) -> int:
        """The volumes afterwards. A new pool gets a power of two, with as many chunks on a disk."""
        pool = self.audit.pool
        even = len(pool.members) * pool.n / self.layout.n
        return len(pool.members) if self.in_place else int(2 ** max(round(math.log2(even)), 0))

    @cached_property
    def raw_bytes(self) -> float:
        return self.audit.raw_bytes_as(self.layout.k, self.layout.n)

    @property
    def saved_bytes(self) -> float:
        """Negative for a change that costs space."""
        return self.audit.raw_bytes - self.raw_bytes

    @property
    def transition_bytes(self) -> float:
        """Bytes read and written, at most: under a new rule any chunk may move."""
        return self.raw_bytes + (self.raw_bytes if self.in_place else self.audit.pool.total_bytes)

    @property
    def room_needed_bytes(self) -> float:
        """Free space that the change takes at its peak: a copy stands beside the original."""
        return max(-self.saved_bytes, 0) if self.in_place else self.raw_bytes

    @property
    def has_room(self) -> bool:
        return self.assessment.holds(self.audit.used_bytes + self.room_needed_bytes)

    @property
    def fits(self) -> bool:
        """Whether the disks hold the data once the change is over."""
        return self.assessment.holds(self.audit.used_bytes - self.saved_bytes)

    @property
    def expected_healing(self) -> Obstacle:
        return self.assessment.healing(self.audit.used_bytes - self.saved_bytes)

    @property
    def healing(self) -> Obstacle:
        """Whether a lost host would be rebuilt: as proven, where the system can be asked."""
        return self.expected_healing

    @cached_property
    def tolerances(self) -> dict[str, Tolerance]:
        return self.audit.layouts.tolerances(self.layout)

    @cached_property
    def assessment(self) -> Assessment:
        """The new layout's. Fuller disks take longer to rebuild; emptier ones get no credit."""
        site, layout = self.audit.site, self.layout
        growth = 1 + max(-self.saved_bytes, 0) / max(self.audit.used_bytes, 1)
        site = replace(site, disk_bytes=site.disk_bytes * growth) if growth > 1 else site
        return self.audit.assess(site, layout.k, layout.n, layout.limits, self.audit.assumed)

    @cached_property
    def loss_events_per_year(self) -> float:
        spared = self.tolerances[DISK].data
        return self.assessment.loss_events(self.volumes, self.audit.pool.total_bytes, spared)

    @property
    def flaws(self) -> tuple[str, ...]:
        return flaws_of(self.tolerances, self.audit.assumed.is_safe(self.loss_events_per_year))

    @property
    def gives_up(self) -> list[str]:
        """The levels, from hosts up, whose loss the new layout stands less well than the pool."""
        topology, now, then = self.audit.picture.topology, self.audit.tolerances, self.tolerances
        # Above its own level a rule promises nothing: a rack that is small today may gain hosts.
        above = topology.levels[topology.levels.index(self.layout.level) + 1 :]
        return [
            level
            for level in topology.host_levels
            if then[level].data < now[level].data
            or then[level].io < min(now[level].io, 1)
            or (level in above and level in self.audit.pool.spread and now[level].data)
        ]


@dataclass(frozen=True, eq=False)
class Advice:
    audit: Audit
    action: Action
    change: Change | None = None
    kept_because: Literal["cheapest", "too_small", "needs_replicas"] | None = None
    stopgap: Change | None = None
    """A change in place that ends the exposure to one host, though it is not safe enough."""
    refused: Change | None = None
    """The change that would be advised but for its objection."""

    @property
    def shape(self) -> tuple[int, int]:
        """The k and n to have."""
        advised = self.change.layout if self.change else self.audit.pool
        return advised.k, advised.n


def advise(audit: Audit, kind: type[Change]) -> Advice:
    """What to do with a pool, chosen as if its disks that are down were back."""
    return replace((_make_safe if audit.flaws else _save)(audit.recovered, kind), audit=audit)


def judge(audit: Audit, kind: type[Change], k: int, n: int) -> Change | None:
    """The best way to give the pool this scheme, however poor, or None if there is none."""
    options = kind.options(audit.recovered, k, n) if len(audit.recovered.site.disks) else ()
    return min(_preferred(options), key=lambda c: (len(c.flaws), len(c.gives_up)), default=None)


def _save(audit: Audit, kind: type[Change]) -> Advice:
    """The cheapest change that is no riskier in any respect, crowds no host, and still heals."""
    pool = audit.pool
    if pool.needs_replicas:
        return Advice(audit, "keep", kept_because="needs_replicas")
    shares_hosts = pool.fixed_sets or audit.limits.get(HOST, 1) > 1
    savings = (
        change
        for change in _candidates(audit, kind, below_bytes=audit.raw_bytes)
        if (shares_hosts or change.layout.per_host == 1)
        and change.loss_events_per_year <= audit.healed_loss_events_per_year
        and change.fits
        and (pool.fixed_sets or change.expected_healing == "yes")
    )
    refused = None
    for change in islice(savings, _MOST_TRIED):
        if change.saved_bytes < WORTHWHILE_SHARE * audit.room_bytes:
            return Advice(audit, "keep", kept_because="too_small", refused=refused)
        if change.objection:
            refused = refused or change
        elif pool.fixed_sets or change.healing == "yes":
            return Advice(audit, "save", change, refused=refused)
    return Advice(audit, "keep", kept_because="cheapest", refused=refused)


def _make_safe(audit: Audit, kind: type[Change]) -> Advice:
    """The best change that is safe, and a stopgap if an exposed pool would need a copy."""

    def is_safe(change: Change) -> bool:
        # Spreading a pool over hosts can slow its rebuilds a little, and is safer all the same.
        may_be_riskier = "exposed" in audit.flaws or not change.saved_bytes
        is_riskier = change.loss_events_per_year > audit.healed_loss_events_per_year
        return not change.flaws and (may_be_riskier or not is_riskier)

    candidates, stopgap = list(_candidates(audit, kind)), None
    first, best = next(_preferred(candidates, is_safe), None), _first_sound(candidates, is_safe)
    if "exposed" in audit.flaws and not (best and best.in_place):
        stopgap = _first_sound(candidates, lambda change: change.in_place and change.fits)
    refused = None if first is best else first
    return Advice(audit, "make_safe" if best else "add_hosts", best, None, stopgap, refused)


def _first_sound(changes: list[Change], wanted: Callable[[Change], bool]) -> Change | None:
    """The best of the `wanted` changes to which the system has no objection."""
    tried = islice(_preferred(changes, wanted), _MOST_TRIED)
    return next((change for change in tried if not change.objection), None)


def _preferred(
    changes: Iterable[Change], wanted: Callable[[Change], bool] = bool
) -> Iterator[Change]:
    """The `wanted` changes, the best first.

    The best fits, keeps IO going, needs no copy, gives each chunk a host, and heals.
    """

    def rank(change: Change) -> tuple[bool, ...]:
        crowds = change.layout.per_host > 1 and not change.audit.pool.fixed_sets
        return change.tolerances[HOST].io < 1, not change.in_place, crowds

    tiers = [list(tier) for _, tier in groupby(sorted(changes, key=rank), rank)]
    for fits, tier, heals in product((True, False), tiers, (True, False)):
        wanted_here = (change for change in tier if wanted(change) and change.fits == fits)
        yield from (c for c in wanted_here if (c.expected_healing == "yes") == heals)


def _candidates(
    audit: Audit, kind: type[Change], below_bytes: float = math.inf
) -> Iterator[Change]:
    """The changes that stand every loss that the pool does, the cheapest first."""
    pool, widths = audit.pool, {*range(3, audit.assumed.max_width + 1), audit.pool.n}
    shapes = [(k, n) for n in widths for k in range(1, 2 if pool.needs_replicas else n - 1)]
    for k, n in sorted(shapes, key=lambda shape: (shape[1] / shape[0], shape[1])):
        is_possible = len(audit.site.disks) and audit.raw_bytes_as(k, n) < below_bytes
        for change in kind.options(audit, k, n) if is_possible else ():
            if (
                not flaws_of(change.tolerances, is_safe=True)
                and not change.gives_up
                and change.layout.per_unit < n
                and change.layout.per_disk <= audit.limits.get(SLOT, 1)
                # Fixed sets cannot be spread further, so stopped writes may be the best there is.
                and (pool.fixed_sets or change.tolerances[HOST].io >= 1)
            ):
                yield change
