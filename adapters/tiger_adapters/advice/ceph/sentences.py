"""Says what only Ceph's rules explain of a pool, and what the proof of a change showed."""

from collections.abc import Iterator

from tiger.advice.audit import Audit
from tiger.advice.changes import Change, advise
from tiger.formats import percent, size
from tiger_adapters.advice.ceph.audit import CephAudit
from tiger_adapters.advice.ceph.change import PG_LIMIT, CephChange
from tiger_adapters.advice.phrases import scheme

_WIDE_K, _NOTABLE_PADDING = 8, 1.25
"""Objects count as small if, cut in so many chunks, they take this much more than their bytes."""


def findings(audit: CephAudit) -> Iterator[str]:
    pool = audit.pool
    if audit.is_stretched:
        yield "It is stretched over sites: Ceph sets its copies, and allows it no erasure code."
    elif pool.min_size == pool.k < pool.n:
        why = ", but then the loss of one host or rack would stop IO"
        if audit.volume_counts["degraded"]:
            why = ", but would stop IO wherever too many chunks are missing now"
        elif "low_min_size" in audit.flaws:
            why = ""
        yield (
            f"With min_size {pool.min_size} it takes writes when no redundancy is left; "
            f"{pool.k + 1} is safer{why}."
        )
    if audit.short_pgs:
        yield f"Its rule leaves {audit.short_pgs:,} placement groups short even with every OSD in."
    if audit.raw_bytes_as(_WIDE_K, _WIDE_K) > _NOTABLE_PADDING * pool.total_bytes:
        yield from _small_objects(audit)


def _small_objects(audit: CephAudit) -> Iterator[str]:
    """Says why a scheme that would save space by bytes alone does not, in whole blocks."""
    by_bytes = advise(Audit(audit.picture, audit.pool, audit.assumed), Change)
    if by_bytes.action == "save":
        yield (
            f"Its objects are small, and each chunk takes whole blocks of "
            f"{audit.block_bytes // 1024} KiB: as {scheme(*by_bytes.shape)} it would take "
            f"{size(audit.raw_bytes_as(*by_bytes.shape))}, against {size(audit.raw_bytes)} now."
        )


def stalling(stuck_pgs: int | None, pgs: int) -> str:
    some = f"{stuck_pgs:,} of {pgs:,}" if stuck_pgs else "some"
    return (
        f"with a host marked out, CRUSH leaves {some} placement groups short, until the host is "
        "removed from the CRUSH map"
    )


def about_change(change: CephChange) -> Iterator[str]:
    audit, layout, rule = change.audit, change.layout, change.new_rule
    if change.placement:
        heals = ", and they leave a host or OSD that is marked out" * (change.healing == "yes")
        yield (
            f"On the cluster's own map, crushtool gives all {change.volumes:,} placement groups "
            f"their chunks{heals}. The pool writes {size(change.moved_bytes)}, and the fullest OSD "
            f"ends {percent(change.fullest_share)} full, before any balancing."
        )
    else:
        yield f"The commands are unproven: {change.unproven_because}."
    if rule and rule.needs_recompiling:
        moved = change.others_moved_bytes
        yield (
            "The rule is added by recompiling the map, which up to Ceph 16 rounds its weights and "
            f"moves other pools' data{'' if moved is None else f': here {size(moved)}'}."
        )
    if layout.k > 1 and layout.per_host > 1 and audit.crush and audit.crush.report.release >= 19:
        yield "An MSR rule would heal, if all clients support it. Tiger does not write those."
    if change.needs_higher_pg_limit:
        yield (
            f"It makes {change.pgs_per_osd:,} placement groups for each OSD, so the script raises "
            f"mon_max_pg_per_osd from its default of {PG_LIMIT}."
        )
    if layout.k > audit.pool.k:
        metadata = audit.crush.report.osd_metadata if audit.crush else ()
        is_flash = audit.pool.details["device_class"] in ("ssd", "nvme") or (
            {said.rotational for said in metadata if said.id in audit.osds} == {"0"}
        )
        uses = ["on SSDs"] * is_flash + ["under RBD"] * (audit.pool.details["application"] == "rbd")
        if uses:
            yield (
                f"This pool is {' and '.join(uses)}, so it would pay in latency: a small write "
                f"reads and rewrites a stripe on {layout.n} OSDs. Measure that before you move."
            )
