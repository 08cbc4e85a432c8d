"""Reads the tables that are held whole into a history: lifetimes, events and SMART readings."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import polars as pl

from fleetlogs.days import COUNTERS, Deployment
from fleetlogs.errors import LogError
from fleetlogs.events import events_of_lives, in_order
from fleetlogs.forms.columns import COLUMNS, Form
from fleetlogs.forms.log_file import disk_rows, log_blocks, request_of, with_events
from fleetlogs.history import History
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import (
    refuse_other_age_unit,
    with_details,
    with_domains,
    with_unique_vaults,
)
from fleetlogs.identity.serials import Slots, ids_are_slots, refuse_shared_serials
from fleetlogs.inventories.lifetimes import dated_lives, distinct_lives
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import changes, readings_in
from fleetlogs.tables.cells import with_series
from fleetlogs.tables.dates import check_dates, check_span
from fleetlogs.tables.reading import read_table, whole
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table

_ORDER = ("retired", "deployed", "failed")
_SWAP_ORDER = ("retired", "failed", "deployed")
"""On the day of a swap, the exit is that of the slot's old disk."""


def read_inventory(
    sources: Sequence[Source], form: Form, options: LogOptions, earlier: History | None
) -> History:
    """The history that lifetime tables or event logs tell. Events may carry on an `earlier` one."""
    findings, parts, row_count = Findings(earlier), [], 0
    for source in sources:
        table = whole(log_blocks(source, form, options))
        named = disk_rows(table, options, findings)
        if form is Form.EVENTS:
            parts.append(with_events(_dated(named), options.statuses, findings))
        else:
            parts.append(dated_lives(named, options, findings))
        findings.add_table(table)
        row_count += table.rows.height
    rows = with_domains(with_unique_vaults(pl.concat(parts, how="diagonal"), {}))
    if rows.is_empty():
        return History(in_order(), datetime.date.min, datetime.date.min, findings=findings)
    refuse_other_age_unit(rows, options)
    first_date, last_date = _span(rows, options)
    past = earlier or History(in_order(), first_date, datetime.date.min)
    admission, last_date = Admission(options, findings, past), max(last_date, past.last_date)
    if form is Form.EVENTS:
        known = rows["date"].filter(rows["date"] <= past.last_date)
        findings.add("already_read", known.n_unique(), map(str, known.unique().sort()))
        rows, row_count = rows.filter(rows["date"] > past.last_date), row_count - len(known)
        events = _with_logged_events(rows, past.events, admission, options, findings)
        is_open = pl.col("serial").is_last_distinct() & ~pl.col("kind").is_in(["failed", "retired"])
        open_disks = events.filter(is_open)
    else:
        lives = admission.admit(distinct_lives(rows, last_date, options, findings))
        events, open_disks = events_of_lives(lives, last_date), lives.filter("is_open")
    findings.forget("open_end")
    example = f"they are cut off on {last_date}; give the day of the export with --end-date"
    findings.add("open_end", 0 if options.end_date else open_disks.height, [example])
    return replace(
        past,
        events=admission.with_guesses(events),
        last_date=last_date,
        rows=past.rows + row_count,
        findings=findings,
        tables=findings.tables,
        guesses=admission.guesses,
        readings=changes(past.readings, events),
    )


def _dated(table: Table) -> Table:
    table = table.with_dates("date")
    table.refuse(table.rows.filter(pl.col("date").is_null()), "{serial} has no date; fill it in")
    return table


def _span(rows: pl.DataFrame, options: LogOptions) -> tuple[datetime.date, datetime.date]:
    """From the earliest date in the rows to the latest, or to the option `end_date`."""
    dates = rows.unpivot(pl.selectors.date(), index=["file", "line"]).drop_nulls("value")
    dates = dates.unique("value", keep="first")
    places = {date: f"{name}, line {line}" for name, line, _, date in dates.iter_rows()}
    check_dates(places)
    first_date, last_date = min(places), max(places)
    if (end_date := options.end_date or last_date) < last_date:
        raise LogError(
            f"{places[last_date]}: {last_date} is after the end date, {end_date}; give "
            f"--end-date {last_date} or later. To stop a replay early, use --until"
        )
    check_span(first_date, end_date, "--end-date")
    return first_date, end_date


