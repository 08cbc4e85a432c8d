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


def read_events(sources: Sequence[Source], options: LogOptions, earlier: History | None) -> History:
    """The history that the events tell, carrying on from `earlier` if there is one."""
    findings = Findings(earlier)
    rows, row_count = read_inventory(sources, Form.EVENTS, _typed, options, findings)
    first_date, last_date = span_of(rows, ["date"], sources[0].name, options)
    before = earlier or History(in_order(), first_date, datetime.date.min)
    admission, past = Admission(options, findings, before), before.events
    known = rows["date"].filter(rows["date"] <= before.last_date)
    findings.add("already_read", known.n_unique(), map(str, known.unique().sort()))
    rows, last_date = (
        rows.filter(pl.col("date") > before.last_date),
        max(last_date, before.last_date),
    )
    refuse_shared_serials(_deployed_together(rows), options)
    if ids_are_slots(options):
        rows = _named(rows, past, findings)
    rows = _possible(rows, past, findings)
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
        events=events,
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


def _possible(rows: pl.DataFrame, past: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Keep the events that can have happened, and number the life that each belongs to."""
    key = ("serial", "date", "kind")
    rows = rows.sort(*key, pl.exclude(*key, "file", "line"), nulls_last=True)
    is_first = pl.struct(key).is_first_distinct()
    findings.add_rows("duplicate", rows.filter(~is_first))
    rows = rows.filter(is_first)
    states = dict(past.select("serial", "kind").iter_rows())
    flaws: defaultdict[str, list[int]] = defaultdict(list)
    kept: list[int] = []
    for (serial, _), group in groupby(rows.select(key).with_row_index().rows(), itemgetter(1, 2)):
        indexes = {kind: index for index, _, _, kind in group}
        state = states.get(serial)
        verdicts, states[serial] = _judge(set(indexes), state)
        for kind, verdict in verdicts.items():
            (flaws[verdict] if verdict else kept).append(indexes[kind])
            if state and kind == "deployed" and not verdict:
                flaws["redeployed"].append(indexes[kind])
    for code, flawed in flaws.items():
        findings.add_rows(code, rows[flawed], "{serial} on {date}")
    # On one day a retirement precedes a deployment, which precedes a failure.
    order = pl.col("kind").replace_strict({"retired": 0, "deployed": 1, "failed": 2})
    starts = (pl.col("kind") == "deployed") | pl.col("serial").is_first_distinct()
    return rows[kept].sort("serial", "date", order).with_columns(life=starts.cum_sum())


def _judge(kinds: set[str], state: str | None) -> tuple[dict[str, str | None], str | None]:
    """For one disk's events of one day: the flaw of each, if any, and the disk's state after."""
    is_live = state not in (None, "failed", "retired")
    verdicts: dict[str, str | None] = {}
    if "failed" in kinds:
        # A failed disk is often logged as removed as well.
        kinds = kinds - {"retired"}
    if kinds == {"deployed", "retired"} and not is_live:
        return {"deployed": "no_service"}, state
    for kind in ("retired", "deployed", "failed"):
        if kind not in kinds:
            continue
        if kind == "deployed" and is_live:
            verdicts[kind] = "already_live"
        elif kind != "deployed" and not is_live:
            verdicts[kind] = "after_failure" if state == "failed" else "not_live"
        else:
            verdicts[kind], state, is_live = None, kind, kind == "deployed"
    return verdicts, state


def _named(rows: pl.DataFrame, past: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Name the disk in each slot. On the day of a swap, the exit is the old disk's."""
    rows = rows.sort("serial", "date")
    slots, states = Slots(past["serial"]), dict(past.select("serial", "kind").iter_rows())
    serials: list[str] = []
    swaps: list[int] = []
    for (slot, _), group in groupby(rows.select("serial", "date", "kind").rows(), itemgetter(0, 1)):
        kinds, old = [kind for _, _, kind in group], slots.serial(slot)
        end = next((kind for kind in kinds if kind != "deployed"), None)
        if "deployed" in kinds and old in states and (end or states[old] in ("failed", "retired")):
            swaps.append(len(serials) + kinds.index("deployed"))
            slots.refill(slot)
        if "deployed" in kinds:
            states[slots.serial(slot)] = "deployed"
        if end and old in states:
            states[old] = end
        serials += (slots.serial(slot) if kind == "deployed" else old for kind in kinds)
    findings.add_rows("replaced", rows[swaps])
    return with_series(rows, serial=pl.Series(serials, dtype=pl.String))
