"""Reads event logs: one row each time a disk is deployed, fails or is retired."""

from collections import defaultdict
from itertools import groupby
from operator import itemgetter

import polars as pl

from fleetlogs.days import Deployment
from fleetlogs.events import in_order
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import with_details
from fleetlogs.identity.serials import Slots, ids_are_slots, refuse_shared_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import with_series

_ORDER = ("retired", "deployed", "failed")
_SWAP_ORDER = ("retired", "failed", "deployed")
"""On the day of a swap, the exit is that of the slot's old disk."""


def possible_events(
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
