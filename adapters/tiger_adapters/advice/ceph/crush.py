"""Asks crushtool what the cluster's own CRUSH map would do under another rule, or after a loss."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache, partial

import numpy as np

from tiger.advice.layouts import Layout
from tiger.advice.picture import NO_CHUNK, Picture
from tiger.arrays import Ids
from tiger.reliability.assessment import Site
from tiger.reliability.topology import HOST
from tiger_adapters.importing.ceph.acting import ActingSets
from tiger_adapters.importing.ceph.hierarchy import Hierarchy
from tiger_adapters.importing.ceph.shapes import NO_OSD, WEIGHT_ONE, PoolSettings, Report, Rule

_MOST_MAPPED_CHUNKS = 250_000
"""The budget for all the losses of one proof. crushtool maps about 200,000 chunks a second."""
_FEWEST_HOSTS_TRIED = 3
_CRUSHTOOLS_AT_ONCE = 4


class Crush:
    """A stored CRUSH map. Disks have their numbers in the picture, which lists OSDs in order."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.hierarchy = Hierarchy(report.crushmap, "the stored report")
        self.pools = {pool.pool_name: pool for pool in report.osdmap.pools}
        self.osds = np.array(sorted(osd.osd for osd in report.osdmap.osds))
        self._out = [osd.osd for osd in report.osdmap.osds if not osd.weight]
        self._sets = ActingSets(report.osdmap, self.hierarchy)
        self._mapped: dict[tuple[object, ...], Ids] = {}

    def rule(self, pool: str) -> Rule:
        return self.hierarchy.rule(self.pools[pool])

    def root(self, pool: str) -> int | None:
        """The bucket that the pool's rule takes, if it takes just one."""
        taken = {step.item for step in self.rule(pool).steps if step.op == "take"}
        return min(taken) if len(taken) == 1 and min(taken) < 0 else None

    def osds_outside(self, pool: str, level: str) -> list[int]:
        return self.hierarchy.osds_outside(self.root(pool) or 0, level)

    def has_upmaps(self, pool: PoolSettings) -> bool:
        osdmap = self.report.osdmap
        pgids = [e.pgid for e in osdmap.pg_upmap] + [e.pgid for e in osdmap.pg_upmap_items]
        return any(pgid.startswith(f"{pool.pool}.") for pgid in pgids)

    def members(
        self, pool: PoolSettings, rule: Rule, lost: Sequence[int] = (), *, upmaps: bool = False
    ) -> Ids:
        """Where the pool's chunks go under the rule, with the `lost` disks marked out too."""
        key = (pool.pool, pool.size, pool.pg_num, repr(rule.steps), upmaps, *lost)
        if key not in self._mapped:
            out = self.osds[list(lost)].tolist()
            mapped = self._sets.mapped(pool, rule, out)
            mapped = self._sets.upmapped(pool, mapped) if upmaps else mapped
            self._mapped[key] = self._as_members(pool, mapped, self._out + out)
        return self._mapped[key]

    def stuck_pgs(self, pool: PoolSettings, rule: Rule, losses: Iterable[Sequence[int]]) -> int:
        """The placement groups left short by the first of these losses of disks to leave any."""
        before = (self.members(pool, rule) == NO_CHUNK).sum(1)
        with ThreadPoolExecutor(_CRUSHTOOLS_AT_ONCE) as threads:
            for after in threads.map(partial(self.members, pool, rule), losses):
                if stuck := int(((after == NO_CHUNK).sum(1) > before).sum()):
                    threads.shutdown(cancel_futures=True)
                    return stuck
        return 0

    def short_pgs(self, pool: PoolSettings) -> int:
        """The placement groups that the pool's rule leaves short, even with every OSD in."""
        mapped = self._sets.mapped(pool, all_in=True)
        return int((self._as_members(pool, mapped, []) == NO_CHUNK).any(1).sum())

    def new_pool(self, layout: Layout, pgs: int) -> PoolSettings:
        """The next pool to be made. Its id goes into the hash that places it."""
        last = max([self.report.osdmap.pool_max, *(pool.pool for pool in self.pools.values())])
        fields = {"pool": last + 1, "pool_name": "", "type": 1 if layout.k == 1 else 3, "flags": 1}
        fields |= {"size": layout.n, "min_size": 0, "crush_rule": 0}
        return PoolSettings.model_validate(fields | {"pg_num": pgs, "pg_placement_num": pgs})

    @cached_property
    def recompiled(self) -> "Crush":
        """The map after `crushtool -d` and `-c`, which keep 3 decimals up to Ceph 16, then 5."""
        report, digits = self.report.model_copy(deep=True), 3 if self.report.release <= 16 else 5

        def rounded(weight: float) -> int:
            return int(np.float32(f"{np.float32(weight):.{digits}f}") * WEIGHT_ONE)

        buckets = Hierarchy(report.crushmap, "the stored report").buckets
        for bucket in buckets.values():
            for item in bucket.items:
                # The tree of a device class is not in the text, and is added up anew.
                if bucket.is_shadow and item.id < 0:
                    item.weight = sum(child.weight for child in buckets[item.id].items)
                else:
                    item.weight = rounded(item.weight / WEIGHT_ONE)
        for weight_sets in report.crushmap.choose_args.values():
            for row in (row for each in weight_sets for row in each.weight_set):
                row[:] = [rounded(weight) / WEIGHT_ONE for weight in row]
        return self if report.crushmap == self.report.crushmap else Crush(report)

    def _as_members(self, pool: PoolSettings, mapped: list[list[int]], out: list[int]) -> Ids:
        """OSD ids as disk numbers, less those `out`, which CRUSH gives if it finds no other OSD."""
        osds = np.array([(row + [NO_OSD] * pool.size)[: pool.size] for row in mapped])
        is_held = np.isin(osds, np.setdiff1d(self.osds, out))
        return np.where(is_held, np.searchsorted(self.osds, osds), NO_CHUNK).astype(np.int32)


def losses_to_try(site: Site, pool: PoolSettings) -> list[list[int]]:
    """The disks to mark out in turn: each host's, and then one OSD.

    In a large cluster only the largest hosts and the smallest are tried. CRUSH most easily runs
    out of tries when the host that is out draws the most of them.
    """
    hosts, room_bytes = site.topology.units[HOST][site.disks], site.topology.room_bytes[site.disks]
    by_size = [host for host in np.argsort(-np.bincount(hosts, room_bytes)) if host in hosts]
    most = max(_MOST_MAPPED_CHUNKS // (pool.pg_num * pool.size), _FEWEST_HOSTS_TRIED)
    losses = [site.disks[hosts == h].tolist() for h in dict.fromkeys(by_size[:most] + by_size[-1:])]
    return [*losses, losses[-1][:1]]


def stored_crush(picture: Picture) -> Crush | None:
    """The map of an imported Ceph cluster, or None: earlier releases of Tiger stored none."""
    return _parsed(picture.details["report"]) if "report" in picture.details else None


@lru_cache(maxsize=1)
def _parsed(report: str) -> Crush:
    """Shared by the audits of all pools and AFRs, so that crushtool is asked each thing once."""
    return Crush(Report.model_validate_json(report))