def _with_logged_events(
    rows: pl.DataFrame,
    past: pl.DataFrame,
    admission: Admission,
    options: LogOptions,
    findings: Findings,
) -> pl.DataFrame:
    """The `past` events, and those of the rows that can have happened to admitted disks."""
    is_start = pl.col("kind") == "deployed"
    first_exit = pl.col("date").filter(~is_start).min().over("serial")
    refuse_shared_serials(
        rows.filter(is_start, (pl.col("date") < first_exit).fill_null(True)), options
    )
    rows = _possible(rows, past, ids_are_slots(options), findings)
    rows = rows.with_columns(life=(is_start | pl.col("serial").is_first_distinct()).cum_sum())
    deployed = admission.admit(with_details(rows.filter(is_start)))
    left_out = rows.filter(is_start).join(deployed, on="life", how="anti")
    ended = rows.filter(~is_start).join(left_out, on="life", how="anti")
    return in_order(
        past, deployed["date", "kind", *Deployment._fields], ended["date", "kind", "serial"]
    )


def _possible(
    rows: pl.DataFrame, past: pl.DataFrame, are_slots: bool, findings: Findings
) -> pl.DataFrame:
    """The rows that can have happened, by disk and in order, each with its disk's serial."""
    key = ("serial", "date", "kind")
    rows = rows.sort(*key, pl.exclude(*key, "file", "line"), nulls_last=True)
    is_first = pl.struct(key).is_first_distinct()
    findings.add_rows("duplicate", rows.filter(~is_first))
    rows = rows.filter(is_first)
    slots, states = Slots(past["serial"] if are_slots else ()), dict(past["serial", "kind"].rows())
    noted: defaultdict[str, list[int]] = defaultdict(list)
    kept: dict[int, str] = {}
    for (name, _), group in groupby(rows[key].with_row_index().rows(), itemgetter(1, 2)):
        indexes = {kind: index for index, _, _, kind in group}
        if "failed" in indexes:
            indexes.pop("retired", None)  # A failed disk is often logged as removed as well.
        state = states.get(slots.serial(name))
        is_swap, is_live = are_slots and state, state not in (None, "failed", "retired")
        if indexes.keys() == {"deployed", "retired"} and not (is_live or is_swap):
            noted["no_service"].append(indexes["deployed"])
            continue
        for kind in sorted(indexes, key=(_SWAP_ORDER if is_swap else _ORDER).index):
            index, is_live = indexes[kind], state not in (None, "failed", "retired")
            if is_live == (kind == "deployed"):
                ended = "after_failure" if state == "failed" else "not_live"
                noted["already_live" if is_live else ended].append(index)
                continue
            if kind == "deployed" and state:
                noted["replaced" if are_slots else "redeployed"].append(index)
                slots.refill(*([name] if are_slots else []))
            kept[index] = slots.serial(name)
            state = states[kept[index]] = kind
    for code, flawed in noted.items():
        findings.add_rows(code, rows[flawed], "{serial} on {date}")
    return with_series(rows[list(kept)], serial=pl.Series(list(kept.values()), dtype=pl.String))


def with_smart_table(history: History, path: str | Path, options: LogOptions) -> History:
    """The history with the table's readings, beside any that it has."""
    request = request_of(options)
    columns = {name: COLUMNS[name] for name in ("date", "serial", *COUNTERS)}
    titles = {name: title for name, title in request.titles.items() if name in columns}
    # A sheet may have been named for this table or for the log.
    is_ours = not any(account.file.endswith(".xlsx") for account in history.tables)
    sheet = request.sheet if is_ours else None
    table = read_table(path, replace(request, columns=columns, titles=titles, sheet=sheet))
    table.require("date", "serial", *(() if any(c in table for c in COUNTERS) else COUNTERS[:1]))
    rows = table.rows.drop_nulls("serial").with_columns(file=pl.lit(table.name))
    rows = _dated(replace(table, rows=rows)).rows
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
    listed = readings_in(rows.filter(is_known), findings)
    readings = changes(pl.concat([history.readings, listed]), history.events)
    return replace(history, readings=readings, findings=findings, tables=findings.tables)
