"""Reads a replacement log: a row for each part replaced, with when, and optionally what kind."""

import dataclasses
import datetime
from collections.abc import Mapping
from pathlib import Path
from unicodedata import normalize

import polars as pl

from fleetlogs.options import LogOptions
from fleetlogs.tables.account import Account, account_of
from fleetlogs.tables.cells import BLANKS
from fleetlogs.tables.columns import Column, Request
from fleetlogs.tables.reading import read_table
from fleetlogs.tables.table import Table
from tiger.errors import InputError
from tiger.inputs.clock_times import seconds_after_midnight

MAX_ROWS = 1_000_000
MAX_PARTS = 200

_COLUMNS = {
    "date": Column(
        "date timestamp datetime replaced replaced_at replaced_on replacement_date failed_at "
        "failure_date when",
        "date",
        "replac|fail|swap",
    ),
    "clock": Column("time time_of_day"),
    "part": Column("part part_type fru fru_type component type model"),
}


def read_replacements(
    path: Path, options: LogOptions, titles: Mapping[str, str]
) -> tuple[dict[str, list[datetime.datetime]], Account]:
    """The times by part. Names that differ only in case, spacing or a full stop are one part."""
    request = Request(_COLUMNS, titles, options.encoding, options.sheet, options.date_order)
    table = read_table(path, request)
    if "date" not in table and "clock" in table:
        # With no date beside it, a column named "time" must hold the date too.
        table = read_table(
            path, dataclasses.replace(request, titles={"date": table.title("clock"), **titles})
        )
    table.require("date")
    if not 0 < table.rows.height <= MAX_ROWS:
        raise InputError(f"{path}: {table.rows.height:,} rows; give a log of 1 to {MAX_ROWS:,}")
    table = _with_parts(table)
    dates = table.with_dates("date").rows["date"]
    names: dict[str, str] = {}
    log: dict[str, list[datetime.datetime]] = {}
    for row, date in zip(table.rows.iter_rows(named=True), dates, strict=True):
        if date is None:
            raise table.error(row["line"], "the row has no date; fill it in or remove the row")
        name, clock = " ".join(normalize("NFKC", row["part"]).split()), row.get("clock")
        seconds = seconds_after_midnight(
            table, row["line"], clock or row["date"], required=bool(clock)
        )
        midnight = datetime.datetime.combine(date, datetime.time())
        time = midnight + datetime.timedelta(minutes=seconds // 60)
        log.setdefault(names.setdefault(name.casefold().rstrip("."), name), []).append(time)
        if len(log) > MAX_PARTS:
            raise table.error(row["line"], f"over {MAX_PARTS} parts; name kinds, not serials")
    return dict(sorted(log.items(), key=lambda item: item[0].casefold())), account_of(table)


def _with_parts(table: Table) -> Table:
    """Only the rows that name a part. If none does, all rows are of one part."""
    part = pl.col("part") if "part" in table.rows.columns else pl.lit(None, pl.String)
    rows = table.rows.with_columns(part=pl.when(~part.str.to_lowercase().is_in(BLANKS)).then(part))
    if rows["part"].is_null().all():
        return dataclasses.replace(table, rows=rows.with_columns(part=pl.lit("all")))
    if blank := rows.filter(pl.col("part").is_null())["line"].to_list():
        lines = ", ".join(map(str, blank[:5])) + ", ..." * (len(blank) > 5)
        table.warn(
            "blank_part",
            f"left out {len(blank):,} of {rows.height:,} rows, whose part is blank "
            f"(line{'s' * (len(blank) > 1)} {lines}). The parts that they replaced will seem to "
            "fail less often than they do; fill in the part to count them",
        )
    return dataclasses.replace(table, rows=rows.drop_nulls("part"))
