"""Turns a `ceph report`, with or without a PG dump, into a picture of the cluster."""

import datetime
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool, chunk_bytes_by_disk
from tiger.arrays import Ids, Ints
from tiger.errors import InputError
from tiger.reliability.topology import HOST
from tiger_adapters.importing.ceph import devices, doubts, pools
from tiger_adapters.importing.ceph.acting import ActingSets
from tiger_adapters.importing.ceph.crushtool import CrushtoolError
from tiger_adapters.importing.ceph.hierarchy import Hierarchy
from tiger_adapters.importing.ceph.shapes import (
    BACKFILL_FULL_RATIO,
    MAX_PGS,
    NO_OSD,
    WEIGHT_ONE,
    Metadata,
    PgDump,
    PoolSettings,
    Report,
)
from tiger_adapters.snapshot.documents import shaped

File = tuple[str, Any]
"""A file's name and its JSON."""


def read_report(report_file: File, dump_file: File | None = None) -> Picture:
    file, document = report_file
    version = document.get("version")
    place = f"{file} (Ceph {version[:20]})" if isinstance(version, str) else file
    report = shaped(document, TypeAdapter(Report), place, "ceph report")
    if sum(pool.pg_num for pool in report.osdmap.pools) > MAX_PGS:
        raise InputError(f"{file}: over the limit of {MAX_PGS:,} placement groups")
    dump_name, dump = "", None
    if dump_file:
        dump_name = dump_file[0]
        dump = shaped(dump_file[1], TypeAdapter(PgDump), dump_name, "ceph pg dump -f json")
    return _Cluster(report, file, dump, dump_name).picture()


