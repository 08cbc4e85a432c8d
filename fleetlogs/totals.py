"""Counts a history as Backblaze does: disks, disk-days, failures and AFR for each model."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from fleetlogs.days import DAYS_PER_YEAR

if TYPE_CHECKING:
    from fleetlogs.history import History


_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Totals:
    """`disks` counts serials."""

    model: str | None
    capacity_bytes: int | None
    disks: int
    disk_days: int
    failures: int
    retired: int
    afr: float
    afr_low: float
    afr_high: float


def totals_of(history: "History") -> tuple[Totals, list[Totals]]:
    """The whole fleet's totals, and each model's in order of name."""
    kind = pl.col("kind")
    same_disk = pl.col("serial").shift(-1) == pl.col("serial")
    end = history.last_date + datetime.timedelta(days=1)
    until = pl.when(same_disk).then(pl.col("date").shift(-1)).otherwise(end)
    watched_days = (until - pl.col("date")).dt.total_days() * kind.is_in(["deployed", "returned"])
    events = history.events.sort("serial", "date", "kind").with_columns(
        pl.col("model").forward_fill(), disk_days=watched_days + (kind == "failed")
    )
    counts = (
        pl.col("serial").n_unique(),
        pl.col("disk_days").sum(),
        (kind == "failed").sum().alias("failures"),
        (kind == "retired").sum().alias("retired"),
    )
    capacity = pl.col("capacity_bytes").drop_nulls().mode().max()
    models = events.group_by("model").agg(capacity, *counts).sort("model")
    rows = [(None, None, *events.select(counts).row(0)), *models.iter_rows()]
    fleet, *by_model = (Totals(*(*row, *afr_with_interval(row[4], row[3]))) for row in rows)
    return fleet, by_model


def afr_with_interval(failures: int, disk_days: int) -> list[float]:
    """The AFR, and the ends of its exact two-sided Poisson interval (Garwood)."""
    from scipy.special import gammaincinv

    tail = (1 - _CONFIDENCE) / 2
    low = gammaincinv(failures, tail) if failures else 0
    high = gammaincinv(failures + 1, 1 - tail)
    return [float(count) * DAYS_PER_YEAR / disk_days for count in (failures, low, high)]
