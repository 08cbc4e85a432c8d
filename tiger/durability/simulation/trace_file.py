"""Reads a table of failures and repairs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fleetlogs.tables.account import account_of
from fleetlogs.tables.columns import Column, DateOrder, Request, title_key
from fleetlogs.tables.reading import read_table
from fleetlogs.tables.table import Table
from tiger.arrays import Ints
from tiger.durability.simulation.events import (
    DISK_FAILURE,
    DISK_TRANSIENT,
    NODE_FAILURE,
    NODE_TRANSIENT,
    OUTAGE,
    RACK_TRANSIENT,
    Events,
)
from tiger.durability.simulation.lanl_trace import LANL_COLUMNS, is_lanl, lanl_trace
from tiger.durability.simulation.trace import Trace
from tiger.durability.simulation.trace_cells import (
    dated_hours,
    period_of,
    plain_hours,
    whole_numbers,
)
from tiger.errors import InputError

MAX_ROWS = 500_000

_COLUMNS = {
    "start": Column("start started start_time failed_at time", "date", "start|begin|fail"),
    "end": Column("end ended end_time repaired_at repaired", "date", "end|repair|fix|resol"),
    "level": Column("level component subsystem"),
    "id": Column("id number unit"),
    "kind": Column("kind type failure_type"),
    "start_hours": Column("start_hours"),
    "end_hours": Column("end_hours"),
}
_EXAMPLE = (
    ". A trace has the header start,end,level,id,kind and rows like "
    "2024-03-14 13:30,2024-03-14 15:00,node,7,transient"
)
_KINDS = {
    ("disk", "permanent"): DISK_FAILURE,
    ("disk", "transient"): DISK_TRANSIENT,
    ("node", "permanent"): NODE_FAILURE,
    ("node", "transient"): NODE_TRANSIENT,
    ("rack", "transient"): RACK_TRANSIENT,
    ("rack", "outage"): OUTAGE,
}


def read_trace(
    path: str | Path,
    *,
    period_hours: float | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    system: int | None = None,
    titles: Mapping[str, str] | None = None,
) -> Trace:
    """The trace repeats every `period_hours`: by default, the whole days that it spans.

    `system` chooses among the computers in SimEDC's trace.csv.
    """
    table = read_table(
        path, Request(_COLUMNS | LANL_COLUMNS, titles or {}, encoding, sheet, date_order)
    )
    if not 0 < table.rows.height <= MAX_ROWS:
        raise InputError(
            f"{table.name}: holds {table.rows.height:,} failures; a trace needs 1 to {MAX_ROWS:,}"
        )
    if is_lanl(table):
        return lanl_trace(table.only(LANL_COLUMNS), system, period_hours)
    if system is not None:
        raise InputError(f"{table.name}: is not SimEDC's trace.csv; leave out --trace-system")
    times = ("start_hours", "end_hours") if "start_hours" in table else ("start", "end")
    table = table.only((*times, "level", "id", "kind"))
    table.require("level", "id", "kind", remedy=_EXAMPLE)
    kind, unit = _subjects(table)
    if "start_hours" in table.rows.columns:
        start, end = plain_hours(table, "start_hours"), plain_hours(table, "end_hours")
    else:
        table.require("start", remedy="; or call it start_hours if it holds hours")
        start, end = dated_hours(table, "start", "end")
    for wrong, problem in (
        (np.isnan(start), "the start is blank; fill it in"),
        (np.isnan(end) & (kind >= OUTAGE), "only a permanent failure may have no end; fill it in"),
        (end < start, "the end is before the start; correct one of them"),
    ):
        table.refuse(table.rows.filter(wrong), problem)
    period_hours = period_of(table, start, period_hours)
    events = Events(start, kind, unit, np.nan_to_num(end - start))
    return Trace(
        table.name, events, table.rows["line"].to_numpy(), period_hours, account=account_of(table)
    )


def _subjects(table: Table) -> tuple[Ints, Ints]:
    kinds = []
    for line, *cells in table.rows.select("line", "level", "kind").iter_rows():
        level, kind = (title_key(cell or "")[:40] for cell in cells)
        if (level, kind) not in _KINDS:
            raise table.error(
                line,
                f"level {level!r} with kind {kind!r} is not a failure; a disk or a node is "
                "permanent or transient, and a rack is transient or outage",
            )
        kinds.append(_KINDS[level, kind])
    return np.array(kinds), whole_numbers(table, "id")
