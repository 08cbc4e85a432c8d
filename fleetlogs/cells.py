"""Turns a log's text cells into typed columns. Each distinct spelling is parsed once."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import polars as pl

from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions
from fleetlogs.tables.table import Table, trim
from fleetlogs.values import AGE_UNITS_PER_DAY, MAX_AGE_DAYS, parse_count, read_capacity

_TOTAL = r"(?i)^(grand |sub)?(totals?|sum)\W*$"
_DOMAINS = ("host", "rack", "datacenter")
_AGE_UNITS = {"age_days": "days", "power_on_hours": "hours"}


def parsed(cells: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType]) -> pl.Series:
    """Apply `parse` to a column of text. Nulls stay null."""
    texts = distinct(cells)
    values = [None if text is None else parse(text) for text in texts]
    if len(texts) <= 2:
        is_second = cells.ne_missing(texts.head(1)) if len(texts) else pl.Series(dtype=pl.Boolean)
        return pl.Series(cells.name, values, dtype=dtype).gather(is_second.cast(pl.UInt32))
    return cells.replace_strict(texts, pl.Series(values, dtype=dtype), return_dtype=dtype)


def distinct(cells: pl.Series) -> pl.Series:
    """The distinct cells. Dates and flags hardly vary, and comparing is cheaper than hashing."""
    first = cells.head(1)
    return (
        pl.concat([first, cells.filter(cells.ne_missing(first)).unique()]) if len(first) else first
    )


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
        return pl.repeat(None, rows.height, dtype=dtype, eager=True)

    def read(unit: str) -> pl.Series:
        return parsed(rows["capacity"], lambda cell: read_capacity(cell, unit)[part], dtype)

    units = distinct(rows["capacity_unit"]).to_list()
    if len(units) == 1:
        return read(units[0])
    each = (pl.when(pl.col("capacity_unit") == unit).then(read(unit)) for unit in units)
    return rows.select(pl.coalesce(each)).to_series()


def with_details(rows: pl.DataFrame, options: LogOptions) -> pl.DataFrame:
    """Add `capacity_bytes`, `age_days` and the failure domains. What a row lacks is null."""
    has_age_column = not _AGE_UNITS.keys().isdisjoint(rows.columns)
    rows = trim(_with_blanks(with_domains(rows), ["capacity", *_AGE_UNITS]), ["capacity"])
    per_day = {c: AGE_UNITS_PER_DAY[options.age_unit or unit] for c, unit in _AGE_UNITS.items()}
    days, hours = (_counts(rows[c], MAX_AGE_DAYS * count) // count for c, count in per_day.items())
    return rows.with_columns(
        capacity_bytes=capacities_bytes(rows),
        unit_fitted=_of_capacities(rows, 1, pl.Boolean),
        age_days=days.fill_null(hours),
        has_age_column=has_age_column,
    ).drop("power_on_hours")


def with_domains(rows: pl.DataFrame) -> pl.DataFrame:
    """With `model`, `host`, `rack` and `datacenter` trimmed, and null where a row lacks them."""
    rows = trim(_with_blanks(rows, [*_DOMAINS, "vault", "pod"]), ["model", *_DOMAINS])
    vaults = parsed(rows["vault"], partial(_label, "vault"), pl.String)
    pods = parsed(rows["pod"], partial(_label, "pod"), pl.String)
    # Pods are numbered within their vault. A vault is no rack: each pod is in another cabinet.
    return rows.with_columns(host=pl.coalesce("host", vaults + "/" + pods, pods)).drop(
        "vault", "pod"
    )


def _with_blanks(rows: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    lacking = (name for name in columns if name not in rows.columns)
    return rows.with_columns(pl.lit(None, pl.String).alias(name) for name in lacking)


def _counts(cells: pl.Series, most: int) -> pl.Series:
    """Few disks share their hours, so plain integers are read in bulk."""
    counts = cells.cast(pl.Int32, strict=False)
    odd = (cells.is_not_null() & ~counts.is_between(0, most).fill_null(False)).arg_true()
    return counts.scatter(odd, parsed(cells[odd], partial(parse_count, most=most), pl.Int32))


def _label(domain: str, cell: str) -> str | None:
    """`vault-1064`, also from the `1064.0` that pandas makes of it."""
    name = re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", cell.strip())
    return f"{domain}-{name}" if name else None
