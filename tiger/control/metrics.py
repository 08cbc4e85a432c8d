"""The figures that are kept for each day."""

from typing import NamedTuple

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.control.inspector import UNDER_PROTECTED
from tiger.control.moves import Cause, IoClass, Kind, Moves

VOLUMES, USER_BYTES, RAW_BYTES, UNDER_PROTECTED_BYTES = range(4)


class DayMetrics(NamedTuple):
    """Stocks are as the day ended. Bytes are floats, as a large fleet's sums overflow 64 bits."""

    day: int
    partial: bool
    disks: int
    """Disks in service at any time of the day, so those that failed on it too."""
    disk_days: int
    deployed: int
    failures: int
    retired: int
    volumes: int
    capacity_bytes: float
    bandwidth_bytes: float
    user_bytes: float
    raw_bytes: float
    unplaced_bytes: float
    under_protected_bytes: float
    exposed_bytes: float
    backlog_bytes: float
    fleet_afr: float | None
    """The mean AFR that the targets followed, under `match_baseline_risk`."""
    idle_bytes: float
    shed_bytes: float
    lost_bytes: float
    reconstruction_bytes: float
    drain_bytes: float
    transition_bytes: float
    urgent_bytes: float


class DayRecord(NamedTuple):
    metrics: DayMetrics
    by_model: Floats
    """Failures, disk-days and expected failures."""
    by_scheme: Floats
    """Volumes, and user, raw and under-protected bytes."""


@kernel
def total_by_scheme(
    ids: Ids, scheme: Ids, user_bytes: Ints, health: Ids, k: Ints, n: Ints
) -> Floats:
    totals = np.zeros((len(k), 4))
    for volume in ids:
        number, size = np.uint32(scheme[volume]), float(user_bytes[volume])
        totals[number, VOLUMES] += 1
        totals[number, USER_BYTES] += size
        totals[number, RAW_BYTES] += np.ceil(size / k[number]) * n[number]
        if health[volume] & UNDER_PROTECTED:
            totals[number, UNDER_PROTECTED_BYTES] += size
    return totals


@kernel
def total_flows(moves: Moves) -> tuple[float, float, float, float, float, float]:
    """The last six fields of DayMetrics."""
    deleted = np.zeros(Cause.LOSS.value + 1)
    io, urgent = np.zeros(IoClass.TRANSITION.value + 1), 0.0
    for move in moves:
        if move.kind == Kind.DELETE.value:
            deleted[move.cause] += move.user_bytes
        io[move.io_class] += move.io_bytes
        urgent += move.io_bytes * move.urgent
    return (
        deleted[Cause.SHED.value],
        deleted[Cause.LOSS.value],
        io[IoClass.RECONSTRUCTION.value],
        io[IoClass.DRAIN.value],
        io[IoClass.TRANSITION.value],
        urgent,
    )
