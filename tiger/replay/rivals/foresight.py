"""Reads a log ahead of its replay, for the rivals that are allowed hindsight."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tiger.afr.evidence import count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.arrays import Floats
from tiger.control.disks import Disks, DiskState

if TYPE_CHECKING:
    from fleetlogs import History


def follow_log(history: "History", disks: Disks, until: datetime.date | None) -> Iterator[int]:
    """Enter each day's events in `disks`, and then yield the day."""
    for today in history.days(until=until):
        day = today.date.toordinal()
        disks.end(disks.find(today.retired), DiskState.RETIRED, day)
        if today.deployed:
            disks.deploy(today.deployed, day)
        disks.regain_sight(disks.find(today.returned), day)
        disks.lose_sight(disks.find(today.missing), day)
        disks.end(disks.find(today.failed), DiskState.FAILED, day)
        yield day


def foresee_afrs(
    history: "History", until: datetime.date | None = None
) -> tuple[list[str], Floats]:
    """The models in order of first sight, and their hindsight AFRs by day of age."""
    disks = Disks()
    day, names = max(follow_log(history, disks, until)), disks.models.names
    return names, hindsight_afrs(count_evidence(disks.spans(day), len(names), day))
