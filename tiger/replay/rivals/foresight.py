"""Reads a log ahead of its replay, for the rivals that are allowed hindsight."""

import datetime
from typing import TYPE_CHECKING

from tiger.afr.evidence import count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.arrays import Floats
from tiger.control.disks import Disks
from tiger.lessons import follow_log

if TYPE_CHECKING:
    from fleetlogs import History


def foresee_afrs(
    history: "History", until: datetime.date | None = None
) -> tuple[list[str], Floats]:
    """The models in order of first sight, and their hindsight AFRs by day of age."""
    disks = Disks()
    day, names = max(follow_log(history, disks, until)), disks.models.names
    return names, hindsight_afrs(count_evidence(disks.spans(day), len(names), day))
