"""What an event does to an imported cluster, and what the cluster's own rules can mend."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tiger.advice.audit import Audit
from tiger.advice.events import apply_event
from tiger.advice.picture import NO_CHUNK, Picture, Pool
from tiger.reliability.assessment import Assumptions
from tiger.reliability.topology import HOST
from tiger.replay.whatif.events import Event
from tiger.units import SECONDS_PER_DAY

Row = dict[str, Any]


def what_if_imported(
    picture: Picture,
    event: Event,
    audit: Callable[[Picture, Pool, Assumptions], Audit],
    seed: int = 0,
) -> Row:
    """What `tiger whatif --json` prints. No scheme changes: Tiger does not run this cluster."""
    changed, hit = apply_event(picture, event, np.random.default_rng(seed))
    assumed = Assumptions()
    pools = [
        _pool(audit(picture, old, assumed), audit(changed, new, assumed), hit)
        for old, new in zip(picture.pools, changed.pools, strict=True)
    ]

    def total(key: str) -> int:
        return sum(int(pool[key]) for pool in pools)

    def exposed(key: str) -> float:
        return math.fsum(pool[key] * pool["user_bytes"] for pool in pools) / user_bytes

    kinds = ("reconstruction_bytes", "drain_bytes", "transition_bytes")
    io_bytes, user_bytes = sum(map(total, kinds)), max(total("user_bytes"), 1)
    working = sum(disk.is_up for disk in changed.disks)
    daily_bytes = working * assumed.rebuild_bytes_per_second * SECONDS_PER_DAY
    settles = all(pool["rebuild_obstacle"] is None for pool in pools)
    return {
        "event": {"kind": event.kind, **dataclasses.asdict(event)},  # type: ignore[call-overload]
        "system": picture.system,
        "date": picture.date.isoformat(),
        "seed": seed,
        "disks_affected": len(hit),
        "affected_share": total("affected_bytes") / user_bytes,
        "unsafe_share": total("unsafe_bytes") / user_bytes,
        "exposed_share_before": exposed("exposed_share_before"),
        "exposed_share": exposed("exposed_share"),
        "lost_bytes": total("lost_bytes"),
        "stopped_bytes": total("stopped_bytes"),
        "io_bytes": io_bytes,
        **{kind: total(kind) for kind in kinds},
        "days_to_settle": math.ceil(io_bytes / max(daily_bytes, 1)) if settles else None,
        "pools": pools,
        "left_out": [{"name": name, "plugin": code} for name, code in picture.left_out.items()],
    }


def _pool(before: Audit, after: Audit, hit: list[int]) -> Row:
    """What the event does to one pool. A volume that was lost or stopped already is not counted."""
    old, pool = before.pool, after.pool
    had, has = ((each.members != NO_CHUNK).sum(1) for each in (old, pool))
    served, serves = ((a.picture.readable(a.pool) != NO_CHUNK).sum(1) for a in (before, after))
    destroyed = (had >= pool.k) & (has < pool.k)
    stopped = ~destroyed & (served >= pool.min_size) & (serves < pool.min_size)
    chunk_bytes, to_rebuild = pool.user_bytes / pool.k, (has < had) & (has >= pool.k)
    leaving = [n for n in hit if after.picture.disks[n].is_up and not after.picture.disks[n].is_in]
    drained = np.isin(pool.members, leaving).sum(1)
    loss = after.site.disks, np.setdiff1d(before.site.disks, after.site.disks)
    healing = before.healing_after(loss) if to_rebuild.any() or drained.any() else "yes"
    new_share = max(1 - before.room_bytes / max(after.room_bytes, 1), 0)
    too_risky = not after.assumed.is_safe(after.healed_loss_events_per_year)
    rebuilt_bytes = float((pool.k + had - has)[to_rebuild] @ chunk_bytes[to_rebuild])
    return {
        "name": pool.name,
        "scheme": f"{pool.k}-of-{pool.n}",
        "user_bytes": pool.total_bytes,
        "affected_bytes": int(pool.user_bytes[np.isin(old.members, hit).any(1)].sum()),
        "unsafe_bytes": int(pool.user_bytes[(serves < pool.n) | too_risky].sum()),
        "lost_bytes": int(pool.user_bytes[destroyed].sum()),
        "stopped_bytes": int(pool.user_bytes[stopped].sum()),
        "destroyed_volumes": [pool.volume_names[each] for each in np.flatnonzero(destroyed)],
        "stopped_volumes": [pool.volume_names[each] for each in np.flatnonzero(stopped)],
        "exposed_share_before": before.exposures[HOST].exposed_share,
        "exposed_share": after.exposures[HOST].exposed_share,
        "rebuild_obstacle": None if healing == "yes" else healing,
        "reconstruction_bytes": round(rebuilt_bytes),
        "drain_bytes": round(2 * float(drained @ chunk_bytes)),
        # New disks draw their share of the data, which is read and written once.
        "transition_bytes": round(2 * new_share * after.raw_bytes),
        "loss_events_per_year_before": before.loss_events_per_year,
        "loss_events_per_year": after.loss_events_per_year,
    }
