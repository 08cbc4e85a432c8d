"""The fleet day: everything that happened to a fleet's disks on one date."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

DAYS_PER_YEAR = 365


class Deployment(NamedTuple):
    """A disk on its first day in the log. `age_days` is its age on that day."""

    serial: str
    model: str
    capacity_bytes: int
    age_days: int = 0
    host: str | None = None
    rack: str | None = None
    datacenter: str | None = None


class Reading(NamedTuple):
    """A disk's SMART counters: the counts in attributes 5, 187, 188, 197 and 198, in that order.

    None means not reported, or unchanged. A count may fall, as pending sectors do when rewritten.

    Example:
        >>> Reading("ZA1234", pending_sectors=8).reallocated_sectors is None
        True
    """

    serial: str
    reallocated_sectors: int | None = None
    uncorrectable_errors: int | None = None
    command_timeouts: int | None = None
    pending_sectors: int | None = None
    offline_uncorrectable: int | None = None


COUNTERS: tuple[str, ...] = Reading._fields[1:]
ATTRIBUTES = dict(zip(COUNTERS, (5, 187, 188, 197, 198), strict=True))
"""The SMART attribute of each counter."""


@dataclass(frozen=True)
class FleetDay:
    """One date's events, by serial. They take effect in the order of the fields.

    A disk adds a day of exposure on every date from its deployment to its failure, both included,
    except while it is missing. It adds none on the day it is retired. A serial may be deployed
    again once its earlier life has ended.

    Example:
        >>> import datetime
        >>> disk = Deployment("ZA1234", "ST16000NM001G", 16 * 10**12, host="node-3")
        >>> FleetDay(datetime.date(2024, 3, 31), deployed=[disk], failed=["ZA0007"]).retired
        ()
    """

    date: datetime.date
    retired: Sequence[str] = ()
    deployed: Sequence[Deployment] = ()
    returned: Sequence[str] = ()
    """Missing disks that are in the log again."""
    missing: Sequence[str] = ()
    """Disks absent from the log from today on. They keep their data but add no exposure."""
    failed: Sequence[str] = ()
    partial: bool = False
    """The log lacks much of the fleet today, so absence is no sign of retirement."""
    readings: Sequence[Reading] = ()
    """Of disks that are live today, those that fail included, the readings that are new or have
    changed, as of the end of the day."""
