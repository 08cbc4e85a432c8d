"""Catches a stored run up with its folder, one whole snapshot at a time.

The database is the only memory that counts. After any failure the run in memory is dropped and
loaded again, so that a half-done day is never built on.
"""

import datetime
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

from fleetlogs.daily.tracker import Tracker
from fleetlogs.days import FleetDay
from fleetlogs.errors import LogError
from fleetlogs.options import LogOptions
from tiger.config import Config
from tiger.control.plane import ControlPlane
from tiger.directory.directory import Directory
from tiger.errors import InputError
from tiger.replay.rivals.oracle import HindsightLearner
from tiger.replay.session import Session
from tiger.replay.size import slowness
from tiger_adapters.watch.absence import Absence, describe_absence, find_absence
from tiger_adapters.watch.day_log import DayNews, log_day
from tiger_adapters.watch.flaws import add_findings, flaws_among
from tiger_adapters.watch.inbox import Arrival, last_date_of
from tiger_adapters.watch.intake import Intake, Wait
from tiger_adapters.watch.locks import DatabaseLock
from tiger_adapters.watch.metrics import Monitor
from tiger_adapters.watch.removals import Removals
from tiger_adapters.watch.returns import find_returns
from tiger_adapters.watch.stored_fleet import (
    observed_dates,
    resume_tracker,
    store_missing,
    stored_warnings,
)


@dataclass(frozen=True)
class RunSettings:
    """What is None is as the stored run has it, or else the default."""

    config: Config | None = None
    policy: str | None = None
    seed: int | None = None
    log_options: Callable[[LogOptions], LogOptions] = field(default=lambda options: options)
    """Lays the command line's flags over the config's `[logs]`."""
    removals: Path | None = None
    """The list of planned removals, which is read again at each look."""


def refuse_foresight(plane: ControlPlane) -> None:
    if isinstance(plane.learner, HindsightLearner):
        raise InputError("the oracle needs the whole log in advance: watch with another policy")


