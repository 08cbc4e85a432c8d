"""Reads a table of SMART readings into the history of a log that has none."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from fleetlogs.columns import column_names
from fleetlogs.days import COUNTERS
from fleetlogs.findings import Findings
from fleetlogs.history import History
from fleetlogs.options import LogOptions
from fleetlogs.readings import as_readings, changes, counts_of
from fleetlogs.tables import read_table


def with_smart_table(history: History, path: str | Path, options: LogOptions) -> History:
    """The history with the table's readings, beside any that it has."""
    titles = column_names(options)
    # The log's own titles may not be this table's.
    usual = column_names(LogOptions())
    names = {column: [*titles[column], *usual[column]] for column in ("date", "serial", *COUNTERS)}
    table = read_table(path, names, optional=COUNTERS, encoding=options.encoding)
    if table.header.titles.keys().isdisjoint(COUNTERS):
        table.require({counter: usual[counter] for counter in COUNTERS}, " (one is enough)")
    rows = table.with_dates("date", order=options.date_order).rows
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
    findings = Findings(history.findings)
    findings.add_rows("stray_reading", rows.filter(~is_known), "{serial} on {date}")
    rows = rows.filter(is_known)
    listed = as_readings(rows["date"], rows["serial"], counts_of(rows, findings))
    readings = changes(pl.concat([history.readings, listed]), history.events)
    return replace(history, readings=readings, findings=findings)
