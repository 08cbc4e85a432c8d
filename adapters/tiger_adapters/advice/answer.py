"""The advice on an imported cluster as the JSON that `tiger advise --db` prints."""

from collections import Counter
from typing import Any

from tiger.advice.afrs import with_doubled_afrs
from tiger.advice.audit import Audit
from tiger.advice.changes import Advice, Change, advise
from tiger.advice.layouts import Layout
from tiger.advice.picture import Picture, Pool, volumes_by_unit
from tiger.reliability.assessment import Assumptions, chance_of_loss
from tiger.reliability.exposure import Exposure
from tiger.reliability.topology import HOST
from tiger_adapters.advice import sentences
from tiger_adapters.importing.ceph.commands import commands

Row = dict[str, Any]


def cluster_answer(picture: Picture, assumed: Assumptions) -> Row:
    doubled = with_doubled_afrs(picture)
    pools = [
        _pool(advise(Audit(picture, pool, assumed)), advise(Audit(doubled, pool, assumed)))
        for pool in picture.pools
    ]
    return describe_picture(picture) | {
        "assumptions": assumptions(assumed),
        "volumes_by_host": volumes_by_unit(picture, HOST),
        "pools": pools,
    }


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
        "notes": list(picture.notes),
    }


def assumptions(assumed: Assumptions) -> Row:
    return vars(assumed).copy()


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
        "volumes": len(pool.members),
        **{f"{state}_volumes": count for state, count in counts.items()},
        "survives": audit.survives,
        "exposed_share": audit.exposures[HOST].exposed_share,
        "levels": {
            level: _exposure(pool, own, level == HOST) for level, own in audit.exposures.items()
        },
        "can_rebuild_host": audit.healing == "yes",
        "rebuild_obstacle": None if audit.healing == "yes" else audit.healing,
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
        "holds_at_double_afr": holds,
        "findings": list(sentences.findings(audit)),
        "reason": " ".join(sentences.reason(advice, doubled, holds)),
        "commands": _commands(change),
    }


def _exposure(pool: Pool, exposure: Exposure, with_names: bool) -> Row:
    units = []
    for harm in exposure.harms:
        unit: Row = {
            "name": harm.unit,
            "destroyed": len(harm.destroyed),
            "stopped": len(harm.stopped),
            "destroyed_bytes": sum(pool.user_bytes[harm.destroyed].tolist()),
        }
        if with_names:
            unit["destroyed_volumes"] = [pool.volume_names[own] for own in harm.destroyed]
            unit["stopped_volumes"] = [pool.volume_names[own] for own in harm.stopped]
        units.append(unit)
    return {
        "exposed_share": exposure.exposed_share,
        "exposed_share_if_down_lost": exposure.exposed_share_if_down_lost,
        "stopped_share": exposure.stopped_share,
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
        "survives": change.survives,
        "can_rebuild_host": change.healing == "yes",
        "loss_events_per_year": change.loss_events_per_year,
        "saved_bytes": round(change.saved_bytes),
        "transition_bytes": round(change.transition_bytes),
        "room_needed_bytes": round(change.room_needed_bytes),
        "has_room": change.has_room,
        "fits": change.fits,
        "commands": _commands(change),
    }


def _commands(change: Change | None) -> list[str]:
    return commands(change) if change and change.audit.picture.system == "ceph" else []
