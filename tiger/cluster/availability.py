"""Disks that are down: unreachable for now, and given up once the grace time has passed."""

import time

import numpy as np

from tiger.arrays import Ids
from tiger.control.disks import Access, Disks
from tiger.control.inspector import Inspector


def mark_down(disks: Disks, inspector: Inspector, ids: Ids, day: int) -> None:
    """Mark disks as down. For one that is down already, the grace time does not restart."""
    ids = ids[disks.access[ids] < Access.DOWN]
    disks.mark_down(ids, day, time.time())
    inspector.suspect_access(ids)


def mark_up(disks: Disks, inspector: Inspector, ids: Ids) -> None:
    ids = ids[disks.down_day[ids] > 0]
    disks.mark_up(ids)
    inspector.suspect_access(ids)


def give_up_overdue(disks: Disks, inspector: Inspector, grace_hours: float, log_day: int) -> None:
    """Give up the disks whose grace time is over, by the clock or by the days of a fed log."""
    if len(ids := np.flatnonzero(disks.access == Access.DOWN).astype(np.int32)):
        hours = np.maximum(
            (time.time() - disks.down_time[ids]) / 3600, 24 * (log_day - disks.down_day[ids])
        )
        disks.access[ids := ids[hours > grace_hours]] = Access.GIVEN_UP
        inspector.suspect_access(ids)