class _Cluster:
    def __init__(self, report: Report, file: str, dump: PgDump | None, dump_name: str) -> None:
        self._report, self._file, self._dump, self._dump_name = report, file, dump, dump_name
        self._osds = sorted(report.osdmap.osds, key=lambda osd: osd.osd)
        self._numbers = {osd.osd: number for number, osd in enumerate(self._osds)}
        self._hierarchy = Hierarchy(report.crushmap, file)
        self._sets = ActingSets(report.osdmap, self._hierarchy)
        self._pgs = {pg.pgid: pg for pg in dump.pg_stats} if dump else {}
        self._metadata = {said.id: said for said in report.osd_metadata}
        self._has_down = any(osd.weight and not osd.up for osd in self._osds)
        self._places = self._find_places()
        self._levels = self._hierarchy.levels({key for place in self._places for key in place})
        self._acting_counts: Counter[int] = Counter()
        self._short_pgs = 0
        self._used_bytes = np.zeros(len(self._osds))

    def picture(self) -> Picture:
        osdmap, modelled, left_out = self._report.osdmap, [], {}
        for settings in osdmap.pools:
            members, user_bytes = self._members(settings), self._user_bytes(settings)
            k = pools.data_chunks(settings, osdmap.erasure_code_profiles)
            self._count_space(settings, members, user_bytes, k)
            if k:
                modelled.append(self._pool(settings, k, members, user_bytes))
            else:
                left_out[settings.pool_name] = pools.plugin(settings, osdmap.erasure_code_profiles)
        return Picture(
            system="ceph",
            date=_date(self._report.timestamp),
            levels=self._levels,
            disks=tuple(self._disks()),
            pools=tuple(modelled),
            full_ratio=round(osdmap.backfillfull_ratio, 4) or BACKFILL_FULL_RATIO,
            left_out=left_out,
            sources=tuple(filter(None, (self._file, self._dump_name))),
            notes=tuple(self._notes()),
            details={"report": self._report.model_dump_json(by_alias=True, exclude_defaults=True)},
        )

    def _find_places(self) -> list[dict[str, str]]:
        """CRUSH knows an OSD's host better than the OSD does, which may be in a container."""
        places = {osd.osd: self._hierarchy.places(osd.osd) for osd in self._osds}
        for osd, place in places.items():
            if HOST not in place and (hostname := self._said(osd).hostname):
                place[HOST] = hostname
        # What a down OSD last said may be out of date: its device's name may be another's now.
        hosts = {osd.osd: places[osd.osd].get(HOST, "") for osd in self._osds if osd.up}
        shared = devices.shared_devices(self._metadata, hosts)
        return [shared.get(osd, {}) | place for osd, place in places.items()]

    def _said(self, osd: int) -> Metadata:
        return self._metadata.get(osd) or Metadata(id=osd)

    def _members(self, settings: PoolSettings) -> Ids:
        """A dump does not say what is on OSDs that are down. CRUSH does, if it can be asked."""
        if self._dump:
            acting = self._sets.dumped(settings, self._pgs, self._dump_name)
            mapped = self._mapped(settings) if self._asks_crush_too else acting
        else:
            mapped = self._mapped(settings)
            acting = self._sets.computed(settings, mapped)
        self._acting_counts.update(osd for osds in acting for osd in osds if osd != NO_OSD)
        self._short_pgs += sum(len(osds) - osds.count(NO_OSD) < settings.size for osds in acting)
        members = np.full((settings.pg_num, settings.size), NO_CHUNK, np.int32)
        for row, osds, home in zip(members, acting, mapped, strict=True):
            held = self._sets.with_down(settings, osds, home)[: settings.size]
            row[: len(held)] = [self._numbers.get(osd, NO_CHUNK) for osd in held]
        return members

    def _mapped(self, settings: PoolSettings) -> list[list[int]]:
        try:
            return self._sets.upmapped(settings, self._sets.mapped(settings))
        except CrushtoolError as error:
            raise InputError(
                f"{self._file}: a report does not say where the placement groups of the pool "
                f"{settings.pool_name!r} are, and {error}. Either import `ceph pg dump -f json` "
                "with it, or install a crushtool as new as the cluster (`apt install ceph-base`)"
            ) from None

    @cached_property
    def _asks_crush_too(self) -> bool:
        rules = self._report.crushmap.rules
        is_classic = not any("msr" in step.op for rule in rules for step in rule.steps)
        return self._has_down and is_classic and bool(shutil.which("crushtool"))

    def _user_bytes(self, settings: PoolSettings) -> Ints:
        """Each placement group's bytes by the dump, or else an equal share of the pool's."""
        stats = [self._pgs[pgid].stat_sum for pgid in settings.pgids] if self._dump else [None]
        if all(stats):
            return np.array([each.user_bytes for each in stats if each], np.int64)
        share, rest = divmod(self._report.stats(settings).stat_sum.user_bytes, settings.pg_num)
        return share + (np.arange(settings.pg_num) < rest).astype(np.int64)

    def _count_space(
        self, settings: PoolSettings, members: Ids, user_bytes: Ints, k: int | None
    ) -> None:
        """Compression and small objects make a pool take other space than its chunks add up to."""
        profile = self._report.osdmap.erasure_code_profiles.get(settings.erasure_code_profile, {})
        k = k or (int(profile["k"]) if profile.get("k", "").isdecimal() else 1)
        by_disk = chunk_bytes_by_disk(members, user_bytes, max(k, 1), len(self._osds))
        stats = self._report.stats(settings)
        if stats.store_stats.allocated > 0 and by_disk.any():
            omap_bytes = max(stats.stat_sum.num_omap_bytes, 0) * settings.size
            by_disk *= (stats.store_stats.allocated + omap_bytes) / by_disk.sum()
        else:
            osds = self._hierarchy.reach(self._hierarchy.rule(settings)).osds
            by_disk *= pools.padding(
                stats.stat_sum, max(k, 1), pools.block_bytes(self._report, osds)
            )
        self._used_bytes += by_disk

    def _pool(self, settings: PoolSettings, k: int, members: Ids, user_bytes: Ints) -> Pool:
        reach = self._hierarchy.reach(self._hierarchy.rule(settings))
        in_reach = sorted(self._numbers[osd] for osd in reach.osds & self._numbers.keys())
        return Pool(
            name=settings.pool_name,
            k=k,
            n=settings.size,
            min_size=min(max(settings.min_size, k), settings.size),
            volume_names=tuple(settings.pgids),
            user_bytes=user_bytes,
            members=members,
            disks=np.array(in_reach, np.int64),
            spread=tuple(level for level in self._levels if level in reach.spread),
            needs_replicas=pools.needs_replicas(settings, self._report.stats(settings).stat_sum),
            details=pools.details(settings, reach, self._report.osdmap.erasure_code_profiles),
        )

    def _disks(self) -> Iterator[Disk]:
        measured = (
            {each.osd: each for each in self._dump.osd_stats if each.kb} if self._dump else {}
        )
        for osd, place, counted in zip(self._osds, self._places, self._used_bytes, strict=True):
            said, stats = self._said(osd.osd), measured.get(osd.osd)
            by_weight = self._hierarchy.weights.get(osd.osd, 0) * 2**40 // WEIGHT_ONE
            yield Disk(
                serial=f"osd.{osd.osd}",
                model=devices.model(said),
                capacity_bytes=1024 * stats.kb if stats else said.bluestore_bdev_size or by_weight,
                used_bytes=1024 * stats.kb_used if stats else round(counted),
                places=place,
                is_up=osd.up,
                is_in=osd.weight > 0,
            )

    def _notes(self) -> Iterator[str]:
        yield from doubts.about_settings(self._report)
        hosts: Sequence[str] = [place.get(HOST, "") for place in self._places]
        yield from doubts.about_hosts([self._said(osd.osd).hostname for osd in self._osds], hosts)
        yield from doubts.about_counts(self._report, self._acting_counts, bool(self._dump))
        yield from doubts.about_states(self._report, self._short_pgs)
        if self._dump and self._has_down and not self._asks_crush_too:
            yield (
                "A dump does not say which chunks are on the OSDs that are down, and crushtool "
                "could not be asked, so those chunks count as gone."
            )


def _date(timestamp: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(timestamp[:10])
    except ValueError:
        return datetime.date.today()
