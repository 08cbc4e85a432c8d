"""What the watcher shows of itself and of the last saved day: Prometheus metrics, and health."""

import datetime
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np
import sqlalchemy as sa
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tiger.cluster.allocatable import allocatable_bytes
from tiger.control.disks import DiskState
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.reliability.constraints import Obstacle
from tiger.reliability.savings import space_savings
from tiger.replay.risk import planning_risk
from tiger.replay.session import Session
from tiger.units import DAYS_PER_YEAR
from tiger_adapters.watch.absence import Absence

_OBSERVED_DAYS = 90
_MOST_WARNED = 100
_SILENT_SECONDS = 3600
"""Longer than any day's work or any time between looks."""
_LAST_SUCCESS = "watch_last_success_timestamp_seconds"
_LAST_SNAPSHOT = "last_snapshot_timestamp_seconds"
_TIMESTAMPS = {
    _LAST_SUCCESS: "When a look last succeeded.",
    _LAST_SNAPSHOT: "When the newest snapshot's date began, in UTC.",
}
_DAY_COLUMNS = {
    "user_bytes": "User data stored.",
    "raw_bytes": "Disk space that the data takes, with parities.",
    "under_protected_bytes": "User data below its MTTDL target.",
    "unplaced_bytes": "User data that could not be placed.",
    "backlog_bytes": "Transition IO that the cap has put off to later days.",
    "urgent_bytes": "Transition IO on the last day that restored safety, cap or no cap.",
}


class Monitor(Collector):
    """The watcher's thread replaces whole values, so that a scrape needs no lock or query."""

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._run_metrics: list[Metric] = []
        self._last_date: datetime.date | None = None
        self._files: Mapping[str, int] = {}
        self._beat_at = clock()
        self._problem: str | None = "starting"
        self._errors = 0
        self._timestamps: Mapping[str, float | None] = {}

    def recall(self, samples: Mapping[str, float]) -> None:
        """Start from an earlier process's timestamps, which a failure here must not erase."""
        self._timestamps = {name: samples.get(f"tiger_{name}") for name in _TIMESTAMPS}

    def measure(self, session: Session, absence: Absence) -> None:
        """Take the figures of a session whose days are all saved."""
        if session.last_date:
            with session.directory.reading() as db:
                self._run_metrics = [
                    *_day_metrics(session, db),
                    *_model_metrics(session, db),
                    *_absence_metrics(absence),
                    *_warning_metrics(session.plane),
                ]
        else:
            self._run_metrics = []
        date = self._last_date = session.last_date
        midnight = datetime.time(tzinfo=datetime.UTC)
        timestamp = datetime.datetime.combine(date, midnight).timestamp() if date else None
        self._timestamps = {**self._timestamps, _LAST_SNAPSHOT: timestamp}

    def beat(self, files: Mapping[str, int]) -> None:
        self._files, self._beat_at, self._problem = files, self._clock(), None

    def succeed(self, files: Mapping[str, int]) -> None:
        """A whole look is done. A beat only shows that one is getting on."""
        self.beat(files)
        self._timestamps = {**self._timestamps, _LAST_SUCCESS: self._clock()}

    def fail(self, problem: str) -> bool:
        """Whether the problem is a new one."""
        is_new, self._problem = problem != self._problem, problem
        self._errors += 1
        return is_new

    def health(self) -> dict[str, Any]:
        stalled = self._clock() - self._beat_at > _SILENT_SECONDS
        problem = self._problem or ("the watcher has stalled" if stalled else None)
        last_date = self._last_date and self._last_date.isoformat()
        return {"healthy": problem is None, "problem": problem, "last_date": last_date}

    def collect(self) -> Iterator[Metric]:
        yield _gauge("watch_healthy", "1 if the last look succeeded.", self.health()["healthy"])
        yield CounterMetricFamily("tiger_watch_errors", "Looks that failed.", self._errors)
        yield _by_label("snapshot_files", "Files not read.", "state", self._files)
        for name, timestamp in self._timestamps.items():
            if timestamp is not None:
                yield _gauge(name, _TIMESTAMPS[name], timestamp)
        if (midnight := self._timestamps.get(_LAST_SNAPSHOT)) is not None:
            meaning = "Time since the newest snapshot's date began, in UTC."
            yield _gauge("snapshot_age_seconds", meaning, self._clock() - midnight)
        yield from self._run_metrics


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"tiger_{name}", meaning, float(value))


