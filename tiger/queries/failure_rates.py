"""What the learner knows, or knew on an earlier date, of each model's AFR."""

from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.afr.evidence import MAX_AGE_DAYS, Evidence
from tiger.arrays import Floats, Ints
from tiger.directory import schema
from tiger.errors import InputError
from tiger.queries.fleet import Fleet, known_curves, phases, planning_steps
from tiger.queries.periods import Span, When, find_span, iso
from tiger.queries.reader import Reader, reading
from tiger.queries.rows import Row, ratio, to_rows
from tiger.queries.warned import smart_facts
from tiger.units import DAYS_PER_YEAR

_EVIDENCE_BIN_DAYS = 30


def afr(
    db: str | Path,
    *,
    since: When = None,
    until: When = None,
    by: str | None = None,
    model: str | None = None,
) -> Row:
    """Each model's curve, bounds, evidence and change points, as known at the end of `until`.

    Args:
        db: A run's or a cluster's file or URL.
        since: The first day, month or year of `periods` and `changes`, such as `"2021-03"`.
        until: The last, likewise. Unset, the run's last day.
        by: `day`, `month` or `year`: the length of `periods`.
        model: Only this disk model.

    Returns:
        What `tiger afr --json` prints.

    Example:
        >>> [row["model"] for row in afr("run.db")["models"]]
        ['synthetic-jumpy', 'synthetic-steady']
    """
    with reading(db) as reader:
        span = find_span(reader, since, until, by)
        curves, fleet = known_curves(reader, span.last_day), Fleet(reader)
        evidence = fleet.evidence(span.last_day)
        wanted = set(curves) if model is None else {reader.find_model(model)} & set(curves)
        ids = sorted(wanted, key=lambda number: (-evidence.disk_days[number].sum(), number))
        names = {number: reader.models[number] for number in ids}
        live, planning = fleet.live(span.last_day), fleet.afrs(span.last_day).planning
        tables: dict[str, list[Row]] = {"models": [], "phases": [], "planning": [], "evidence": []}
        for number, name in names.items():
            curve, steps = curves[number], planning_steps(curves[number])
            for table, rows in {
                "models": [_overview(curve, evidence, planning[live & (fleet.model == number)])],
                "phases": phases(curve),
                "planning": [{"from_age_days": age, "planning_afr": value} for age, value in steps],
                "evidence": _by_age(evidence, number),
            }.items():
                tables[table] += [{"model": name, **row} for row in rows]
        return span.heading() | {
            "confidence": reader.config["confidence"],
            **tables,
            "periods": _by_period(reader, span, names),
            "changes": [
                row for row in curve_changes(reader, span) if row["model"] in names.values()
            ],
            **smart_facts(reader, fleet, span.last_day, ids),
        }


def exported_prior(db: str | Path, until: When = None, model: str | None = None) -> str:
    """The text of a prior: the evidence, by age and by SMART state, that was known on a date."""
    from tiger.afr.prior import dump_prior  # It needs SciPy, which is slow to import.

    with reading(db) as reader:
        fleet, day = Fleet(reader), find_span(reader, None, until, None).last_day
        by_age, by_state = fleet.evidence(day), fleet.evidence_by_state(day)
        ids = np.flatnonzero(by_age.disk_days.any(1))
        if model is not None:
            ids = ids[ids == reader.find_model(model)]
    if not len(ids):
        raise InputError("there is no evidence to export: no such disk had been watched for a day")
    return dump_prior([reader.models[number] for number in ids], by_age.of(ids), by_state.of(ids))


def curve_changes(reader: Reader, span: Span) -> list[Row]:
    """The days on which a curve changed for a reason other than more of the same evidence."""
    curves = schema.curves.c
    is_news = curves.reason != "more evidence"
    return [
        {
            "date": iso(curve.day),
            "model": reader.models[curve.model_id],
            "reason": curve.reason,
            "change_points_days": _change_points(curve),
            "floor_afr": curve.floor_afr or None,
        }
        for curve in reader.rows(schema.curves, span.covers(curves.day), is_news)
    ]


def _change_points(curve: sa.Row[Any]) -> list[int]:
    return [phase["from_age_days"] for phase in phases(curve)[1:]]


def _overview(curve: sa.Row[Any], evidence: Evidence, planning_afrs: Floats) -> Row:
    failures = int(evidence.failures[curve.model_id].sum())
    disk_days = int(evidence.disk_days[curve.model_id].sum())
    return {
        "disks": len(planning_afrs),
        "failures": failures,
        "disk_days": disk_days,
        "afr": failures * DAYS_PER_YEAR / disk_days if disk_days else None,
        "planning_afr": float(planning_afrs.mean()) if len(planning_afrs) else None,
        "floor_afr": curve.floor_afr or None,
        "change_points_days": _change_points(curve),
        "dispersion": curve.dispersion,
        "curve_date": iso(curve.day),
    }


def _rates(failures: Floats | Ints, disk_days: Floats | Ints) -> Row:
    return {
        "failures": failures.astype(int),
        "disk_days": disk_days.astype(int),
        "afr": ratio(failures * DAYS_PER_YEAR, disk_days),
    }


def _by_age(evidence: Evidence, model: int) -> list[Row]:
    ages = np.arange(0, MAX_AGE_DAYS, _EVIDENCE_BIN_DAYS)
    failures = np.add.reduceat(evidence.failures[model], ages)
    disk_days = np.add.reduceat(evidence.disk_days[model], ages)
    seen = disk_days > 0
    edges = {"from_age_days": ages[seen], "to_age_days": ages[seen] + _EVIDENCE_BIN_DAYS - 1}
    return to_rows(edges | _rates(failures[seen], disk_days[seen]))


def _by_period(reader: Reader, span: Span, names: dict[int, str]) -> list[Row]:
    daily = schema.model_days.c
    day, model, failures, disk_days = reader.integers(
        (daily.day, daily.model_id, daily.failures, daily.disk_days),
        span.covers(daily.day),
        daily.model_id.in_(names) if len(names) < len(reader.models) else sa.true(),
    )
    labels, periods = span.divide(day)
    groups, places = np.unique(periods * len(reader.models) + model, return_inverse=True)
    keys = [divmod(group, len(reader.models)) for group in groups.tolist()]
    return to_rows(
        {
            "period": [labels[period] for period, _ in keys],
            "model": [reader.models[number] for _, number in keys],
            **_rates(np.bincount(places, failures), np.bincount(places, disk_days)),
        }
    )
