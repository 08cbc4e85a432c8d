"""What the learner knows, as rows and back: its curves, and each model's days."""

import json
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.afr.curve import Curve, Phase, steps
from tiger.afr.evidence import BIN_DAYS, BINS, Spans
from tiger.afr.learner import DAY_COLUMNS, Learner
from tiger.afr.surge import DISK_DAYS, MEMORY_DAYS
from tiger.arrays import Floats
from tiger.directory import schema
from tiger.directory.bulk import insert, next_id


def write_curves(connection: sa.Connection, published: list[tuple[int, Curve]]) -> None:
    if not published:
        return
    rows = [
        {
            "id": number,
            "model_id": model,
            "day": curve.day,
            "reason": curve.reason,
            "phases": json.dumps(curve.phases),
            "steps": json.dumps(steps(curve.by_age)),
            "dispersion": curve.dispersion,
            "fitted_failures": curve.fitted_failures,
            "floor_afr": curve.floor_afr,
            "floor_outlook": curve.floor_outlook,
            "floor_estimate": curve.floor_estimate,
            "margin": curve.margin,
            "swing": curve.swing,
        }
        for number, (model, curve) in enumerate(published, next_id(connection, schema.curves))
    ]
    connection.execute(schema.curves.insert(), rows)
    newest, table = dict(published), schema.planning_afrs
    connection.execute(table.delete().where(table.c.model_id.in_(newest)))
    rows = [
        {"model_id": model, "from_age_days": age_days, "afr": afr}
        for model, curve in newest.items()
        for age_days, afr in steps(curve.planning)
    ]
    connection.execute(table.insert(), rows)


def read_curves(connection: sa.Connection) -> dict[int, Curve]:
    """Each model's newest curve, by model id."""
    table = schema.curves
    newest = sa.select(sa.func.max(table.c.id)).group_by(table.c.model_id)
    rows = connection.execute(table.select().where(table.c.id.in_(newest)).order_by("model_id"))
    return {row.model_id: _curve(row) for row in rows}


def _curve(row: sa.Row[Any]) -> Curve:
    ages, afrs = zip(*json.loads(row.steps), strict=True)
    return Curve(
        row.day,
        row.reason,
        tuple(map(Phase._make, json.loads(row.phases))),
        row.dispersion,
        row.fitted_failures,
        np.repeat(afrs, np.diff([*(age // BIN_DAYS for age in ages), BINS])),
        row.floor_afr,
        row.floor_outlook,
        row.floor_afr if row.floor_estimate is None else row.floor_estimate,
        row.margin or 1.0,
        row.swing or 1.0,
    )


def write_model_days(connection: sa.Connection, by_day: dict[int, Floats]) -> None:
    """Store what `Learner.observe` returned on each day, for the models that had disks."""
    day = np.repeat(list(by_day), list(map(len, by_day.values())))
    model = np.concatenate([np.arange(len(by_model)) for by_model in by_day.values()])
    values = np.nan_to_num(np.concatenate(list(by_day.values())), nan=-1)
    kept, table = values[:, DISK_DAYS] > 0, schema.model_days
    columns = dict(zip(table.c.keys(), [day[kept], model[kept], *values[kept].T], strict=True))
    insert(connection, table, columns, null_as={"planning_afr": -1})


def read_model_days(connection: sa.Connection, days: range, models: int) -> dict[int, Floats]:
    """What `Learner.observe` returned on these days. An unknown planning AFR is NaN."""
    by_day, table = {day: np.zeros((models, DAY_COLUMNS)) for day in days}, schema.model_days
    query = table.select().where(table.c.day >= days.start, table.c.day < days.stop)
    for day, model, *values in connection.execute(query):
        by_day[day][model] = values
    return by_day


def restore_learner(
    connection: sa.Connection, learner: Learner, names: list[str], spans: Spans, day: int
) -> None:
    """Bring a new learner to where the stored one was at the end of `day`."""
    learner.add_models(names, day)
    learner.recount(spans, day)
    for model, curve in read_curves(connection).items():
        learner.adopt(model, curve)
    last_days = range(day + 1 - MEMORY_DAYS, day + 1)
    for earlier, by_model in read_model_days(connection, last_days, len(names)).items():
        learner.remember(earlier, by_model)
