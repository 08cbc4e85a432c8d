"""Puts SMART warnings into words and columns."""

from typing import Any

from tiger.formats import count, percent, size
from tiger_adapters.presentation.columns import Column, whole

MOST_LISTED = 10
STATE_WORDS = {
    "quiet": "nothing rose this month",
    "timeouts": "command timeouts rose this month",
    "reallocated": "reallocated sectors rose this month",
    "pending": "pending sectors rose this month",
    "uncorrectable": "uncorrectable errors rose this month",
}
STATES: tuple[Column, ...] = (
    ("SMART readings", "state", STATE_WORDS.__getitem__),
    ("Disk-days", "disk_days", whole),
    ("Failures", "failures", whole),
    ("AFR", "afr", percent),
)
WARNED_DISKS: tuple[Column, ...] = (
    ("Serial", "serial", str),
    ("Model", "model", str),
    ("Host", "host", str),
    ("What rose", "state", str),
    ("Since", "since", str),
    ("AFR", "planning_afr", percent),
    ("Holds", "held_bytes", size),
)


def replace_first(warned_disks: list[Any]) -> str:
    """The title of a table of the first MOST_LISTED."""
    listed = min(len(warned_disks), MOST_LISTED)
    return f"Replace first: {listed} of {count(len(warned_disks), 'warned disk')}"


def tell_track_record(warnings: dict[str, Any] | None) -> list[str]:
    if not warnings or not warnings["failures"]:
        return []
    if not warnings["warned_share"]:
        return [
            "No failure has been warned of: the readings have not yet shown that they foretell any."
        ]
    return [
        f"{percent(warnings['warned_share'])} of {count(warnings['failures'], 'failure')} were "
        f"warned of, a median of {warnings['median_days_ahead']:g} days ahead."
    ]
