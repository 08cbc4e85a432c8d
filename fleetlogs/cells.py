"""Turns a log's text cells into typed columns. Each distinct spelling is parsed once."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import polars as pl

from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions
from fleetlogs.tables.table import SPACES, Table, trim
from fleetlogs.values import AGE_UNITS_PER_DAY, MAX_AGE_DAYS, parse_count, read_capacity

_SHORT_COLUMN = 1000
"""Up to this length, a loop in Python costs less than the calls to polars that would replace it."""
_TOTAL = r"(?i)^(grand |sub)?(totals?|sum)\W*$"
_DOMAINS = ("host", "rack", "datacenter")
_AGE_UNITS = {"age_days": "days", "power_on_hours": "hours"}


def parsed(cells: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType]) -> pl.Series:
    """Apply `parse` to a column of text. Nulls stay null."""
    is_short = len(cells) <= _SHORT_COLUMN
    listed = cells.to_list() if is_short else distinct(cells).to_list()
    values = {text: None if text is None else parse(text) for text in dict.fromkeys(listed)}
    if is_short:
        return pl.Series(cells.name, [values[text] for text in listed], dtype)
    results = pl.Series(cells.name, list(values.values()), dtype)
    if len(values) > 2:
        return cells.replace_strict(pl.Series(listed, dtype=pl.String), results, return_dtype=dtype)
    first, last = (results.new_from_index(at, len(cells)) for at in (0, len(results) - 1))
    return last.zip_with(_differs(cells, listed[0]), first) if len(values) > 1 else first


def distinct(cells: pl.Series) -> pl.Series:
    """The distinct cells. Dates and flags hardly vary, and comparing is cheaper than hashing."""
    if cells.is_empty() or not (differs := _differs(cells, cells[0])).any():
        return cells.head(1)
    return cells.head(1).append(cells.filter(differs).unique())


def _differs(cells: pl.Series, text: str | None) -> pl.Series:
    if text is None:
        return cells.is_not_null()
    # Polars finds equal texts three times as fast as unequal ones.
    return cells.ne_missing(text) if cells.has_nulls() else ~(cells == text)


def stripped(cells: pl.Series) -> pl.Series:
    """As `trim` leaves a column, but quick where it is short or has no space or blank at all."""
    if len(cells) <= _SHORT_COLUMN:
        return parsed(cells, lambda text: text.strip(SPACES) or None, pl.String)
    text = cells.str.join("").item()
    if not any(space in text for space in SPACES) and cells.str.len_bytes().min():
        return cells
    return trim(cells.to_frame(), [cells.name]).to_series()


def with_serials(table: Table, findings: Findings) -> Table:
    """Drop and count the rows of a trimmed table that name no disk, such as a sheet's totals."""
    is_total = pl.col("serial").str.contains(_TOTAL) & pl.col("model").is_null()
    is_nameless = pl.col("serial").is_null() | is_total
    findings.add_rows("empty_serial", table.rows.filter(is_nameless), "")
    return replace(table, rows=table.rows.filter(~is_nameless))


def capacities_bytes(rows: pl.DataFrame) -> pl.Series:
    """The capacity that each row states, or null."""
    return _of_capacities(rows, 0, pl.Int64)


def _of_capacities(rows: pl.DataFrame, part: int, dtype: type[pl.DataType]) -> pl.Series:
    """One part of what `read_capacity` gives, for each row."""
    if "capacity" not in rows.columns or rows.is_empty():
        return _blanks(rows, dtype)

    def read(unit: str) -> pl.Series:
        return parsed(rows["capacity"], lambda cell: read_capacity(cell, unit)[part], dtype)

    units = distinct(rows["capacity_unit"]).to_list()
    if len(units) == 1:
        return read(units[0])
    each = (pl.when(pl.col("capacity_unit") == unit).then(read(unit)) for unit in units)
    return rows.select(pl.coalesce(each)).to_series()


def with_details(rows: pl.DataFrame, options: LogOptions) -> pl.DataFrame:
    """Add `capacity_bytes`, `age_days` and the failure domains. What a row lacks is null."""
    ages = [
        _days(rows[column], AGE_UNITS_PER_DAY[options.age_unit or unit])
        for column, unit in _AGE_UNITS.items()
        if column in rows.columns
    ]
    return with_series(
        with_domains(rows),
        capacity=_text(rows, "capacity"),
        capacity_bytes=capacities_bytes(rows),
        unit_fitted=_of_capacities(rows, 1, pl.Boolean),
        age_days=reduce(pl.Series.fill_null, ages) if ages else _blanks(rows, pl.Int32),
        has_age_column=constant(bool(ages), rows.height, pl.Boolean),
    )


def with_domains(rows: pl.DataFrame) -> pl.DataFrame:
    """With `model`, `host`, `rack` and `datacenter` trimmed, and null where a row lacks them."""
    cells = {name: _text(rows, name) for name in ("model", *_DOMAINS)}
    if "pod" in rows.columns:
        # Pods are numbered within their vault. A vault is no rack: each pod is in another cabinet.
        vaults, pods = (
            parsed(_text(rows, name), partial(_label, name), pl.String) for name in ("vault", "pod")
        )
        cells["host"] = cells["host"].fill_null((vaults + "/" + pods).fill_null(pods))
    return with_series(rows, **cells)


def with_series(rows: pl.DataFrame, **columns: pl.Series) -> pl.DataFrame:
    """As `with_columns`, without planning a query, which would cost more than a day's few rows."""
    kept = [cells for cells in rows.get_columns() if cells.name not in columns]
    return pl.DataFrame(kept + [cells.alias(name) for name, cells in columns.items()])


def with_date(rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
    return with_series(rows, date=constant(date, rows.height, pl.Date))


def constant(value: object, length: int, dtype: pl.DataType | type[pl.DataType]) -> pl.Series:
    return pl.Series([value], dtype=dtype).new_from_index(0, length)


def _blanks(rows: pl.DataFrame, dtype: type[pl.DataType]) -> pl.Series:
    return constant(None, rows.height, dtype)


def _text(rows: pl.DataFrame, column: str) -> pl.Series:
    return stripped(rows[column]) if column in rows.columns else _blanks(rows, pl.String)


def _days(cells: pl.Series, per_day: int) -> pl.Series:
    """Few disks share their hours, so plain integers are read in bulk."""
    most = MAX_AGE_DAYS * per_day
    counts = cells.cast(pl.Int32, strict=False)
    numbers = counts.to_numpy()
    if len(odd := np.flatnonzero(~((numbers >= 0) & (numbers <= most)))):
        counts.scatter(odd, parsed(cells[odd], partial(parse_count, most=most), pl.Int32))
    return counts // per_day


def _label(domain: str, cell: str) -> str | None:
    """`vault-1064`, also from the `1064.0` that pandas makes of it."""
    name = re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", cell.strip())
    return f"{domain}-{name}" if name else None
