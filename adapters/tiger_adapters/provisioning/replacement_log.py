"""Reads a replacement log: a row for each part replaced, with when, and optionally what kind."""

import dataclasses
import datetime
from functools import partial
from pathlib import Path
from unicodedata import normalize

import polars as pl

from fleetlogs.options import LogOptions
from fleetlogs.tables import Table, read_table
from tiger.errors import InputError
from tiger.inputs.clock_times import seconds_after_midnight
from tiger_adapters.cli.output import note

MAX_ROWS = 1_000_000
MAX_PARTS = 200

_COLUMNS = {
    "date": (
        *("date", "timestamp", "datetime", "replaced", "replaced_at", "replaced_on"),
        *("replacement_date", "failed_at", "failure_date", "when"),
    ),
    "clock": ("time", "time_of_day"),
    "part": ("part", "part_type", "fru", "fru_type", "component", "type", "model"),
}
_NO_PART = ("-", "–", "—", "?", "n/a", "#n/a", "na", "nan", "none", "null")
"""What people and programs write for a blank."""


def read_replacements(path: Path, options: LogOptions) -> dict[str, list[datetime.datetime]]:
    """The times by part. Names that differ only in case, spacing or a full stop are one part."""
    read = partial(read_table, path, encoding=options.encoding, sheet=options.sheet)
    table = read(_COLUMNS, optional=_COLUMNS)
    if "date" not in table.header.titles:
        # With no date beside it, a column named "time" must hold the date too.
        table = read({"date": ("date", "time"), "part": _COLUMNS["part"]}, optional=("part",))
    if table.guessed_encoding:
        note(f"{path} is not UTF-8, so it was read as cp1252. If that is wrong, give --encoding.")
    if not 0 < table.rows.height <= MAX_ROWS:
        raise InputError(f"{path}: {table.rows.height:,} rows; give a log of 1 to {MAX_ROWS:,}")
    table = _with_parts(table)
    dates = table.with_dates("date", order=options.date_order).rows["date"]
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
    return dict(sorted(log.items(), key=lambda item: item[0].casefold()))


def _with_parts(table: Table) -> Table:
    """Only the rows that name a part. If none does, all rows are of one part."""
    part = pl.col("part") if "part" in table.rows.columns else pl.lit(None, pl.String)
    rows = table.rows.with_columns(
        part=pl.when(~part.str.to_lowercase().is_in(_NO_PART)).then(part)
    )
    if rows["part"].is_null().all():
        return dataclasses.replace(table, rows=rows.with_columns(part=pl.lit("all")))
    if blank := rows.filter(pl.col("part").is_null())["line"].to_list():
        lines = ", ".join(map(str, blank[:5])) + ", ..." * (len(blank) > 5)
        note(
            f"{table.name}: left out {len(blank):,} of {rows.height:,} rows, whose part is blank "
            f"(line{'s' * (len(blank) > 1)} {lines}). The parts that they replaced will seem to "
            "fail less often than they do; fill in the part to count them."
        )
    return dataclasses.replace(table, rows=rows.drop_nulls("part"))
