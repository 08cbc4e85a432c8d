"""Gathers what the report tells of a stored run."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from tiger import queries
from tiger.arrays import Floats
from tiger.directory import schema
from tiger.directory.directory import Directory, Run
from tiger.errors import DirectoryError
from tiger.replay.risk import planning_risk
from tiger.replay.stored import load_plane, read_days, summarize
from tiger_adapters.report.parts import Row


@dataclass(frozen=True)
class Timeline:
    summary: Row
    dates: list[str]
    """They end on the last day that stored any data."""
    days: dict[str, Floats]
    """The columns of the directory's `days`."""
    savings: Row
    io: Row


@dataclass(frozen=True)
class Facts:
    run: Run
    target_years: float
    afr: Row
    volumes: Row
    timeline: Timeline | None
    """None for a cluster that was fed no days."""
    risk_now: float | None
    """A cluster's relative risk, at planning AFRs."""


def gather(db: str | Path, price_per_tb: float | None) -> Facts:
    """Every part stops at the summary's last date, since a watcher may add days meanwhile."""
    with Directory(db) as directory:
        with directory.reading() as connection:
            run = directory.run(connection)
            has_days = connection.scalar(sa.select(sa.func.count()).select_from(schema.days))
            first = schema.schemes.c.id == 0
            target_years = connection.scalar(sa.select(schema.schemes.c.target_years).where(first))
            is_cluster = run.kind == "cluster" and target_years is not None
            risk_now = planning_risk(load_plane(directory, connection)) if is_cluster else None
        if target_years is None:
            raise DirectoryError(f"{directory.name} is damaged: `tiger check` tells more")
        timeline = _timeline(db, directory, price_per_tb) if has_days else None
    until = timeline.dates[-1] if timeline else None
    volumes_date = _last_full_date(timeline) if timeline and run.kind == "replay" else None
    return Facts(
        run,
        target_years,
        queries.afr(db, until=until, by="day"),
        queries.volumes(db, until=volumes_date, limit=None),
        timeline,
        risk_now,
    )


def _timeline(db: str | Path, directory: Directory, price_per_tb: float | None) -> Timeline:
    summary = summarize(directory)
    with directory.reading() as connection:
        days = read_days(directory, connection).days
    # Years of an empty fleet at the end of a log would crowd the plots and thin the averages.
    stored = np.flatnonzero(days["user_bytes"][: summary["days"]])
    count = int(stored[-1]) + 1 if len(stored) else summary["days"]
    days = {key: column[:count] for key, column in days.items()}
    dates = [datetime.date.fromordinal(int(day)).isoformat() for day in days["day"]]
    return Timeline(
        summary,
        dates,
        days,
        queries.savings(db, until=dates[-1], by="day", price_per_tb=price_per_tb),
        queries.io(db, until=summary["last_date"]),
    )


def _last_full_date(timeline: Timeline) -> str:
    """A log may end with a fleet that is all but gone, which would say nothing of the run."""
    user_bytes = timeline.days["user_bytes"]
    return timeline.dates[int(np.flatnonzero(user_bytes >= user_bytes.max() / 2)[-1])]
