"""Spares the planner the learner's work, which depends on the log alone.

A second process does it ahead of one replay, and each of a series of replays leaves it to the next.
If that process fails, the planner learns the remaining days itself, with the same result.
"""

import datetime
import functools
import gc
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING

from tiger.afr.learner import SETTINGS, Learner, Lessons
from tiger.compiling.kernels import use_machine_code
from tiger.config import Config
from tiger.control.disks import Disks, DiskState
from tiger.jobs import OBJECTS_PER_COLLECTION, cores

if TYPE_CHECKING:
    from fleetlogs import History

_LEAST_DAYS = 1000
"""Starting a process takes about as long as learning from this many days."""


def follow_log(
    history: "History", disks: Disks, until: datetime.date | None, learner: Learner | None = None
) -> Iterator[int]:
    """Enter each day's events in `disks`, show them to `learner`, and then yield the day."""
    for today in history.days(until=until):
        day = today.date.toordinal()
        disks.end(disks.find(today.retired), DiskState.RETIRED, day)
        if today.deployed:
            disks.deploy(today.deployed, day)
        disks.regain_sight(disks.find(today.returned), day)
        disks.lose_sight(disks.find(today.missing), day)
        failed = disks.find(today.failed)
        if learner:
            learner.add_models(disks.models.names, day)
            learner.observe(day, disks.sightings(failed))
        disks.end(failed, DiskState.FAILED, day)
        yield day


def shared_lessons(log_key: str, config: Config) -> Lessons:
    """Those of this process's last replay, if that had the same log and learner's settings."""
    return _lessons_by_key(log_key, config.model_dump_json(include=set(SETTINGS)))


@functools.lru_cache(maxsize=1)
def _lessons_by_key(*_key: str) -> Lessons:
    return {}


class _Incoming(Lessons):
    """Lessons that are read from another process as they are asked for."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def __contains__(self, day: object) -> bool:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            while not super().__contains__(day):
                self.update(pickle.load(self._stream))
        return super().__contains__(day)


@contextmanager
def learning_ahead(
    history: "History", config: Config, until: datetime.date | None
) -> Iterator[Lessons | None]:
    """The lessons of a second process, where there is a second core and the log is long."""
    last_date = min(history.last_date, until or history.last_date)
    is_worthwhile = cores() > 1 and (last_date - history.first_date).days >= _LEAST_DAYS
    job = type(history)(history.events, history.first_date, last_date), config
    if not (child := _start(job) if is_worthwhile else None):
        yield None
        return
    with child:
        try:
            assert child.stdout
            yield _Incoming(child.stdout)
        finally:
            child.kill()


def _start(job: object) -> "subprocess.Popen[bytes] | None":
    """Not by `multiprocessing`, which would run the caller's own script a second time."""
    with suppress(OSError), tempfile.TemporaryFile() as stdin:
        pickle.dump(job, stdin)
        stdin.seek(0)
        return subprocess.Popen(
            [sys.executable or "", "-P", "-m", __name__],
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    return None


def _send(message: bytes) -> None:
    try:
        sys.stdout.buffer.write(message)
        sys.stdout.buffer.flush()
    except OSError:  # The planner is gone.
        os._exit(0)


def _learn() -> None:
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    use_machine_code()
    history, config = pickle.load(sys.stdin.buffer)
    learner = Learner(config)
    learner.lessons = {}
    # A pipe holds few curves, so a thread does the waiting, and the learner runs on.
    with ThreadPoolExecutor(1) as sender:
        for _ in follow_log(history, Disks(), None, learner):
            sender.submit(_send, pickle.dumps(learner.lessons))
            learner.lessons.clear()
            learner.unsaved.clear()


if __name__ == "__main__":
    _learn()
