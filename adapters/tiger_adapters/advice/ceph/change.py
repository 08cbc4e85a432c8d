"""Proves a change on the cluster's own CRUSH map before it is advised, and scripts it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tiger.advice.audit import Audit, Obstacle
from tiger.advice.changes import Change
from tiger.advice.layouts import Layout
from tiger.advice.picture import NO_CHUNK, chunk_bytes_by_disk
from tiger.arrays import Floats, Ids
from tiger.formats import percent
from tiger.reliability.assessment import Assessment
from tiger.reliability.exposure import Tolerance, chunks_by_unit
from tiger.reliability.topology import HOST, SLOT
from tiger_adapters.advice.ceph import rules, script
from tiger_adapters.advice.ceph.audit import CephAudit
from tiger_adapters.advice.ceph.crush import losses_to_try
from tiger_adapters.advice.ceph.placement import Placement, moved_chunks, place
from tiger_adapters.importing.ceph.crushtool import CrushtoolError

PG_LIMIT = 250
"""The default of `mon_max_pg_per_osd`. A report does not say what the cluster has."""
_PG_HARD_LIMIT = 2 * PG_LIMIT
"""An OSD with more activates no new group: `osd_max_pg_per_osd_hard_ratio` is 2, or later 3."""


@dataclass(frozen=True, eq=False)
class CephChange(Change):
    audit: CephAudit

    @classmethod
    def options(cls, audit: Audit, k: int, n: int) -> Iterator[Self]:
        return (
            change for change in super().options(audit, k, n) if not rules.objection(change.layout)
        )

    @cached_property
    def objection(self) -> str:
        return self._hindrance or self._failed_proof

    @property
    def _hindrance(self) -> str:
        """What forbids the change, whatever crushtool says."""
        audit, layout, root = self.audit, self.layout, self.audit.pool.details["root"]
        if audit.is_stretched:
            return "in stretch mode Ceph sets the copies itself, and allows no erasure code"
        if audit.pool.needs_replicas and layout.k > 1:
            return "the pool holds metadata, which cannot be erasure-coded"
        if self.needs_higher_pg_limit and (not audit.flaws or self.pgs_per_osd > _PG_HARD_LIMIT):
            return (
                f"it would make {self.pgs_per_osd:,} placement groups for each OSD, and "
                f"mon_max_pg_per_osd is {PG_LIMIT} by default; first merge those of other pools"
            )
        if self._may_keep_rule and not self.new_rule:
            return ""
        if not root:
            return "the pool's rule takes from several CRUSH trees, so write the new one by hand"
        for level in {layout.level, layout.leaf} - {SLOT} if audit.crush else ():
            if audit.crush and (outside := audit.crush.osds_outside(audit.pool.name, level)):
                return (
                    f"under the root {root}, the CRUSH map has osd.{outside[0]} in no {level}. "
                    f"Add the {level}s to the map first (`ceph osd crush add-bucket` and `move`), "
                    "and import it again"
                )
        return ""

    @property
    def _failed_proof(self) -> str:
        if not (placement := self.placement):
            return "the result does not fit on its disks; first add capacity" * (not self.fits)
        if placement.bad_pgs:
            return (
                f"crushtool leaves {placement.bad_pgs:,} of {self.volumes:,} placement groups "
                "short of chunks or crowded"
            )
        picture, fullest = self.audit.picture, self.fullest_share
        if fullest > max(picture.full_ratio, self._fullest(picture.used_bytes)):
            doubt = " and if compression saves nothing" * self.audit.hides_compression
            return (
                f"the fullest OSD would be {percent(fullest)} full before any balancing{doubt}, "
                f"and Ceph backfills none past {percent(picture.full_ratio)}; first add capacity"
            )
        pgs = picture.chunk_counts + self._by_disk(placement.members, None)
        pgs -= self._by_disk(self.audit.pool.members, None) * self.in_place
        if pgs.max() > max(_PG_HARD_LIMIT, picture.chunk_counts.max()):
            return f"one OSD would have {pgs.max():,.0f} placement groups, too many to activate"
        return ""

    @property
    def _may_keep_rule(self) -> bool:
        """Whether the pool's present rule has kept the new layout's limits so far."""
        limits, kept = self.layout.limits, self.audit.limits
        return self.in_place and all(kept.get(v, math.inf) <= most for v, most in limits.items())

    @cached_property
    def _proof(self) -> Placement | str | None:
        """Where the chunks would go, or why crushtool could not be asked."""
        crush, layout, name = self.audit.crush, self.layout, self.audit.pool.name
        if not crush:
            return "an earlier Tiger made this import and kept no CRUSH map, so import it again"
        pool = crush.new_pool(layout, self.volumes)
        if self.in_place:
            pool = crush.pools[name].model_copy(update={"size": layout.n})
        old_rule, topology = crush.rule(name), self.audit.picture.topology
        may_keep = self._may_keep_rule and old_rule.min_size <= layout.n <= old_rule.max_size
        try:
            return place(
                crush, topology, pool, layout, crush.root(name), old_rule if may_keep else None
            )
        except CrushtoolError as error:
            return str(error)

    @property
    def placement(self) -> Placement | None:
        return None if isinstance(self._proof, str) else self._proof

    @property
    def unproven_because(self) -> str:
        return self._proof if isinstance(self._proof, str) else ""

    @property
    def new_rule(self) -> rules.NewRule | None:
        if self.placement:
            return self.placement.new_rule
        is_same = self._may_keep_rule and self.layout.n == self.audit.pool.n
        return None if is_same else rules.new_rules(self.layout)[0]

    @property
    def expected_healing(self) -> Obstacle:
        healing = super().expected_healing
        return "stalls" if healing == "yes" and self.layout.per_host > 1 else healing

    @property
    def healing(self) -> Obstacle:
        if super().expected_healing != "yes" or not self.placement:
            return self.expected_healing
        return "stalls" if self.stuck_pgs else "yes"

    @property
    def stuck_pgs(self) -> int:
        """The placement groups left short with some host or OSD marked out."""
        if not (placed := self.placement):
            return 0
        losses = losses_to_try(self.audit.site, placed.pool)
        return placed.crush.stuck_pgs(placed.pool, placed.rule, losses)

    @cached_property
    def volumes(self) -> int:
        """A new pool gets a half or a quarter of the usual groups, if Ceph's limit needs that."""
        due = super().volumes
        fewer = [pgs for pgs in (due, due // 2, due // 4) if pgs and not self.in_place]
        return next((pgs for pgs in fewer if self._pgs_per_osd(pgs) <= PG_LIMIT), due)

    @property
    def pgs_per_osd(self) -> int:
        """Placement groups for each OSD, while both the old pool and the new exist."""
        return self._pgs_per_osd(self.volumes)

    @property
    def needs_higher_pg_limit(self) -> bool:
        adds_pgs = not self.in_place or self.layout.n > self.audit.pool.n
        return adds_pgs and self.pgs_per_osd > PG_LIMIT

    def _pgs_per_osd(self, pgs: int) -> int:
        """Monitors count over the whole cluster, and from Ceph 17 under the pool's root too."""
        picture, disks, crush = self.audit.picture, self.audit.site.disks, self.audit.crush
        added = pgs * (self.layout.n - self.audit.pool.n * self.in_place)
        everywhere = sum(pool.pg_num * pool.size for pool in crush.pools.values()) if crush else 0
        in_osds = sum(disk.is_in for disk in picture.disks)
        here = (int(picture.chunk_counts[disks].sum()) + added) / len(disks)
        is_older = crush and crush.report.release < 17
        return math.ceil(max((everywhere + added) / in_osds, 0 if is_older else here))

    @cached_property
    def _is_still(self) -> bool:
        """Whether nothing but `min_size` changes."""
        return self.in_place and not self.new_rule and self.layout.n == self.audit.pool.n

    @property
    def moved_bytes(self) -> float:
        """What this pool writes."""
        pool = self.audit.pool
        if not (self.in_place and self.placement) or self._is_still:
            return 0.0 if self._is_still else self.raw_bytes
        chunks = moved_chunks(pool.members, self.placement.members, pool.k)
        return float(chunks @ pool.user_bytes) / pool.k

    @property
    def others_moved_bytes(self) -> float | None:
        """What other pools write because the map is recompiled, where crushtool can tell."""
        audit, placed, total = self.audit, self.placement, 0.0
        if not (audit.crush and placed):
            return None
        for pool in audit.picture.pools if placed.crush is not audit.crush else ():
            if pool.total_bytes and not (pool is audit.pool and self.in_place):
                settings, rule = audit.crush.pools[pool.name], audit.crush.rule(pool.name)
                before, after = (c.members(settings, rule) for c in (audit.crush, placed.crush))
                total += float(moved_chunks(before, after, pool.k) @ pool.user_bytes) / pool.k
        return total

    @property
    def transition_bytes(self) -> float:
        return 2 * self.moved_bytes if self.in_place else super().transition_bytes

    @property
    def fullest_share(self) -> float:
        """How full the fullest OSD is once the change is over, before the balancer evens it out."""
        old_bytes, new_bytes = self._pool_bytes
        return self._fullest(self.audit.picture.used_bytes - old_bytes + new_bytes)

    @property
    def has_room(self) -> bool:
        if self.in_place or not self.placement:
            return super().has_room
        picture = self.audit.picture
        return self._fullest(picture.used_bytes + self._pool_bytes[1]) <= picture.full_ratio

    @cached_property
    def _pool_bytes(self) -> tuple[Floats, Floats]:
        """The pool's bytes by disk, before and after. Compression saves as much as now."""
        audit, pool, placed = self.audit, self.audit.pool, self.placement
        scale = min(audit.allocated_bytes / max(audit.raw_bytes, 1), 1)
        shares = pool.user_bytes / max(pool.total_bytes, 1)
        old_bytes = scale * audit.raw_bytes / pool.n * self._by_disk(pool.members, shares)
        if not placed or self._is_still:
            return old_bytes, old_bytes
        shares = shares if self.in_place else np.full(self.volumes, 1 / self.volumes)
        position_bytes = scale * self.raw_bytes / self.layout.n
        return old_bytes, position_bytes * self._by_disk(placed.members, shares)

    def _by_disk(self, members: Ids, shares: Floats | None) -> Floats:
        weights = np.ones(len(members)) if shares is None else shares
        return chunk_bytes_by_disk(members, weights, 1, len(self.audit.picture.disks))

    def _fullest(self, used_bytes: Floats) -> float:
        disks = self.audit.site.disks
        room_bytes = self.audit.picture.topology.room_bytes[disks].clip(1)
        return float((used_bytes[disks] / room_bytes).max()) * self.audit.picture.full_ratio

    @property
    def _is_recovering(self) -> bool:
        """Whether chunks are down or missing now, and the pool's old rule has a place for them."""
        audit, crush, name = self.audit, self.audit.crush, self.audit.pool.name
        is_degraded = audit.volume_counts["degraded"] > 0
        if not (crush and self.placement):
            return is_degraded
        is_degraded |= any(
            o.weight and not o.up and o.osd in audit.osds for o in crush.report.osdmap.osds
        )
        return is_degraded and NO_CHUNK not in crush.members(crush.pools[name], crush.rule(name))

    def commands(self) -> Iterator[str]:
        audit, pool, layout, rule = self.audit, self.audit.pool, self.layout, self.new_rule
        report = audit.crush.report if audit.crush else None
        taken = report.names if report else {other.name for other in audit.picture.pools}
        name = script.new_name(pool.name, layout, taken)
        yield script.START
        if self.unproven_because:
            yield f"# These commands are unproven: {' '.join(self.unproven_because.split())}."
        if self.in_place and not self._is_still and self._is_recovering:
            yield from script.wait_until_clean(pool.name, pool.n)
        if self.needs_higher_pg_limit:
            yield script.raise_pg_limit(self.pgs_per_osd)
        if rule:
            yield from script.make_rule(rule, name, pool.details)
        if self.in_place:
            yield from (
                script.check_rule(name, pool, layout.n) if rule and not self.placement else ()
            )
            yield from script.change_in_place(pool, layout, name if rule else None)
        else:
            release, application = report.release if report else 16, pool.details["application"]
            yield from script.make_pool(
                name, layout, self.volumes, application, audit.compression, release
            )


class MinSizeChange(Change):
    """A higher `min_size` and nothing else, so no chunk moves and nothing is to be proven."""

    transition_bytes = 0.0

    @classmethod
    def of(cls, audit: Audit) -> Self:
        pool, topology = audit.pool, audit.picture.topology
        level = next((v for v in reversed(topology.host_levels) if v in pool.spread), HOST)
        per_unit = int(chunks_by_unit(pool.members, topology.units[level]).max())
        return cls(audit, Layout(pool.k, pool.n, level, per_unit, SLOT, pool.k + 1))

    @cached_property
    def tolerances(self) -> dict[str, Tolerance]:
        members = self.audit.pool.members
        exposures = self.audit.assessment.exposures(members, members, self.layout.min_size)
        return {level: exposure.tolerance for level, exposure in exposures.items()}

    @cached_property
    def assessment(self) -> Assessment:
        return self.audit.assessment

    @property
    def healing(self) -> Obstacle:
        return self.audit.healing

    def commands(self) -> list[str]:
        return [script.START, *script.change_in_place(self.audit.pool, self.layout, None)]
