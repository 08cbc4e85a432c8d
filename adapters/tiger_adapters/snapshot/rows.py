"""The rows of a daily snapshot, and its CSV file."""

import csv
import datetime
import io
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables.columns import Column, Request
from fleetlogs.tables.dates import date_in_name
from fleetlogs.tables.reading import read_table

LOOK_BACK_DAYS = 30


class Row(NamedTuple):
    """One disk on one day. The fields are the file's columns, after `date`."""

    serial_number: str
    model: str
    capacity_bytes: int | str | None
    failure: int
    power_on_hours: int | None = None
    host: str | None = None
    rack: str | None = None
    datacenter: str | None = None
    smart_5_raw: int | None = None
    smart_187_raw: int | None = None
    smart_188_raw: int | None = None
    smart_197_raw: int | None = None
    smart_198_raw: int | None = None


def as_csv(days: Mapping[datetime.date, Mapping[str, Row]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["date", *Row._fields])
    for date, rows in days.items():
        writer.writerows([date, *map(_inert, rows[serial])] for serial in sorted(rows))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet must not run what a disk's firmware calls itself."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def recent_rows(folder: Path, date: datetime.date) -> dict[str, Row]:
    """The last row of each disk in the folder's snapshots of the month before `date`."""
    dated = [(named, path) for path in folder.glob("*.csv") if (named := date_in_name(path.name))]
    columns = [name for name in Row._fields if not name.endswith(("_hours", "_raw"))]
    request = Request({name: Column(name) for name in columns})
    rows = pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
    for named, path in sorted(dated):
        if 0 < (date - named).days <= LOOK_BACK_DAYS and not path.name.startswith("."):
            # A damaged file of last week is the watcher's to report, and must not cost today's.
            with suppress(LogError):
                table = read_table(path, request)
                table.require(*columns[:4])
                day = table.rows.drop("line")
                rows = pl.concat([rows, day], how="diagonal").unique("serial_number", keep="last")
    failure = pl.col("failure").eq_missing("1").cast(pl.Int8)
    rows = rows.drop_nulls("serial_number").with_columns(failure).sort("serial_number")
    return {row["serial_number"]: Row(**row) for row in rows.iter_rows(named=True)}