class Watcher:
    def __init__(
        self,
        directory: Directory,
        lock: DatabaseLock,
        intake: Intake,
        monitor: Monitor,
        settings: RunSettings,
        log: Any,
    ) -> None:
        self._directory, self._lock, self._intake = directory, lock, intake
        self._monitor, self._settings, self._log = monitor, settings, log
        self._session: Session | None = None
        self._removals = Removals.read(settings.removals) if settings.removals else Removals()
        self._removals_checked = False
        self._unstored_absence: Absence | None = None
        self._scored = False
        self._logged_wait: Wait | None = None

    def load(self) -> Session:
        """The run as it is stored. Another process, such as a replay, may have moved it on."""
        self._lock.hold()
        directory, settings = self._directory, self._settings
        with directory.reading() as connection:
            stored = directory.find_run(connection)
        if self._session and stored and stored.revision == directory.revision:
            return self._session
        self._session, sources = None, (str(self._intake.inbox.folder),)
        # Until its first day, a run that a watcher began may still change its settings.
        anew = bool(stored and not stored.day and stored.sources == sources and settings.config)
        session = Session(
            directory,
            settings.config,
            settings.policy,
            settings.seed,
            resume=not anew,
            overwrite=anew,
            sources=sources,
        )
        refuse_foresight(session.plane)
        self._measure(session)
        self._session, self._scored = session, session.run.scored_day == session.run.day
        self._log.info("run loaded", db=directory.name, last_date=session.last_date)
        return session

    def catch_up(self, is_stopping: Callable[[], bool] = lambda: False) -> Wait | None:
        """Read what is ready, and tell what the next file waits for, if one does."""
        try:
            session = self.load()
            self._follow_removals(session)
            options = self._settings.log_options((self._settings.config or session.run.config).logs)
            wait = self._read_ready(session, options, is_stopping)
            self._store_absence(session, options)
            self._flag_late(session, options)
            self._flag_unknown_removals(session)
            if not self._scored and not is_stopping():
                session.save(score=True)
                self._scored = True
        except BaseException:
            self._session = None
            raise
        if wait and wait != self._logged_wait:
            write = self._log.info if wait.settling else self._log.warning
            write("waiting", file=wait.file, reason=wait.reason)
        self._logged_wait = wait
        self._monitor.succeed(self._intake.counts())
        return wait

    def _measure(self, session: Session) -> None:
        self._unstored_absence = find_absence(session.plane, self._removals)
        self._monitor.measure(session, self._unstored_absence)

    def _store_absence(self, session: Session, options: LogOptions) -> None:
        """For the queries, which know neither the planned removals nor today's `[logs]`."""
        if (absence := self._unstored_absence) is None:
            return
        described = None
        if absence.serials:
            dates = self._tracker(session, options).retirement_dates()
            described = describe_absence(absence, session.plane, dates)
        store_missing(session, described)
        self._unstored_absence = None

    def _tracker(self, session: Session, options: LogOptions) -> Tracker:
        tracker = resume_tracker(session, options)
        tracker.schedule.add(self._intake.inbox.snapshot_dates())
        return tracker

    def _follow_removals(self, session: Session) -> None:
        """A list that cannot be read stops the look, lest planned removals count as lost."""
        if (path := self._settings.removals) and (now := Removals.read(path)) != self._removals:
            self._removals, self._removals_checked = now, False
            self._measure(session)

    def _flag_unknown_removals(self, session: Session) -> None:
        if self._removals.names and session.last_date and not self._removals_checked:
            self._removals_checked = True
            if names := self._removals.unknown(session.plane.disks):
                self._log.warning("unknown names in removals", count=len(names), first=names[:10])

    def _advance(self, session: Session, today: FleetDay) -> DayNews:
        disks, fragment_bytes = session.plane.disks, session.run.config.fragment_bytes
        if not session.last_date:
            capacity_bytes = sum(disk.capacity_bytes for disk in today.deployed)
            if warning := slowness(fragment_bytes, capacity_bytes, len(today.deployed)):
                self._log.warning("many fragments", reason=warning)
        is_planned = self._removals.cover(disks, disks.find(today.retired))
        vanished = list(compress(today.retired, ~is_planned))
        hosts = set(disks.hosts.spell(disks.host[disks.find(vanished)]))
        returns = find_returns(disks, today)
        measured = session.advance(today, vanished)
        absence = find_absence(session.plane, self._removals)
        return DayNews(measured, absence, vanished, sorted(filter(None, hosts)), returns)

    def _read_ready(
        self, session: Session, options: LogOptions, is_stopping: Callable[[], bool]
    ) -> Wait | None:
        intake, tracker = self._intake, None
        intake.inbox.scan()
        files: list[Arrival] | Wait = []
        earlier: Sequence[str] = ()
        # Each turn reads a file or sets one aside; what arrives meanwhile is for the next call.
        for _ in range(len(intake.inbox.arrivals()) + 1):
            files = [] if is_stopping() else intake.next_files(session.last_date, options)
            if not files or isinstance(files, Wait):
                break
            if not tracker:
                tracker, earlier = self._tracker(session, options), stored_warnings(session)
            if not self._read(session, tracker, earlier, files, is_stopping):
                self._log_findings(tracker)
                tracker = None
                intake.inbox.scan()
        if tracker:
            self._log_findings(tracker)
        return files if isinstance(files, Wait) else None

    def _read(
        self,
        session: Session,
        tracker: Tracker,
        earlier_warnings: Sequence[str],
        files: Sequence[Arrival],
        is_stopping: Callable[[], bool],
    ) -> bool:
        """False if nothing came of it, though the tracker may have moved on."""
        try:
            days = list(tracker.read([arrival.path for arrival in files]))
            if not days:
                raise LogError(f"{files[0].path}: holds no row of the date in its name; rename it")
            self._intake.check_dates(files, days[-1].date, session.last_date)
        except LogError as error:
            self._intake.reject(files, error)
            return False
        if any(map(self._intake.inbox.has_changed, files)):
            return False
        news = []
        for today in days:
            # Files of many days can be left part-way, for as long as they still count as unread.
            if is_stopping() and today.date <= last_date_of(files):
                break
            news.append(self._advance(session, today))
        session.save(warnings=add_findings(earlier_warnings, flaws_among(tracker.findings)))
        self._scored = False
        for arrival in files:
            arrival.taken = True
        for day in news:
            log_day(self._log, day)
        self._measure(session)
        self._monitor.beat(self._intake.counts())
        return True

    def _flag_late(self, session: Session, options: LogOptions) -> None:
        """Warn, once, of files that came too late to count. They stay, for a rebuild to read."""
        cursor = session.last_date or datetime.date.min
        unread = [
            (arrival, arrival.dates[1])
            for arrival in self._intake.inbox.arrivals()
            if arrival.dates and arrival.dates[1] <= cursor and not arrival.taken
        ]
        observed = observed_dates(session) if unread else set()
        first = min(observed, default=datetime.date.min)
        for arrival, date in unread:
            arrival.taken = True
            arrival.late = date not in observed and (date < first or _lists_disks(arrival, options))
            if arrival.late or arrival.fresh:
                self._log.warning(
                    "late file ignored" if arrival.late else "file of a closed day ignored",
                    file=str(arrival.path),
                    reason=f"the run is already at {cursor}; to count it, start a new database",
                )

    def _log_findings(self, tracker: Tracker) -> None:
        for account in tracker.findings.tables:
            self._log.info("columns read", detail=" ".join(str(account).split()))
        for finding in flaws_among(tracker.findings):
            self._log.warning("flaw in snapshots", code=finding.code, detail=str(finding))


def _lists_disks(arrival: Arrival, options: LogOptions) -> bool:
    """A file with only a header was read in time, and left its day unobserved all the same."""
    with suppress(LogError):
        return any(day.deployed for day in Tracker(options).read([arrival.path]))
    return True
