"""Reads dates in the spellings of people, spreadsheets and paths, never guessing day and month."""

import datetime
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain
from urllib.parse import unquote

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.columns import DateOrder

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_BY_NAME = {
    name[:letters]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, len(name))
}
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_TIME = r"(?i)(,? +(at +)?|T|_)\d{1,2}:\d\d.*$|T\d{6}Z?$"
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_IN_NAME = re.compile(r"(?<!\d)(\d{4})([-_.]?)(\d\d)\2(\d\d)(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?(?!\d)")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32}")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_ONLY_A_DATE = re.compile(r"(^|[/\\])[-_.\d]+(\.\w+)*$")
_DATE_KEYS = ("date", "dt", "ds", "day", "snapshot_date", "event_date", "report_date")
_DATE_PARTS = (("year", "yyyy", "y"), ("month", "mm", "m"), ("day", "dd", "d"))
_NESTED_DATE = re.compile(r"(?:^|/)(\d{4})[-/](\d\d?)/(\d\d?)(?=/|\.\w)")

Readings = dict[DateOrder, datetime.date]


def without_time(cells: pl.Series) -> pl.Series:
    """The date part of each cell, as written: a time zone never moves it."""
    return cells.str.strip_chars().str.replace(_TIME, "")


def date_in_name(file_name: str) -> datetime.date | None:
    """The date that a file such as `2024-03-31.csv` or `disks_20240331.csv` is named for."""
    found = _IN_NAME.findall(_UUID.sub("", re.split(r"[/\\]", file_name)[-1]))
    if len(found) != 1:
        return None
    year, _, month, day = found[0]
    return _date(int(year), int(month), int(day))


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


def readings(text: str) -> Readings:
    """What the text means under each order in which it is a date."""
    if iso := _ISO.fullmatch(text):
        return _in_any_order(_date(*map(int, iso.groups())))
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold().lstrip("'"))
    if re.fullmatch(r"[0-9]{5,13}([.,][0-9]+)?", text):
        return _in_any_order(_from_number(re.split("[.,]", text)[0]))
    words = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = [word for word in words if word.isdigit() and len(word) <= 4]
    months = [_MONTH_BY_NAME[word] for word in words if word in _MONTH_BY_NAME]
    if len(words) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return {}
    if months:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _in_any_order(_date(_year(year), months[0], int(day)))
    a, b, c = numbers
    if len(a) == 4:
        return _in_any_order(_date(int(a), int(b), int(c)))
    dates = (
        _date(_year(c), int(b), int(a)),
        _date(_year(c), int(a), int(b)),
        _date(_year(a), int(b), int(c)) if len(c) <= 2 else None,
    )
    return {order: date for order, date in zip(_ORDERS, dates, strict=True) if date}


def settle(
    first_lines: Mapping[str, int], file: str, order: DateOrder | None
) -> dict[str, datetime.date]:
    """Read all the dates of a file, each given with its first line, in the one order that fits."""
    orders = [order] if order else list(_ORDERS)
    read = {text: readings(text) for text in sorted(first_lines, key=first_lines.__getitem__)}
    for text, dates in read.items():
        place = f"{file}, line {first_lines[text]}: {text[:40]!r}"
        if not dates:
            raise LogError(
                f"{place} is not a date from {limits.FIRST_YEAR} to {limits.LAST_YEAR}; "
                "write it like 2024-03-31"
            )
        if not any(candidate in dates for candidate in orders):
            why = "--date-order asks for" if order else "of the dates before it"
            raise LogError(f"{place} is not in the order {why} ({orders[0]}); correct one of them")
        orders = [candidate for candidate in orders if candidate in dates]
    for text, dates in read.items():
        if len({dates[candidate] for candidate in orders}) > 1:
            choices = " or ".join(f"--date-order {each} for {dates[each]}" for each in orders)
            raise LogError(
                f"{file}, line {first_lines[text]}: {text!r} is ambiguous, and no other date in "
                f"the file settles it; give {choices}"
            )
    return {text: dates[orders[0]] for text, dates in read.items()}


def spelled(text: str, date: datetime.date) -> list[str]:
    """How a date was read, unless that is plain to see."""
    return [] if text == str(date) else [f"{text!r:.40} as {date}"]


def check_dates(places: Mapping[datetime.date, str]) -> None:
    """As `check_span`, naming the place of the date that lies furthest from the others."""
    if dates := sorted(places):
        stray = max(dates[0], dates[-1], key=lambda date: abs(date - dates[len(dates) // 2]))
        check_span(dates[0], dates[-1], places[stray])


def check_span(first: datetime.date, last: datetime.date, place: str) -> None:
    """Refuse a log so long that one of its years must be mistyped."""
    if (last - first).days > limits.SPAN_YEARS * 365.25:
        raise LogError(
            f"{place}: the log would run from {first} to {last}, past the limit of "
            f"{limits.SPAN_YEARS} years; correct the mistyped year"
        )


def _from_number(digits: str) -> datetime.date | None:
    """A spreadsheet's day number, YYYYMMDD, or Unix time in seconds or milliseconds."""
    if len(digits) == 8:
        return _date(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    if len(digits) == 5:
        date = _EXCEL_EPOCH + datetime.timedelta(days=int(digits))
    elif len(digits) in (10, 13):
        date = datetime.datetime.fromtimestamp(int(digits[:10]), datetime.UTC).date()
    else:
        return None
    return _date(date.year, date.month, date.day)


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return limits.FIRST_YEAR + (int(digits) - limits.FIRST_YEAR) % 100


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        return None
    return date if limits.FIRST_YEAR <= year <= limits.LAST_YEAR else None


def _in_any_order(date: datetime.date | None) -> Readings:
    return dict.fromkeys(_ORDERS, date) if date else {}
