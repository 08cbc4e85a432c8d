"""Reads the node failures of Los Alamos National Laboratory, which SimEDC ships as trace.csv.

The file holds many computers, each a "system", and gives each failure a cause but no kind. Causes
are sorted into permanent and transient by the rule of SimEDC's own reader.
"""

import dataclasses

import numpy as np
import polars as pl

from fleetlogs.tables.account import account_of
from fleetlogs.tables.columns import Column
from fleetlogs.tables.table import Table
from tiger.durability.simulation.events import NODE_FAILURE, NODE_TRANSIENT, Events
from tiger.durability.simulation.trace import Trace
from tiger.durability.simulation.trace_cells import dated_hours, period_of, whole_numbers
from tiger.errors import InputError

_CAUSES = ("facilities", "hardware", "human error", "network", "undetermined", "software")
"""A row's cause is the first of these columns that is filled in."""
_STORAGE_WORDS = r"(?i)disk|scsi|drive|\bsan\b"
_LONGEST_UNEXPLAINED_TRANSIENT_HOURS = 0.25

LANL_COLUMNS = {
    "problem started": Column("Prob_Started_(mm/dd/yy_hh:mm) Prob_Started"),
    "problem fixed": Column("Prob_Fixed_(mm/dd/yy_hh:mm) Prob_Fixed"),
    "system": Column("System"),
    "nodes": Column("nodes"),
    "node": Column("nodenumz"),
    **{cause: Column(cause.replace(" ", "_")) for cause in _CAUSES},
}


def is_lanl(table: Table) -> bool:
    return "problem started" in table.rows.columns


def lanl_trace(table: Table, system: int | None, period_hours: float | None) -> Trace:
    """One system's failures, less repeats and rows with no node or no usable times."""
    table.require(*LANL_COLUMNS)
    all_rows = _rows_of_system(table, system)
    rows = all_rows.unique(list(LANL_COLUMNS), keep="first", maintain_order=True).drop_nulls("node")
    request = dataclasses.replace(table.request, date_order=table.request.date_order or "mdy")
    table = dataclasses.replace(table, request=request, rows=rows)
    start, end = dated_hours(table, "problem started", "problem fixed")
    usable = start <= end
    rows, start, down_hours = rows.filter(usable), start[usable], (end - start)[usable]
    if not rows.height:
        raise InputError(
            f"{table.name}: no failure of this system has a node, a start and an end; "
            "choose another with --trace-system"
        )
    cause = pl.coalesce(pl.when(pl.col(name).is_not_null()).then(pl.lit(name)) for name in _CAUSES)
    in_storage = pl.coalesce(_CAUSES).str.contains(_STORAGE_WORDS)
    is_long = pl.lit(pl.Series(down_hours.round(6) > _LONGEST_UNEXPLAINED_TRANSIENT_HOURS))
    permanent = rows.select(
        pl.when(cause.is_in(["hardware", "software"]))
        .then(in_storage)
        .otherwise(is_long & ~cause.is_in(["facilities", "network"]).fill_null(False))
    ).to_series()
    node, nodes = (
        whole_numbers(dataclasses.replace(table, rows=rows), c) for c in ("node", "nodes")
    )
    # A lost node's repair takes as long as its data needs, not as long as the computer was down.
    kind = np.where(permanent, NODE_FAILURE, NODE_TRANSIENT)
    events = Events(start, kind, node, np.where(permanent, 0.0, down_hours))
    return Trace(
        table.name,
        events,
        rows["line"].to_numpy(),
        period_of(table, start, period_hours),
        nodes=int(max(nodes.max(), node.max() + 1)),
        rows_left_out=all_rows.height - rows.height,
        account=account_of(table),
    )


def _rows_of_system(table: Table, system: int | None) -> pl.DataFrame:
    numbers = whole_numbers(table, "system")
    systems = np.unique(numbers).tolist()
    if system in systems or (system is None and len(systems) == 1):
        return table.rows.filter(numbers == (systems[0] if system is None else system))
    nodes = table.rows["nodes"].cast(pl.Float64, strict=False).fill_null(0).to_numpy()
    problem = "holds several systems" if system is None else f"has no system {system}"
    raise InputError(
        f"{table.name}: {problem}; choose one of {', '.join(map(str, systems[:40]))}. "
        f"The largest is --trace-system {numbers[nodes.argmax()]}"
    )