def _by_label(
    name: str, meaning: str, label: str, values: Mapping[str, Any], kind: Any = GaugeMetricFamily
) -> Metric:
    family = kind(f"tiger_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return cast(Metric, family)


def _day_metrics(session: Session, db: sa.Connection) -> Iterator[Metric]:
    days, plane = schema.days, session.plane
    day = db.execute(days.select().where(days.c.day == plane.day)).one()
    for column, meaning in _DAY_COLUMNS.items():
        yield _gauge(column, meaning, getattr(day, column))
    savings = space_savings(day.raw_bytes, day.user_bytes, plane.catalog.baseline.overhead)
    yield _gauge("space_savings_ratio", "Space saved against the baseline.", savings)
    if (risk := planning_risk(plane)) is not None:
        yield _gauge("relative_risk_ratio", "Expected losses over the baseline's.", risk)
    matches = plane.config.match_baseline_risk
    yield _gauge("match_baseline_risk", "1 if that ratio is meant to stay at or below 1.", matches)
    plane.inspector.inspect()  # A day that an earlier release stored has no exposure.
    exposed_bytes = plane.volumes.user_bytes[plane.volumes.exposed].sum(dtype=float)
    yield _gauge(
        "exposed_bytes", "User data that one host's or rack's loss would destroy.", exposed_bytes
    )
    meaning = "User data in trouble that the last plan had no move for."
    blocked_bytes = np.bincount(plane.volumes.blocked_by, plane.volumes.user_bytes, len(Obstacle))
    blocked = {obstacle.name.lower(): blocked_bytes[obstacle] for obstacle in list(Obstacle)[1:]}
    yield _by_label("blocked_bytes", meaning, "by", blocked)
    yield _gauge(
        "allocatable_bytes", "About how much more user data fits.", allocatable_bytes(plane)
    )
    io_share = day.transition_bytes / max(1, day.bandwidth_bytes)
    yield _gauge("transition_io_ratio", "The last day's share of disk bandwidth.", io_share)
    yield _gauge("transition_io_cap_ratio", "The cap on it.", plane.config.transition_io_cap)
    yield _gauge("snapshot_partial", "1 if the last day lacked much of the fleet.", day.partial)
    missing = (plane.disks.state == DiskState.LIVE) & (plane.disks.missing_since > 0)
    yield _gauge("missing_disks", "Live disks absent from the last snapshot.", int(missing.sum()))
    vanished = int(plane.disks.vanished.sum())
    yield CounterMetricFamily("tiger_vanished_disks", "Missing disks given up as lost.", vanished)
    lost_bytes = db.scalar(sa.select(sa.func.sum(days.c.lost_bytes)))
    yield CounterMetricFamily("tiger_lost_bytes", "User data lost in the whole run.", lost_bytes)


def _absence_metrics(absence: Absence) -> Iterator[Metric]:
    harm = absence.harm
    yield _gauge("degraded_bytes", "Readable user data on missing disks.", harm.degraded_bytes)
    yield _gauge("unreadable_bytes", "User data on too many missing disks.", harm.unreadable_bytes)
    meaning = "The disks of a host that lists none of them."
    yield _by_label("missing_host_disks", meaning, "host", {h.name: h.disks for h in absence.hosts})


def _warning_metrics(plane: ControlPlane) -> Iterator[Metric]:
    disks = plane.disks
    ids = np.flatnonzero((disks.extra > 0) & (disks.state == DiskState.LIVE))
    yield _gauge("warned_disks", "Live disks whose SMART readings warn of a failure.", len(ids))
    meaning = f"The planning AFR of each of the {_MOST_WARNED} worst of those."
    afrs = GaugeMetricFamily("tiger_warned_disk_afr_ratio", meaning, labels=["serial", "rose"])
    for disk in ids[np.argsort(-disks.afr[ids], kind="stable")][:_MOST_WARNED].tolist():
        afrs.add_metric([disks.serials[disk], plane.warning_of(disk) or ""], disks.afr[disk])
    yield from [afrs] if len(ids) else ()


def _model_metrics(session: Session, db: sa.Connection) -> Iterator[Metric]:
    disks, days = session.plane.disks, schema.model_days.c
    live, names = disks.state == DiskState.LIVE, disks.models.names
    counts = np.bincount(disks.model[live], minlength=len(names))
    afr_sums = np.bincount(disks.model[live], disks.afr[live], minlength=len(names))
    failed = np.bincount(disks.model[disks.state == DiskState.FAILED], minlength=len(names))
    recent = sa.select(days.model_id, sa.func.sum(days.failures), sa.func.sum(days.disk_days))
    recent = recent.where(days.day > session.plane.day - _OBSERVED_DAYS).group_by(days.model_id)
    planning = {names[model]: afr_sums[model] / counts[model] for model in np.flatnonzero(counts)}
    observed = {
        names[model]: DAYS_PER_YEAR * failures / disk_days
        for model, failures, disk_days in db.execute(recent)
        if disk_days
    }
    live_disks, failures = (dict(zip(names, column, strict=True)) for column in (counts, failed))
    yield _by_label("disks", "Live disks.", "model", live_disks)
    yield _by_label("planning_afr_ratio", "The live disks' mean planning AFR.", "model", planning)
    meaning = f"Failures per disk-year in the last {_OBSERVED_DAYS} days."
    yield _by_label("observed_afr_ratio", meaning, "model", observed)
    yield _by_label("disk_failures", "Failures in the run.", "model", failures, CounterMetricFamily)
