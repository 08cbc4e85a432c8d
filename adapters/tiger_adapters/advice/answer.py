"""The advice on an imported cluster as the JSON that `tiger advise --db` prints."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tiger.advice.afrs import with_doubled_afrs
from tiger.advice.audit import Audit
from tiger.advice.changes import Advice, Change, judge
from tiger.advice.layouts import Layout, survives
from tiger.advice.picture import NO_CHUNK, Picture, Pool
from tiger.compiling.kernels import use_machine_code
from tiger.errors import InputError
from tiger.reliability.assessment import Assumptions, chance_of_loss
from tiger.reliability.exposure import Tolerance
from tiger.reliability.topology import HOST
from tiger_adapters.advice import phrases, sentences
from tiger_adapters.advice.ceph.change import CephChange
from tiger_adapters.advice.phrases import Row
from tiger_adapters.advice.systems import advise_pool, audit_pool, kind_of_change, notes

_MANY_VOLUMES = 2000
"""From about here the kernels end up compiled anyway, so running them as Python first is waste."""


def cluster_answer(
    picture: Picture,
    assumed: Assumptions,
    pools: Sequence[Pool] | None = None,
    asked: Sequence[tuple[int, int]] = (),
) -> Row:
    """The advice on `pools`, or on all. `asked` has the k and n of the user's own plans."""
    pools, doubled, rows = pools or picture.pools, with_doubled_afrs(picture), []
    if sum(len(pool.members) for pool in pools) >= _MANY_VOLUMES:
        use_machine_code()
    for pool in pools:
        audits = [audit_pool(each, pool, assumed) for each in (picture, doubled)]
        row = _pool(*map(advise_pool, audits))
        rows.append(row | {"judged": [_judged(audits[0], k, n) for k, n in asked]})
    return describe_picture(picture) | {
        "assumptions": vars(assumed),
        "volumes_by_host": _volumes_by_host(picture, pools),
        "pools": rows,
    }


def _volumes_by_host(picture: Picture, pools: Sequence[Pool]) -> dict[str, int]:
    hosts, names = picture.topology.units[HOST], picture.topology.names[HOST]
    counts = np.zeros(len(names), np.int64)
    for pool in pools:
        volume, position = np.nonzero(pool.members != NO_CHUNK)
        pairs = np.unique(volume * len(names) + hosts[pool.members[volume, position]])
        counts += np.bincount(pairs % len(names), minlength=len(names))
    return dict(zip(names, counts.tolist(), strict=True))


def describe_picture(picture: Picture) -> Row:
    disks = picture.disks
    afrs = Counter((d.afr_source, d.afr, d.model * (d.afr_source == "prior")) for d in disks)
    return {
        "system": picture.system,
        "date": picture.date.isoformat(),
        "disks": len(disks),
        "down_disks": sum(not disk.is_up for disk in disks),
        "out_disks": sum(not disk.is_in for disk in disks),
        "hosts": len(picture.topology.names[HOST]),
        "capacity_bytes": sum(disk.capacity_bytes for disk in disks if disk.is_in),
        "volumes": sum(len(pool.members) for pool in picture.pools),
        "afrs": [
            {"source": source, "afr": afr, "model": model or None, "disks": count}
            for (source, afr, model), count in afrs.most_common()
        ],
        "left_out": [{"name": name, "plugin": code} for name, code in picture.left_out.items()],
        "notes": notes(picture),
    }


def scheme(shape: Layout | Pool) -> str:
    return f"{shape.k}-of-{shape.n}"


def placement(layout: Layout) -> Row:
    return {
        "failure_domain": layout.level,
        "chunks_per_domain": layout.per_unit,
        "min_size": layout.min_size,
    }


