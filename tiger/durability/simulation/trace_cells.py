"""Reads the cells of a table of failures: whole numbers, and times as hours."""

import math
import re

import numpy as np

from fleetlogs.options import DateOrder
from fleetlogs.tables import Table
from tiger.arrays import Floats
from tiger.errors import InputError
from tiger.inputs.clock_times import seconds_after_midnight


def plain_hours(table: Table, column: str) -> Floats:
    hours = np.full(table.rows.height, math.nan)
    if column not in table.rows.columns:
        return hours
    for row, (line, text) in enumerate(table.rows.select("line", column).iter_rows()):
        if text is None:
            continue
        if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
            raise table.error(line, f"{text!r} is ambiguous; write hours like 1500 or 1.5")
        if not re.fullmatch(r"[0-9]{1,9}([.,][0-9]*)?([eE][+-]?0?[0-9])?", text):
            raise table.error(line, f"{text[:40]!r} is not hours; write them like 1500 or 1.5")
        hours[row] = float(text.replace(",", "."))
    return hours


def dated_hours(table: Table, order: DateOrder | None) -> tuple[Floats, Floats]:
    """Hours since the midnight before the first start."""
    columns = [column for column in ("start", "end") if column in table.rows.columns]
    dates = table.with_dates(*columns, order=order).rows
    hours = np.full((2, table.rows.height), math.nan)
    for index, column in enumerate(columns):
        cells = zip(table.rows["line"], table.rows[column], dates[column], strict=True)
        for row, (line, text, date) in enumerate(cells):
            if date is not None:
                clock_hours = seconds_after_midnight(table, line, text) / 3600
                hours[index, row] = 24 * (date.toordinal() - 700_000) + clock_hours
    start, end = hours - 24 * (np.nanmin(hours[0], initial=1e9) // 24)
    return start, end


def period_of(table: Table, start_hours: Floats, period_hours: float | None) -> float:
    """How often a trace repeats: as given, or after the whole days that its starts span."""
    last_hours = float(start_hours.max())
    days = int(last_hours // 24) + 1
    if period_hours is not None and not last_hours < period_hours < math.inf:
        raise InputError(
            f"{table.name}: a failure starts {last_hours:g} hours in, past the period of "
            f"{period_hours:g}; give at least --trace-period {days}d"
        )
    return period_hours or 24.0 * days


def whole_number(table: Table, line: int, column: str, text: str | None) -> int:
    """Also as a spreadsheet saves it: `7.0`, `7,00`, `7.00E+00` or `'7`."""
    match = re.fullmatch(r"'?([0-9]{1,9}(?:[.,]0{1,2}|[.,][0-9]+[eE]\+?0?[0-8])?)", text or "")
    if match and (number := float(match[1].replace(",", "."))).is_integer() and number < 1e9:
        return int(number)
    raise table.error(
        line, f"{column} {(text or '')[:40]!r} is not a whole number; write one like 0 or 7"
    )
