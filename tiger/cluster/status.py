"""Answers questions about a cluster as a whole."""

from typing import cast

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Flags
from tiger.cluster.allocatable import allocatable_bytes
from tiger.cluster.state import ClusterState
from tiger.cluster.values import BlockedBy, DiskUsage, Status, Stripe, Volume, VolumeHealth
from tiger.control.disks import Disks, DiskState
from tiger.control.inspector import UNDER_PROTECTED, Health
from tiger.control.moves import IoClass
from tiger.control.volume_manager import VolumeManager
from tiger.directory import schema
from tiger.reliability.constraints import Obstacle

_HEALTH = {
    Health.LOST: "lost",
    Health.UNREADABLE: "unreadable",
    Health.DEGRADED: "degraded",
    Health.DOWN: "down",
    Health.UNSAFE: "unsafe",
    Health.CROWDED: "exposed",
    Health.DRAINING: "draining",
    Health.NEAR_RISK: "near_risk",
}
"""The worst first."""


def status(state: ClusterState) -> Status:
    plane, volumes, moves = state.plane, state.plane.volumes, schema.moves.c
    plane.inspector.inspect()
    query = sa.select(sa.func.count(), sa.func.sum(schema.stripes.c.size_bytes))
    stripes, user_bytes = state.connection.execute(query).one()
    spent = sa.select(moves.io_class, sa.func.sum(moves.io_bytes)).group_by(moves.io_class)
    io_bytes = {io_class: int(total) for io_class, total in state.connection.execute(spent)}
    chunk_bytes = volumes.user_bytes // plane.catalog.k[volumes.scheme]
    health = volumes.health[volumes.user_bytes > 0]
    demands, free_bytes = plane.topology.demands, sum(plane.disks.free_bytes.clip(0).tolist())
    return Status(
        disks=len(plane.disks.live),
        volumes=int(volumes.live.sum()),
        stripes=stripes,
        capacity_bytes=plane.disks.total_capacity_bytes,
        user_bytes=int(user_bytes or 0),
        raw_bytes=sum((chunk_bytes * plane.catalog.n[volumes.scheme]).tolist()),
        under_protected_volumes=int(np.count_nonzero(health & UNDER_PROTECTED)),
        lost_volumes=int(np.count_nonzero(health & Health.LOST)),
        unfinished_moves=len(state.planned.by_id),
        reconstruction_bytes=io_bytes.get(IoClass.RECONSTRUCTION, 0),
        drain_bytes=io_bytes.get(IoClass.DRAIN, 0),
        transition_bytes=io_bytes.get(IoClass.TRANSITION, 0),
        exposed_volumes=int(np.count_nonzero(volumes.exposed[volumes.user_bytes > 0])),
        survive=demands.level.name.lower(),
        down_disks=int(np.count_nonzero(plane.disks.down_day * (plane.disks.live_bytes > 0))),
        unreadable_volumes=int(np.count_nonzero(health & Health.UNREADABLE)),
        free_bytes=free_bytes,
        rebuild_reserve_bytes=min(free_bytes, round(plane.topology.reserve_bytes)),
        rebuild_reserve_unit=demands.rebuild_level.name.lower(),
        allocatable_bytes=round(allocatable_bytes(plane)),
    )


def live_volumes(state: ClusterState) -> list[Volume]:
    state.plane.inspector.inspect()
    volumes, found = state.plane.volumes, []
    for volume in volumes.live_ids.tolist():
        code, disks, data_class = state.layout(volume)
        user_bytes, exposed = int(volumes.user_bytes[volume]), bool(volumes.exposed[volume])
        raw_bytes, flaws = (
            user_bytes // code.k * code.n,
            volumes.health[volume] & ~int(Health.CROWDED) | exposed * Health.CROWDED,
        )
        health = next((name for flaw, name in _HEALTH.items() if flaws & flaw), "healthy")
        obstacle = Obstacle(volumes.blocked_by[volume] * (not volumes.planned[volume]))
        reserved_bytes = int(volumes.fragment_bytes[volume]) * code.n - raw_bytes
        found.append(
            Volume(
                volume,
                code,
                disks,
                data_class,
                user_bytes,
                raw_bytes,
                reserved_bytes,
                cast(VolumeHealth, health),
                exposed,
                cast(BlockedBy, obstacle.name.lower()) if obstacle and flaws else None,
            )
        )
    return found


def usage(disks: Disks, manager: VolumeManager) -> list[DiskUsage]:
    used = manager.stored_bytes_by_disk()
    is_draining = (disks.state == DiskState.RETIRED) & (used > 0)
    ids = np.append(np.flatnonzero(disks.live_bytes), np.flatnonzero(is_draining))
    used, free = used[ids], disks.free_bytes[ids]
    reserved = disks.live_bytes[ids] - used - free
    drained = 1 - used / np.maximum(disks.drain_bytes[ids], used).clip(1)
    columns = (disks.down_day[ids] > 0, disks.capacity_bytes[ids], used, reserved, free.clip(0))
    shares = [
        share if is_draining[disk] else None
        for disk, share in zip(ids, drained.tolist(), strict=True)
    ]
    values = [*(column.tolist() for column in columns), shares]
    serials = [disks.serials[disk] for disk in ids.tolist()]
    return list(map(DiskUsage, serials, disks.hosts.spell(disks.host[ids]), *values))


def lost_volumes(state: ClusterState) -> Flags:
    state.plane.inspector.inspect()
    return np.asarray(state.plane.volumes.health & Health.LOST != 0)


def stripes_of(state: ClusterState, volumes: Flags | None, after: int, limit: int) -> list[Stripe]:
    """The first stripes by id, of these volumes or of all."""
    ids = [None] if volumes is None else np.flatnonzero(volumes).tolist()
    rows = (row for volume in ids for row in state.stripes.rows(after, limit, volume))
    return list(map(state.stripe, sorted(rows, key=lambda row: row[0])[:limit]))
