"""Audits a pool by Ceph's rules: its blocks, its `min_size`, and what CRUSH really does."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

from tiger.advice.audit import Audit, Obstacle
from tiger.advice.picture import NO_CHUNK
from tiger.arrays import Ints
from tiger.reliability.exposure import Tolerance, chunks_by_unit, units_spared
from tiger.reliability.topology import HOST
from tiger_adapters.advice.ceph.crush import Crush, losses_to_try, stored_crush
from tiger_adapters.advice.ceph.rules import assess_in_ceph
from tiger_adapters.importing.ceph import doubts, pools
from tiger_adapters.importing.ceph.crushtool import CrushtoolError
from tiger_adapters.importing.ceph.shapes import PoolSettings


class CephAudit(Audit):
    """Without a stored map or without crushtool, it goes by what the picture shows."""

    assess = staticmethod(assess_in_ceph)
    min_size_stops_reads = True

    @cached_property
    def crush(self) -> Crush | None:
        return stored_crush(self.picture)

    @cached_property
    def osds(self) -> frozenset[int]:
        crush, pool = self.crush, self.pool.name
        return crush.hierarchy.reach(crush.rule(pool)).osds if crush else frozenset()

    @cached_property
    def block_bytes(self) -> int:
        return pools.block_bytes(self.crush.report, self.osds) if self.crush else 1

    def raw_bytes_as(self, k: int, n: int) -> float:
        """Each chunk of an object takes whole blocks."""
        stats = self.crush and self.crush.report.stats(self.crush.pools[self.pool.name])
        padding = pools.padding(stats.stat_sum, k, self.block_bytes) if stats else 1
        return super().raw_bytes_as(k, n) * padding

    @property
    def allocated_bytes(self) -> float:
        """What it takes after compression, as the report says or as the OSDs' use bounds it."""
        stats = self.crush and self.crush.report.stats(self.crush.pools[self.pool.name])
        stated_bytes = max(stats.store_stats.allocated, 0) if stats else 0
        return stated_bytes or min(self.raw_bytes, self.used_bytes)

    @property
    def compression(self) -> dict[str, str]:
        options = self.crush.pools[self.pool.name].options if self.crush else {}
        return {key: str(value) for key, value in options.items() if "compression_" in key}

    @property
    def hides_compression(self) -> bool:
        """Before Ceph 14, a report does not say what compression saves."""
        is_on = self.compression.get("compression_mode", "none") != "none"
        return is_on and self.allocated_bytes == self.raw_bytes

    @property
    def blocking_flags(self) -> list[str]:
        return doubts.blocking_flags(self.crush.report.osdmap) if self.crush else []

    @property
    def is_stretched(self) -> bool:
        crush = self.crush
        return bool(crush and crush.report.osdmap.is_stretched(crush.pools[self.pool.name]))

    @cached_property
    def flaws(self) -> tuple[str, ...]:
        found = {"short_rule": self.short_pgs, "low_min_size": self._can_raise_min_size}
        return super().flaws + tuple(flaw for flaw, applies in found.items() if applies)

    @cached_property
    def tolerances(self) -> Mapping[str, Tolerance]:
        """Chunks that the rule never places will not come back, so they spare nothing."""
        if not self.short_pgs:
            return super().tolerances
        pool, units = self.pool, self.picture.topology.units
        held, spared = (pool.members != NO_CHUNK).sum(1), {}
        for level in self.picture.levels:
            crowds = chunks_by_unit(pool.members, units[level])
            data, io = (
                units_spared(crowds, held - needed).min() for needed in (pool.k, pool.min_size)
            )
            spared[level] = Tolerance(int(data), int(io))
        return spared

    @cached_property
    def healed_loss_events_per_year(self) -> float:
        if self.short_pgs:
            return self.recovered.loss_events_per_year
        return super().healed_loss_events_per_year

    @cached_property
    def short_pgs(self) -> int:
        """The placement groups that its rule would leave short even with every OSD in."""
        with suppress(CrushtoolError):
            if self.crush and (self.pool.members == NO_CHUNK).any():
                return self.crush.short_pgs(self.crush.pools[self.pool.name])
        return 0

    @property
    def _can_raise_min_size(self) -> bool:
        """Whether `min_size` leaves no redundancy, and one more would stop no IO in a loss."""
        pool, topology = self.pool, self.picture.topology
        if (
            self.is_stretched
            or NO_CHUNK in pool.members
            or not pool.min_size == pool.k < pool.n - 1
        ):
            return False
        return not any(
            chunks_by_unit(pool.members, topology.units[level]).max() == pool.parities
            for level in {HOST, *pool.spread}
        )

    def healing_after(self, loss: tuple[Ints, Ints] | None) -> Obstacle:
        healing = super().healing_after(loss)
        return "stalls" if healing == "yes" and self.stuck_pgs(loss) != 0 else healing

    def stuck_pgs(self, loss: tuple[Ints, Ints] | None = None) -> int | None:
        """The placement groups left short with `loss`, or some host, marked out.

        None means that there are some, but that crushtool could not be asked how many.
        """
        with suppress(CrushtoolError):
            if crush := self.crush:
                pool = self._largest_like(crush)
                losses = [loss[1].tolist()] if loss else losses_to_try(self.site, pool)
                if crush.stuck_pgs(pool, rule := crush.rule(self.pool.name), losses):
                    return crush.stuck_pgs(crush.pools[self.pool.name], rule, losses) or None
                return 0
        if self.crush and any("msr" in step.op for step in self.crush.rule(self.pool.name).steps):
            return 0
        topology = self.picture.topology
        # Any other rule that has chosen a unit for several chunks never chooses another.
        shared = [level for level, chunks in self.limits.items() if chunks > 1]
        if loss:
            counts = (
                topology.count(v, self.site.disks) - topology.count(v, loss[0]) for v in shared
            )
            return None if any(counts) else 0
        return None if HOST in shared else 0

    def _largest_like(self, crush: Crush) -> PoolSettings:
        """Pools of one rule and size heal alike, so one of them is tried for all."""
        pool = crush.pools[self.pool.name]
        like = (
            p
            for p in crush.pools.values()
            if (p.crush_rule, p.size) == (pool.crush_rule, pool.size)
        )
        return max(like, key=lambda other: other.pg_num)
