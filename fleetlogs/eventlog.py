"""Reads event logs: one row each time a disk is deployed, fails or is retired."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import polars as pl

from fleetlogs.admission import Admission
from fleetlogs.cells import with_details
from fleetlogs.columns import Form
from fleetlogs.days import Deployment
from fleetlogs.events import in_order
from fleetlogs.findings import Findings
from fleetlogs.history import History
from fleetlogs.log_file import disk_rows, log_blocks
from fleetlogs.options import LogOptions
from fleetlogs.readings import READING_SCHEMA, changes
from fleetlogs.serial_scope import refuse_shared_serials
from fleetlogs.slots import ids_are_slots, named_events
from fleetlogs.span import span_of
from fleetlogs.status_column import with_events
from fleetlogs.tables.reading import whole
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table
from fleetlogs.units import refuse_other_age_unit


def read_events(sources: Sequence[Source], options: LogOptions, earlier: History | None) -> History:
    """The history that the events tell, carrying on from `earlier` if there is one."""
    findings = Findings(earlier.findings if earlier else ())
    tables = [whole(log_blocks(source, Form.EVENTS, options, findings)) for source in sources]
    rows = pl.concat([_typed(table, options, findings) for table in tables], how="diagonal")
    first_date, last_date = span_of(rows, ["date"], sources[0].name, options)
    row_count = sum(table.rows.height for table in tables)
    admission = Admission(options, findings, earlier.guesses if earlier else None)
    past = earlier.events if earlier else in_order()
    if earlier:
        first_date, last_date = earlier.first_date, max(last_date, earlier.last_date)
        known = rows.filter(pl.col("date") <= earlier.last_date)
        findings.add(
            "already_read", known["date"].n_unique(), map(str, known["date"].unique().sort())
        )
        rows = rows.filter(pl.col("date") > earlier.last_date)
        row_count += earlier.rows - known.height
        admission.remember(past.filter(kind="deployed"))
    refuse_shared_serials(_deployed_together(rows), options)
    refuse_other_age_unit(rows, options)
    if ids_are_slots(options):
        rows = named_events(rows, past, findings)
    rows = _possible(rows, past, findings)
    deployed = admission.admit(with_details(rows.filter(kind="deployed"), options))
    left_out = rows.filter(kind="deployed").join(deployed, on="life", how="anti")
    ended = rows.filter(pl.col("kind") != "deployed").join(left_out, on="life", how="anti")
    events = in_order(
        past,
        deployed.select("date", "kind", *Deployment._fields),
        ended.select("date", "kind", "serial"),
    )
    return History(
        events,
        first_date,
        last_date,
        partial_dates=earlier.partial_dates if earlier else (),
        synthetic=bool(earlier and earlier.synthetic),
        rows=row_count,
        findings=findings,
        guesses=admission.guesses,
        readings=changes(earlier.readings, events) if earlier else READING_SCHEMA.to_frame(),
    )


def _typed(table: Table, options: LogOptions, findings: Findings) -> pl.DataFrame:
    table = disk_rows(table, options, findings).with_dates("date", order=options.date_order)
    table.refuse(table.rows.filter(pl.col("date").is_null()), "{serial} has no date; fill it in")
    return with_events(table, options, findings).rows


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
