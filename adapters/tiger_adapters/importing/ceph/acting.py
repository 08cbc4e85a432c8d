"""Decides which OSDs hold each placement group: as a dump says, or as Ceph would compute it."""

from collections.abc import Iterable, Mapping
from itertools import zip_longest

from tiger.errors import InputError
from tiger_adapters.importing.ceph.crushtool import crush_osds
from tiger_adapters.importing.ceph.hierarchy import Hierarchy
from tiger_adapters.importing.ceph.shapes import NO_OSD, OsdMap, PgStats, PoolSettings, Remap, Rule


class ActingSets:
    """Applies to CRUSH's answer what Ceph's OSD map does: upmaps, OSDs that are down, `pg_temp`."""

    def __init__(self, osdmap: OsdMap, hierarchy: Hierarchy) -> None:
        self._hierarchy = hierarchy
        self._weights = {osd.osd: osd.weight for osd in osdmap.osds}
        self._up = {osd.osd for osd in osdmap.osds if osd.up}
        self._upmaps = {entry.pgid: entry.osds for entry in osdmap.pg_upmap}
        self._remaps = {entry.pgid: entry.mappings for entry in osdmap.pg_upmap_items}
        self._temporary = {entry.pgid: entry.osds for entry in osdmap.pg_temp}

    def mapped(
        self,
        pool: PoolSettings,
        rule: Rule | None = None,
        out: Iterable[int] = (),
        all_in: bool = False,
    ) -> list[list[int]]:
        """Where CRUSH puts each group, perhaps under another rule or with other OSDs out."""
        weights = dict.fromkeys(self._weights, 1.0) if all_in else self._weights
        weights = weights | dict.fromkeys(out, 0.0)
        return crush_osds(self._hierarchy, pool, rule or self._hierarchy.rule(pool), weights)

    def upmapped(self, pool: PoolSettings, mapped: list[list[int]]) -> list[list[int]]:
        """Where each placement group belongs, whether or not those OSDs are up."""
        return list(map(self._upmapped, pool.pgids, map(list, mapped)))

    def computed(self, pool: PoolSettings, mapped: list[list[int]]) -> list[list[int]]:
        return [
            self._without_down(pool, self._temporary.get(pgid, []))
            or self._without_down(pool, osds)
            for pgid, osds in zip(pool.pgids, mapped, strict=True)
        ]

    def with_down(self, pool: PoolSettings, acting: list[int], mapped: list[int]) -> list[int]:
        """The acting set, with its gaps filled by the OSDs that are down but still in."""
        down = [NO_OSD if osd in self._up or self._is_out(osd) else osd for osd in mapped]
        if pool.is_replicated:
            return acting + [osd for osd in down if osd != NO_OSD]
        pairs = zip_longest(acting, down, fillvalue=NO_OSD)
        return [waiting if osd == NO_OSD else osd for osd, waiting in pairs]

    def dumped(self, pool: PoolSettings, pgs: Mapping[str, PgStats], file: str) -> list[list[int]]:
        """A dump still lists a down OSD for a group that has no other left to report the change."""
        if lacking := [pgid for pgid in pool.pgids if pgid not in pgs]:
            raise InputError(
                f"{file}: lacks {len(lacking):,} placement groups of the pool {pool.pool_name!r}, "
                f"such as {lacking[0]}; save the whole dump and the report at the same time, "
                "from the same cluster"
            )
        acting = [pgs[pgid].acting for pgid in pool.pgids]
        if strangers := {osd for osds in acting for osd in osds} - {NO_OSD, *self._weights}:
            raise InputError(
                f"{file}: has data on osd.{min(strangers)}, which the report does not list; "
                "save the dump and the report at the same time, from the same cluster"
            )
        return [self._without_down(pool, osds) for osds in acting]

    def _upmapped(self, pgid: str, osds: list[int]) -> list[int]:
        """Ceph ignores an upmap onto an OSD that is out, or that the group already has."""
        if explicit := self._upmaps.get(pgid):
            if any(map(self._is_out, explicit)):
                return osds
            osds = list(explicit)
        for remap in self._remaps.get(pgid, ()):
            if self._applies(remap, osds):
                osds[osds.index(remap.source)] = remap.to
        return osds

    def _applies(self, remap: Remap, osds: list[int]) -> bool:
        return remap.source in osds and remap.to not in osds and not self._is_out(remap.to)

    def _is_out(self, osd: int) -> bool:
        return osd != NO_OSD and not self._weights.get(osd)

    def _without_down(self, pool: PoolSettings, osds: list[int]) -> list[int]:
        """Replicas close ranks. A chunk of an erasure code keeps its position."""
        if pool.is_replicated:
            return [osd for osd in osds if osd in self._up]
        return [osd if osd in self._up else NO_OSD for osd in osds]
