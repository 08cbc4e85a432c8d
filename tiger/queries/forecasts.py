"""Whether the planning AFRs of a stored run held, as forecasts of the AFRs that followed."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import sqlalchemy as sa

from tiger.directory import schema
from tiger.queries.periods import When, find_span, iso
from tiger.queries.reader import Reader, reading
from tiger.queries.rows import Row, to_rows

if TYPE_CHECKING:
    from tiger.afr.backtest import Forecasts

_SCORES = ("coverage", "pinball_loss", "reference_coverage", "reference_pinball_loss", "loss_ratio")


def backtest(
    db: str | Path, *, since: When = None, until: When = None, model: str | None = None
) -> Row:
    """Score the planning AFRs by the failures that followed: see docs/studies/learning.md.

    Args:
        db: A run's or a cluster's file or URL.
        since: The first day, month or year whose forecasts are scored, such as `"2021-03"`.
        until: The last whose failures are known. Unset, the run's last day.
        model: Only this disk model.

    Returns:
        What `tiger afr --backtest --json` prints. `total` and each of `models` hold the coverage
        and the pinball loss, beside a moving average's. `forecasts` has a row for each day scored.

    Example:
        >>> backtest("run.db")["total"]["forecasts"]  # sixty days are too few to score
        0
    """
    # SciPy is slow to import, and no other query needs it.
    from tiger.afr.backtest import Forecasts

    with reading(db) as reader:
        span, confidence = find_span(reader, since, until, None), reader.config["confidence"]
        wanted = None if model is None else reader.find_model(model)
        scored = {
            reader.models[number]: Forecasts._make(column[kept] for column in made)
            for number, made in _forecasts(reader, span.last_day, wanted).items()
            if (kept := made.day >= span.first_day).any()
        }
    total = Forecasts(*map(np.concatenate, zip(*scored.values(), strict=True))) if scored else None
    names = sorted(scored, key=lambda name: (-scored[name].disks.sum(), name))
    return {
        "from": iso(span.first_day),
        "to": iso(span.last_day),
        "confidence": confidence,
        "total": _scores(total, confidence)
        if total
        else {"forecasts": 0, "held": 0} | dict.fromkeys(_SCORES),
        "models": [{"model": name} | _scores(scored[name], confidence) for name in names],
        "forecasts": [row for name in names for row in _rows(name, scored[name])],
    }


def _forecasts(reader: Reader, last_day: int, model: int | None) -> dict[int, "Forecasts"]:
    from tiger.afr.backtest import model_forecasts
    from tiger.afr.forecast import SCORED_DISKS

    daily, confidence, found = schema.model_days.c, reader.config["confidence"], {}
    large = sa.select(daily.model_id).where(daily.disk_days >= SCORED_DISKS).distinct()
    days = sa.select(
        daily.model_id,
        daily.day,
        daily.disk_days,
        daily.failures,
        daily.planning_afr,
    )
    days = days.where(
        daily.day <= last_day, daily.model_id.in_(large if model is None else [model])
    )
    rows = reader.connection.execute(days.order_by(daily.day))
    table = np.array(list(map(tuple, rows)), float).reshape(-1, 5)
    for number in np.unique(table[:, 0]).astype(int).tolist():
        _, *counts, planning_afr = table[table[:, 0] == number].T
        day, disks, failures = np.array(counts, np.int64)
        found[number] = model_forecasts(day, disks, failures, planning_afr, confidence)
    return found


def _scores(forecasts: "Forecasts", confidence: float) -> Row:
    from tiger.afr.backtest import score

    planned = score(
        forecasts.planning_afr, forecasts.followed_afr, forecasts.followed_disk_days, confidence
    )
    reference = score(
        forecasts.reference_afr, forecasts.followed_afr, forecasts.followed_disk_days, confidence
    )
    values = (*planned, *reference, planned.pinball_loss / reference.pinball_loss)
    held = int((forecasts.planning_afr >= forecasts.followed_afr).sum())
    return {"forecasts": len(forecasts.day), "held": held} | dict(zip(_SCORES, values, strict=True))


def _rows(model: str, forecasts: "Forecasts") -> list[Row]:
    columns = forecasts._asdict()
    dates = list(map(iso, columns.pop("day").tolist()))
    covered = forecasts.planning_afr >= forecasts.followed_afr
    return to_rows({"model": [model] * len(dates), "date": dates, **columns, "covered": covered})