def _pool(advice: Advice, doubled: Advice) -> Row:
    audit, change = advice.audit, advice.change
    pool, counts = audit.pool, audit.volume_counts
    holds = (doubled.action, doubled.shape) == (advice.action, advice.shape)
    return {
        "name": pool.name,
        "scheme": scheme(pool),
        "k": pool.k,
        "n": pool.n,
        "min_size": pool.min_size,
        "user_bytes": pool.total_bytes,
        "raw_bytes": round(audit.raw_bytes),
        "capacity_bytes": round(sentences.capacity_bytes(audit.recovered)),
        "volumes": len(pool.members),
        **{f"{state}_volumes": count for state, count in counts.items()},
        "survives": audit.survives,
        "exposed_share": audit.exposures[HOST].exposed_share,
        "levels": {level: _exposure(audit, level) for level in audit.exposures},
        "can_rebuild_host": audit.healing == "yes",
        "rebuild_obstacle": None if audit.healing == "yes" else audit.healing,
        "blocking_flags": audit.blocking_flags,
        "rebuild_hours": audit.rebuild_hours,
        "mean_afr": audit.site.afr,
        "loss_events_per_year": audit.loss_events_per_year,
        "healed_loss_events_per_year": audit.healed_loss_events_per_year,
        "chance_of_loss": chance_of_loss(audit.loss_events_per_year),
        "flaws": list(audit.flaws),
        "action": advice.action,
        "recommended_scheme": scheme(change.layout if change else pool),
        "saved_bytes": round(change.saved_bytes) if change else 0,
        "transition_bytes": round(change.transition_bytes) if change else 0,
        "change": _change(change),
        "stopgap": _change(advice.stopgap),
        "refused": advice.refused and _refused(advice.refused),
        "holds_at_double_afr": holds,
        "findings": list(sentences.findings(audit)),
        "reason": " ".join(sentences.reason(advice, doubled, holds)),
        "commands": list(change.commands()) if change else [],
    }


def _losses(audit: Audit, tolerance: Tolerance) -> Row:
    reads = tolerance.io if audit.min_size_stops_reads else tolerance.data
    return {"data": tolerance.data, "reads": reads, "writes": tolerance.io}


def _exposure(audit: Audit, level: str) -> Row:
    pool, exposure, units = audit.pool, audit.exposures[level], []
    for harm in exposure.harms:
        unit: Row = {
            "name": harm.unit,
            "destroyed": len(harm.destroyed),
            "stopped": len(harm.stopped),
            "destroyed_bytes": sum(pool.user_bytes[harm.destroyed].tolist()),
        }
        if level == HOST:
            unit["destroyed_volumes"] = [pool.volume_names[each] for each in harm.destroyed]
            unit["stopped_volumes"] = [pool.volume_names[each] for each in harm.stopped]
        units.append(unit)
    return {
        "exposed_share": exposure.exposed_share,
        "exposed_share_if_down_lost": exposure.exposed_share_if_down_lost,
        "stopped_share": exposure.stopped_share,
        "survived_losses": _losses(audit, audit.tolerances[level]),
        "units": units,
    }


def _change(change: Change | None) -> Row | None:
    if change is None:
        return None
    return {
        "scheme": scheme(change.layout),
        **placement(change.layout),
        "in_place": change.in_place,
        "volumes": change.volumes,
        "survives": survives(change.tolerances),
        "survived_losses": {v: _losses(change.audit, t) for v, t in change.tolerances.items()},
        "can_rebuild_host": change.healing == "yes",
        "rebuild_obstacle": None if change.healing == "yes" else change.healing,
        "capacity_bytes": round(sentences.capacity_bytes(change.audit, change)),
        "loss_events_per_year": change.loss_events_per_year,
        "saved_bytes": round(change.saved_bytes),
        "transition_bytes": round(change.transition_bytes),
        "room_needed_bytes": round(change.room_needed_bytes),
        "has_room": change.has_room,
        "fits": change.fits,
        "proof": _proof(change),
        "commands": list(change.commands()),
    }


def _refused(change: Change) -> Row:
    return {"scheme": scheme(change.layout), **placement(change.layout), "why": change.objection}


def _judged(audit: Audit, k: int, n: int) -> Row:
    if not (change := judge(audit, kind_of_change(audit), k, n)):
        why = "MinIO keeps its sets or picks their size itself, with at most half as parity"
        raise InputError(
            f"--scheme: {phrases.scheme(k, n)} cannot be laid out for the pool {audit.pool.name!r} "
            f"({why if audit.pool.fixed_sets else 'it has too many chunks'}); give another"
        )
    is_sound = not (change.flaws or change.objection)
    return {
        **((not change.objection and _change(change)) or _refused(change)),
        "flaws": list(change.flaws),
        "is_sound": is_sound,
        "verdict": " ".join(sentences.verdict(change)),
        "commands": list(change.commands()) if is_sound else [],
    }


def _proof(change: Change) -> Row | None:
    if not (isinstance(change, CephChange) and change.placement):
        return None
    return {
        "moved_bytes": round(change.moved_bytes),
        "other_pools_moved_bytes": round(change.others_moved_bytes or 0),
        "fullest_disk_share": change.fullest_share,
        "pgs_per_osd": change.pgs_per_osd,
    }
