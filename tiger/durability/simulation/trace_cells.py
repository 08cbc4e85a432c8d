"""Reads the cells of a table of failures: whole numbers, and times as hours."""

import math
from functools import partial

import numpy as np
import polars as pl

from fleetlogs.tables.quantities import parse_number
from fleetlogs.tables.table import Table
from tiger.arrays import Floats, Ints
from tiger.errors import InputError
from tiger.inputs.clock_times import seconds_after_midnight

_MOST = 10**9


def plain_hours(table: Table, column: str) -> Floats:
    table = table.with_constants({column: None})
    is_ambiguous = pl.col(column).str.contains(r"^[1-9][0-9]{0,2},[0-9]{3}$")
    table.refuse(
        table.rows.filter(is_ambiguous),
        f"{{{column}!r}} is ambiguous; write hours like 1500 or 1.5",
    )
    parse = partial(parse_number, most=_MOST, may_be_grouped=False)
    return table.read(column, parse, pl.Float64, "hours; write them like 1500 or 1.5").to_numpy()


def dated_hours(table: Table, *ends: str) -> tuple[Floats, Floats]:
    """Hours since the midnight before the first start."""
    columns = [column for column in ends if column in table]
    dates = table.with_dates(*columns).rows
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


def whole_numbers(table: Table, column: str) -> Ints:
    def parse(text: str) -> int | None:
        number = parse_number(text, _MOST, may_be_grouped=False)
        return int(number) if number is not None and number.is_integer() else None

    numbers = table.read(column, parse, pl.Int64, "a whole number; write one like 0 or 7")
    table.refuse(table.rows.filter(numbers.is_null()), f"the {column} is blank; fill it in")
    return numbers.to_numpy(writable=True)
