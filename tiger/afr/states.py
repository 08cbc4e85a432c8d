"""The states that SMART readings put a disk in, and the evidence on each."""

import datetime
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tiger.afr.evidence import Evidence, included_days
from tiger.arrays import Flags, Ids, Ints

STATES = ("quiet", "timeouts", "reallocated", "pending", "uncorrectable")
"""A disk is in the last of these whose counter rose lately. The directory stores the positions."""
QUIET, UNREAD = 0, -1
RISE_DAYS = 30
"""How long a counter's rise keeps a disk in a state. In Backblaze's data of 2014 to 2016, the 30
days after a rise hold 0.9% of the disk-days and 48% of the failures."""


class StateLog(NamedTuple):
    """From `day` on, `disk` was in `state`. It is in order of day."""

    disk: Ids | Ints
    day: Ids | Ints
    state: Ids | Ints

    def last_days(self, ended_day: Ids | Ints, failed: Flags, today: int) -> Ints:
        """Each entry's last day: the eve of its disk's next entry, or the disk's last day."""
        ends = np.where(ended_day > 0, ended_day - ~failed, today).clip(max=today)
        last, order = ends[self.disk].astype(np.int64), np.argsort(self.disk, kind="stable")
        is_followed = self.disk[order[:-1]] == self.disk[order[1:]]
        earlier, later = order[:-1][is_followed], order[1:][is_followed]
        last[earlier] = np.minimum(last[earlier], self.day[later] - 1)
        return last


def count_by_state(
    log: StateLog,
    model: Ids | Ints,
    ended_day: Ids | Ints,
    failed: Flags,
    models: int,
    today: int,
    excluded: Iterable[tuple[datetime.date, datetime.date]] = (),
) -> Evidence:
    """Failures and disk-days up to `today`, by model and state."""
    last, cells = log.last_days(ended_day, failed, today), model[log.disk] * len(STATES) + log.state
    is_fatal = failed[log.disk] & (last == ended_day[log.disk]) & (last >= log.day)
    totals = np.zeros((2, models * len(STATES)))
    for first_day, last_day in included_days(today, excluded):
        days = (np.minimum(last, last_day) + 1 - np.maximum(log.day, first_day)).clip(0)
        totals[0] += np.bincount(
            cells, is_fatal & (first_day <= last) & (last <= last_day), totals.shape[1]
        )
        totals[1] += np.bincount(cells, days, totals.shape[1])
    return Evidence(*totals.reshape(2, models, len(STATES)))
