"""The blocked ratio: the share of a mission for which the average byte cannot be read directly."""

import numpy as np

from tiger.arrays import Floats, kernel
from tiger.durability.simulation.events import OUTAGE, Downtimes, Events
from tiger.durability.simulation.mission import MissionResult
from tiger.durability.simulation.state import MissionSetup
from tiger.durability.simulation.timeline import downtimes_of


def blocked_ratio(setup: MissionSetup, result: MissionResult) -> float:
    """Up to the first loss, if there was one."""
    events, disk_bytes = setup.timeline.events, setup.layout.disk_bytes
    racks = downtimes_of(Events._make(c[events.kind >= OUTAGE] for c in events), setup.topology)
    disks = result.repairs[:, 0].astype(np.int64)
    repairs = Downtimes(result.repairs[:, 1], result.repairs[:, 2], disks, disks + 1)
    downtimes = Downtimes._make(
        np.concatenate(columns) for columns in zip(racks, repairs, strict=True)
    )
    order = np.argsort(downtimes.start_hours, kind="stable")
    downtimes = Downtimes._make(column[order] for column in downtimes)
    byte_hours = _union_byte_hours(
        downtimes, setup.timeline.transients, disk_bytes, result.end_hours
    )
    whole = float(disk_bytes.sum()) * result.end_hours
    return min((byte_hours + result.waited_byte_hours) / whole, 1.0) if whole else 0.0


@kernel
def _union_byte_hours(
    downtimes: Downtimes, transients: Downtimes, disk_bytes: Floats, end_hours: float
) -> float:
    """Merges two sorted lists, and counts an hour once however many reasons a disk has."""
    counted_hours = np.zeros(len(disk_bytes))
    total, downtime, transient = 0.0, 0, 0
    for _ in range(len(downtimes.start_hours) + len(transients.start_hours)):
        downtime_hours = (
            downtimes.start_hours[downtime] if downtime < len(downtimes.start_hours) else np.inf
        )
        if (
            transient < len(transients.start_hours)
            and transients.start_hours[transient] <= downtime_hours
        ):
            start, end, first_disk, end_disk = _row(transients, transient)
            transient += 1
        else:
            start, end, first_disk, end_disk = _row(downtimes, downtime)
            downtime += 1
        end = min(end, end_hours)
        for disk in range(first_disk, end_disk):
            total += disk_bytes[disk] * max(end - max(start, counted_hours[disk]), 0.0)
            counted_hours[disk] = max(counted_hours[disk], end)
    return total


@kernel
def _row(downtimes: Downtimes, row: int) -> tuple[float, float, int, int]:
    start_hours, end_hours, first_disk, end_disk = downtimes
    return start_hours[row], end_hours[row], first_disk[row], end_disk[row]
