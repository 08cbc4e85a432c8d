"""Reads event logs: one row each time a disk is deployed, fails or is retired."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import polars as pl

from fleetlogs.days import Deployment
from fleetlogs.events import in_order
from fleetlogs.forms.columns import Form
from fleetlogs.forms.log_file import with_events
from fleetlogs.history import History
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import with_details
from fleetlogs.identity.serials import Slots, ids_are_slots, refuse_shared_serials
from fleetlogs.inventories.inventory import note_open_end, read_inventory, span_of
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import changes
from fleetlogs.tables.cells import with_series
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table

_ORDER = ("retired", "deployed", "failed")
_SWAP_ORDER = ("retired", "failed", "deployed")
"""On the day of a swap, the exit is that of the slot's old disk."""


def read_events(sources: Sequence[Source], options: LogOptions, earlier: History | None) -> History:
    """The history that the events tell, carrying on from `earlier` if there is one."""
    findings = Findings(earlier)
    rows, row_count = read_inventory(sources, Form.EVENTS, _typed, options, findings)
    first_date, last_date = span_of(rows, ["date"], sources[0].name, options)
    before = earlier or History(in_order(), first_date, datetime.date.min)
    admission, past = Admission(options, findings, before), before.events
    known = rows["date"].filter(rows["date"] <= before.last_date)
    findings.add("already_read", known.n_unique(), map(str, known.unique().sort()))
    rows = rows.filter(pl.col("date") > before.last_date)
    last_date = max(last_date, before.last_date)
    refuse_shared_serials(_deployed_together(rows), options)
    rows = _possible(rows, past, ids_are_slots(options), findings)
    deployed = admission.admit(with_details(rows.filter(kind="deployed")))
    left_out = rows.filter(kind="deployed").join(deployed, on="life", how="anti")
    ended = rows.filter(pl.col("kind") != "deployed").join(left_out, on="life", how="anti")
    events = in_order(
        past,
        deployed.select("date", "kind", *Deployment._fields),
        ended.select("date", "kind", "serial"),
    )
    findings.forget("open_end")
    live = events.unique("serial", keep="last").filter(~pl.col("kind").is_in(["failed", "retired"]))
    note_open_end(live["serial"], last_date, options, findings)
    return replace(
        before,
        events=admission.with_guesses(events),
        last_date=last_date,
        rows=before.rows + row_count - len(known),
        findings=findings,
        tables=findings.tables,
        guesses=admission.guesses,
        readings=changes(before.readings, events),
    )


def _typed(table: Table, options: LogOptions, findings: Findings) -> pl.DataFrame:
    table = table.with_dates("date")
    table.refuse(table.rows.filter(pl.col("date").is_null()), "{serial} has no date; fill it in")
    return with_events(table, options.statuses, findings)


def _deployed_together(rows: pl.DataFrame) -> pl.DataFrame:
    """Each serial's deployments up to its first failure or retirement."""
    ended = pl.col("date").filter(pl.col("kind") != "deployed").min().over("serial")
    return rows.filter(pl.col("kind") == "deployed", (pl.col("date") < ended).fill_null(True))


def _possible(
    rows: pl.DataFrame, past: pl.DataFrame, are_slots: bool, findings: Findings
) -> pl.DataFrame:
    """The events that can have happened, each with its disk's serial and the number of its life."""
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
    rows = with_series(rows[list(kept)], serial=pl.Series(list(kept.values()), dtype=pl.String))
    starts = (pl.col("kind") == "deployed") | pl.col("serial").is_first_distinct()
    return rows.with_columns(life=starts.cum_sum())
