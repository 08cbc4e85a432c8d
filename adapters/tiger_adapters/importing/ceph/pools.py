"""Decides what code a Ceph pool has, what it holds, and what a new pool must copy from it."""

from collections.abc import Collection, Mapping
from statistics import median_high

from tiger_adapters.importing.ceph.hierarchy import Reach
from tiger_adapters.importing.ceph.shapes import PoolSettings, Report, StatSum

MDS_PLUGINS = ("jerasure", "isa", "clay")
"""Under these any k chunks are enough. Under `lrc` and `shec` it matters which."""

_LARGE_OBJECT_BLOCKS = 256
"""Objects of this mean size lose at most 3% to padding, and mostly fill their blocks exactly."""

Profiles = Mapping[str, Mapping[str, str]]


def plugin(pool: PoolSettings, profiles: Profiles) -> str:
    if pool.is_replicated:
        return "replicated"
    return profiles.get(pool.erasure_code_profile, {}).get("plugin", "unknown")


def data_chunks(pool: PoolSettings, profiles: Profiles) -> int | None:
    """k, or None if Tiger cannot model the code. A profile may have been changed under a pool."""
    if pool.is_replicated:
        return 1
    profile = profiles.get(pool.erasure_code_profile, {})
    k, m = (profile.get(key, "") for key in "km")
    if profile.get("plugin") not in MDS_PLUGINS or not (k.isdecimal() and m.isdecimal()):
        return None
    return int(k) if int(k) > 0 and int(k) + int(m) == pool.size else None


def needs_replicas(pool: PoolSettings, stats: StatSum) -> bool:
    """Erasure-coded pools have no omap. RBD copes by keeping its headers in another pool."""
    applications = pool.application_metadata
    has_omap = stats.num_objects_omap > 0 or stats.num_omap_bytes > 0
    return pool.is_replicated and (
        pool.tier_of >= 0
        or "metadata" in applications.get("cephfs", {})
        or any(name.startswith("mgr") for name in applications)
        or (has_omap and "rbd" not in applications)
    )


def block_bytes(report: Report, osds: Collection[int]) -> int:
    """BlueStore's `min_alloc_size` on most of these OSDs. Until Ceph 16 its default was larger."""
    default = 2**16 if report.release < 16 else 2**12
    sizes = [said.bluestore_min_alloc_size for said in report.osd_metadata if said.id in osds]
    return max(median_high(sizes or [0]), 0) or default


def padding(stats: StatSum, k: int, block: int) -> float:
    """What chunks take over what they hold: at least a block, and on average half of one more."""
    objects, data_bytes = stats.num_objects, stats.num_bytes
    if not 0 < data_bytes < objects * _LARGE_OBJECT_BLOCKS * block:
        return 1.0
    chunks = objects * k
    spare_bytes = (
        chunks * block - data_bytes if data_bytes <= chunks * block else chunks * block / 2
    )
    return 1 + spare_bytes / stats.user_bytes


def details(pool: PoolSettings, reach: Reach, profiles: Profiles) -> dict[str, str]:
    """A rule that takes from several trees has no root that a new rule could start from."""
    root, _, device_class = reach.roots[0].partition("~") if len(reach.roots) == 1 else ("", "", "")
    return {
        "root": root,
        "device_class": device_class,
        "application": next(iter(pool.application_metadata), ""),
        "plugin": plugin(pool, profiles),
    }
