"""What the watcher keeps in a stored run, and recovers from it to read further daily files."""

import datetime
import json
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

import sqlalchemy as sa

from fleetlogs.daily.tracker import Life, Tracker
from fleetlogs.days import Deployment, Reading
from fleetlogs.options import LogOptions
from tiger.control.disks import DiskState
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.replay.session import Session


def resume_tracker(session: Session, options: LogOptions) -> Tracker:
    """A tracker that carries on after the session's last day, which must be saved."""
    with session.directory.reading() as connection:
        query = sa.select(schema.days.c.date).where(schema.days.c.partial == 1)
        partial_dates = connection.scalars(query).all()
    return Tracker.resume(options, _lives(session.plane), session.last_date, partial_dates)


def stored_warnings(session: Session) -> tuple[str, ...]:
    """As of the last save; `session.run` has them as of its loading."""
    with session.directory.reading() as connection:
        run = session.directory.find_run(connection)
    return run.warnings if run else ()


def store_missing(session: Session, missing: dict[str, Any] | None) -> None:
    with session.directory.writing() as connection:
        connection.execute(schema.run.update().values(missing=missing and json.dumps(missing)))


def observed_dates(session: Session) -> set[datetime.date]:
    """The dates on which a snapshot listed any disk."""
    days = schema.days.c
    with session.directory.reading() as connection:
        query = sa.select(days.date).where((days.partial == 0) | (days.disk_days > 0))
        return set(connection.scalars(query))


def _lives(plane: ControlPlane) -> Iterator[Life]:
    disks = plane.disks
    readings = (
        Reading(serial, *(None if n < 0 else n for n in counts)) if max(counts) >= 0 else None
        for serial, counts in zip(disks.serials, plane.warnings.counts.tolist(), strict=False)
    )
    deployments = map(
        Deployment,
        disks.serials,
        map(disks.models.names.__getitem__, disks.model.tolist()),
        disks.capacity_bytes.tolist(),
        (disks.deployed_day - disks.birth_day).tolist(),
    )
    return map(
        Life,
        deployments,
        map(datetime.date.fromordinal, disks.deployed_day.tolist()),
        map(_date, disks.ended_day.tolist()),
        (disks.state == DiskState.FAILED).tolist(),
        map(_date, disks.missing_since.tolist()),
        chain(readings, repeat(None)),
    )


def _date(day: int) -> datetime.date | None:
    return datetime.date.fromordinal(day) if day else None
