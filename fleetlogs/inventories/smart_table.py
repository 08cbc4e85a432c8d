"""Reads a table of SMART readings into the history of a log that has none."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from fleetlogs.days import COUNTERS
from fleetlogs.forms.columns import COLUMNS
from fleetlogs.forms.log_file import request_of
from fleetlogs.history import History
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import as_readings, changes, counts_of
from fleetlogs.tables.reading import read_table


def with_smart_table(history: History, path: str | Path, options: LogOptions) -> History:
    """The history with the table's readings, beside any that it has."""
    request = request_of(options)
    columns = {name: COLUMNS[name] for name in ("date", "serial", *COUNTERS)}
    titles = {name: title for name, title in request.titles.items() if name in columns}
    table = read_table(path, replace(request, columns=columns, titles=titles, sheet=None))
    table.require("date", "serial", *(() if any(c in table for c in COUNTERS) else COUNTERS[:1]))
    rows = table.with_dates("date").rows
    rows = rows.drop_nulls("serial").with_columns(file=pl.lit(table.name))
    table.refuse(rows.filter(pl.col("date").is_null()), "{serial} has no date; fill it in")
    is_known = pl.col("serial").is_in(history.events["serial"].implode())
    is_known &= pl.col("date") <= history.last_date
    if rows.filter(is_known).is_empty():
        raise table.error(
            table.header.line + 1,
            f"no row is of a disk of the log, such as {history.events['serial'][0]!r}, up to "
            f"{history.last_date}; give the readings of this fleet, with serials spelled as there",
        )
    findings = Findings(history)
    findings.add_table(table)
    findings.add_rows("stray_reading", rows.filter(~is_known), "{serial} on {date}")
    rows = rows.filter(is_known)
    listed = as_readings(rows["date"], rows["serial"], counts_of(rows, findings))
    readings = changes(pl.concat([history.readings, listed]), history.events)
    return replace(history, readings=readings, findings=findings, tables=findings.tables)
