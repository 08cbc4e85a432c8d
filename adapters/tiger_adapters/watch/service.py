"""The watcher as a process: its locks, its schedule, and a clean stop on a signal."""

import datetime
import logging
import math
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler

from fleetlogs.errors import LogError
from tiger.config import Config
from tiger.directory.directory import Directory
from tiger.errors import TigerError
from tiger.replay.policies import build_plane
from tiger.replay.stored import summarize
from tiger_adapters.logs import libraries_logging_to, stderr_logger
from tiger_adapters.watch.endpoint import serving
from tiger_adapters.watch.inbox import Inbox
from tiger_adapters.watch.intake import Intake, Patience
from tiger_adapters.watch.locks import DatabaseLock, locked_folder
from tiger_adapters.watch.metrics import Monitor
from tiger_adapters.watch.metrics_file import MetricsFile
from tiger_adapters.watch.removals import Removals, refuse_among_snapshots
from tiger_adapters.watch.watcher import RunSettings, Watcher, refuse_foresight

_SETTLING_ROUNDS = 12
"""`--once` outwaits a growing file this often, then leaves it to the next run."""


class _Stop:
    """A plain flag, since a signal handler that takes a lock can deadlock."""

    def __init__(self) -> None:
        self._asked = False

    def ask(self, *_: object) -> None:
        self._asked = True

    def is_asked(self) -> bool:
        return self._asked

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while not self._asked and (left_seconds := end - time.monotonic()) > 0:
            time.sleep(min(left_seconds, 0.1))


@dataclass(frozen=True)
class Service:
    directory: Directory
    watcher: Watcher
    monitor: Monitor
    patience: Patience
    metrics_file: MetricsFile
    log: Any
    stop: _Stop

    def run_once(self) -> dict[str, Any] | None:
        """Catch up, and return the run's summary if it has a day. A failure is raised."""
        for _ in range(_SETTLING_ROUNDS):
            wait = self.watcher.catch_up(self.stop.is_asked)
            if not wait or not wait.settling:
                break
            self.stop.sleep(self.patience.settle_seconds)
        self.metrics_file.write()
        return summarize(self.directory) if self.watcher.load().last_date else None

    def run_until_stopped(self, address: tuple[str, int] | None, poll_seconds: float) -> None:
        """A failure to start is raised. Later ones are logged, and the look is tried again."""
        with ExitStack() as stack:
            url = address and stack.enter_context(serving(address, self.monitor))
            self.watcher.load()
            self.metrics_file.write()
            self.log.info("watching", url=url)
            # A look that outlasts the interval is normal, and not worth APScheduler's warning.
            logging.getLogger("apscheduler").setLevel(logging.ERROR)
            scheduler = BackgroundScheduler(timezone=datetime.UTC)
            scheduler.add_job(
                self._look,
                "interval",
                seconds=poll_seconds,
                next_run_time=datetime.datetime.now(datetime.UTC),
                coalesce=True,
                max_instances=1,
                misfire_grace_time=None,
            )
            scheduler.start()
            stack.callback(scheduler.shutdown, wait=True)
            self.stop.sleep(math.inf)
            self.log.info("stopping")
        self.log.info("stopped")

    def _look(self) -> None:
        try:
            self.watcher.catch_up(self.stop.is_asked)
        except Exception as error:
            expected = isinstance(error, TigerError | LogError | OSError)
            problem = str(error) if expected else f"unexpected {type(error).__name__}"
            if self.monitor.fail(problem):
                self.log.error("look failed, will retry", reason=problem, exc_info=not expected)
        self.metrics_file.write()


@contextmanager
def open_service(
    folder: Path,
    db: str,
    settings: RunSettings,
    patience: Patience,
    metrics_file: MetricsFile,
) -> Iterator[Service]:
    log, stop = stderr_logger(as_json=True), _Stop()
    # Before the database is touched, so that a mistake leaves nothing behind.
    refuse_foresight(build_plane(settings.policy or "tiger", settings.config or Config()))
    if settings.removals:
        refuse_among_snapshots(settings.removals, folder)
        Removals.read(settings.removals)
    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.signal(number, stop.ask))
        stack.enter_context(libraries_logging_to(log))
        stack.enter_context(locked_folder(folder))
        directory = stack.enter_context(Directory(db, create=True))
        lock = DatabaseLock(directory)
        stack.callback(lock.release)
        lock.hold()
        monitor = metrics_file.monitor
        intake = Intake(Inbox(folder, log), patience)
        watcher = Watcher(directory, lock, intake, monitor, settings, log)
        yield Service(directory, watcher, monitor, patience, metrics_file, log, stop)
