"""The blocked ratio: the share of a mission for which the average byte cannot be read directly."""

import numpy as np

from tiger.arrays import Floats, Ints, kernel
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
    kinds = zip(setup.timeline.transients, racks, repairs, strict=True)
    downtimes = Downtimes._make(map(np.concatenate, kinds))
    order = np.argsort(downtimes.start_hours, kind="stable")
    byte_hours = _union_byte_hours(downtimes, order, disk_bytes, result.end_hours)
    whole = float(disk_bytes.sum()) * result.end_hours
    return min((byte_hours + result.waited_byte_hours) / whole, 1.0) if whole else 0.0


@kernel
def _union_byte_hours(
    downtimes: Downtimes, order: Ints, disk_bytes: Floats, end_hours: float
) -> float:
    """Counts an hour once, however many reasons a disk has. `order` is that of their starts."""
    total, counted_hours = 0.0, np.zeros(len(disk_bytes))
    for row in order:
        start, end = downtimes.start_hours[row], min(downtimes.end_hours[row], end_hours)
        for disk in range(downtimes.first_disk[row], downtimes.end_disk[row]):
            total += disk_bytes[disk] * max(end - max(start, counted_hours[disk]), 0.0)
            counted_hours[disk] = max(counted_hours[disk], end)
    return total
