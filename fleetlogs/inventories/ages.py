"""Finds out whether a lifetime table's ages are those of each disk's first day or of its last."""

import numpy as np
import polars as pl

from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings

_TELLING_DAYS = 30
"""In a shorter life, the two readings differ too little to be told apart."""
_POWERED_SHARE = (0.8, 1.05)
"""A disk that began new has been powered for about this share of its days."""
_STRAY_SHARE = 0.05
_NEW_SHARE = 0.2
_SHORTER_SHARE = 0.75
_STANDARD_ERRORS = 3


def with_first_ages(lives: pl.DataFrame, options: LogOptions, findings: Findings) -> pl.DataFrame:
    """With `age_days` as of `first_date`."""
    days = (pl.col("last_date") - pl.col("first_date")).dt.total_days()
    as_of = options.hours_as_of or _as_of(lives.with_columns(days=days), findings)
    if as_of == "first_date":
        return lives
    # One day is within the rounding: the last day may count or not.
    first_age = pl.col("age_days") - days
    return lives.with_columns(age_days=pl.when(first_age <= 1).then(0).otherwise(first_age))


def _as_of(lives: pl.DataFrame, findings: Findings) -> str:
    known = lives.drop_nulls("age_days")
    telling = known.filter(pl.col("days") >= _TELLING_DAYS)
    powered = pl.col("age_days") / pl.col("days")
    # On its last day, no disk is younger than its time in service.
    if not telling.height or _share(telling, powered < _POWERED_SHARE[0]) > _STRAY_SHARE:
        return "first_date"
    # One batch may be as old as the log is long by chance, but not its disks that left early.
    shorter = telling.filter(pl.col("days") < _SHORTER_SHARE * pl.col("days").median())
    began_new = _share(shorter if shorter.height else telling, powered.is_between(*_POWERED_SHARE))
    is_last = began_new >= _NEW_SHARE or _age_follows_service(known)
    detail = "{serial} is {age_days} days old, and served for {days}"
    findings.add_rows("hours_at_end" if is_last else "hours_unclear", known, detail)
    return "last_date" if is_last else "first_date"


def _share(rows: pl.DataFrame, condition: pl.Expr) -> float:
    return rows.filter(condition).height / max(rows.height, 1)


def _age_follows_service(lives: pl.DataFrame) -> bool:
    """Within a batch, whether each day of service adds nearer to one day of age than to none."""
    measures = pl.col("days", "age_days")
    batch = ("model", "first_date")
    days, ages = lives.select(measures - measures.mean().over(batch)).to_numpy().T
    spread, freedom = days @ days, lives.height - lives.n_unique(batch) - 1
    if not spread or freedom < 1:
        return False
    slope = days @ ages / spread
    error = np.sqrt(np.sum((ages - slope * days) ** 2) / freedom / spread)
    return bool(slope - _STANDARD_ERRORS * error > 0.5)
