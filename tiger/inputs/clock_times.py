"""Reads the time of day in a table's cell, which may hold a date as well."""

import re

from fleetlogs.tables.table import Table
from tiger.units import SECONDS_PER_DAY

_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*(?:utc|gmt)?"
    r"(?:([+-])(\d\d):?(\d\d)?$)?"
)
_COMPACT_CLOCK = re.compile(r"\dt(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)()(?:([+-])(\d\d):?(\d\d)?$)?")


def seconds_after_midnight(table: Table, line: int, text: str, *, required: bool = False) -> float:
    """In UTC where the cell gives an offset. A date alone is its midnight, unless `required`."""
    if unix := re.fullmatch(r"([0-9]{10})(?:[0-9]{3}|[.,][0-9]+)?", text):
        return int(unix[1]) % SECONDS_PER_DAY
    if spreadsheet_days := re.fullmatch(r"[0-9]{5}[.,]([0-9]+)", text):
        return round(SECONDS_PER_DAY * float(f"0.{spreadsheet_days[1]}"))
    clock = _COMPACT_CLOCK.search(text.lower()) or _CLOCK.search(text.lower())
    if not clock and ":" not in text and not required:
        return 0
    if not clock or int(clock[1]) > (12 if clock[4] else 24) or int(clock[2]) > 59:
        raise table.error(
            line, f"cannot read the time of day in {text[:40]!r}; write it like 14:30"
        )
    hour, minute, second, _, sign, zone_hours, zone_minutes = clock.groups(default="0")
    hours = int(hour) % 12 + 12 * (clock[4] == "p") if clock[4] else int(hour)
    offset_minutes = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return 60 * (60 * hours + int(minute) - offset_minutes) + float(second.replace(",", "."))
