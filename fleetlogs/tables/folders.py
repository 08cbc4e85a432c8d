"""Reads what the folders above a file say of its rows, as data lakes lay them out."""

import datetime
import re
from collections.abc import Sequence
from itertools import chain
from urllib.parse import unquote

from fleetlogs.tables.dates import date_in_name, readings

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_ONLY_A_DATE = re.compile(r"(^|[/\\])[-_.\d]+(\.\w+)*$")
_DATE_KEYS = ("date", "dt", "ds", "day", "snapshot_date", "event_date", "report_date")
_DATE_PARTS = (("year", "yyyy", "y"), ("month", "mm", "m"), ("day", "dd", "d"))
_NESTED_DATE = re.compile(r"(?:^|/)(\d{4})[-/](\d\d?)/(\d\d?)(?=/|\.\w)")


def folder_values(file_name: str) -> dict[str, str]:
    """The values in folders such as `host=node-3`. Spark leaves those columns out of the files."""
    pairs = (folder.partition("=") for folder in re.split(r"[/\\]", file_name)[:-1])
    return {key: unquote(value) for key, _, value in pairs if value and value != _HIVE_NULL}


def date_as_name(file_name: str) -> datetime.date | None:
    """The date that is a file's whole name. In a longer name, it may be the date of the export."""
    is_sure = _ONLY_A_DATE.search(file_name) and not _partition_date(file_name)
    return date_in_name(file_name) if is_sure else None


def date_in_path(file_name: str) -> datetime.date | None:
    """The date of a file's partition, or in its name, or of the nearest folder named for one."""
    path = unquote(file_name.replace("\\", "/"))
    dates = chain(
        [_partition_date(file_name), date_in_name(file_name)],
        map(_date_of_parts, _NESTED_DATE.findall(path)[-1:]),
        map(date_in_name, reversed(path.split("/")[:-1])),
    )
    return next(filter(None, dates), None)


def _partition_date(file_name: str) -> datetime.date | None:
    """From `dt=20240331` or `year=2024/month=3/day=31`."""
    values = {key.casefold(): value for key, value in folder_values(file_name).items()}
    whole = (date_in_name(values[key]) for key in _DATE_KEYS if key in values)
    parts = [next((values[key] for key in keys if key in values), "") for keys in _DATE_PARTS]
    return next(filter(None, whole), None) or (_date_of_parts(parts) if all(parts) else None)


def _date_of_parts(year_month_day: Sequence[str]) -> datetime.date | None:
    return readings("-".join(year_month_day)).get("ymd")
