"""Spares the planner the learner's work, which depends on the log alone.

A second process does it ahead of one replay, and each of a series of replays leaves it to the next.
The planner never waits: a day that has not arrived is learned on the spot, with the same result.
"""

import datetime
import functools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from tiger.afr.learner import SETTINGS, Learner, Lessons
from tiger.compiling.kernels import use_machine_code
from tiger.config import Config
from tiger.control.disks import Disks, DiskState
from tiger.jobs import cores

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


@contextmanager
def learning_ahead(
    history: "History", config: Config, until: datetime.date | None
) -> Iterator[Lessons]:
    """Lessons that fill up meanwhile, where there is a second core and the log is long."""
    lessons: Lessons = {}
    last_date = min(history.last_date, until or history.last_date)
    is_worthwhile = cores() > 1 and (last_date - history.first_date).days >= _LEAST_DAYS
    if not (child := _start() if is_worthwhile else None):
        yield lessons
        return
    job = type(history)(history.events, history.first_date, last_date), config

    def collect() -> None:
        assert child.stdin and child.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), child.stdout:
            with child.stdin:
                pickle.dump(job, child.stdin)
            while True:
                lessons.update(pickle.load(child.stdout))

    collector = threading.Thread(target=collect, daemon=True)
    collector.start()
    try:
        yield lessons
    finally:
        child.kill()
        child.wait()
        collector.join()


def _start() -> "subprocess.Popen[bytes] | None":
    """Not by `multiprocessing`, which would run the caller's own script a second time."""
    try:
        return subprocess.Popen(
            [sys.executable or "", "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    except OSError:
        return None


def _learn() -> None:
    use_machine_code()
    history, config = pickle.load(sys.stdin.buffer)
    learner = Learner(config)
    learner.lessons = {}
    for _ in follow_log(history, Disks(), None, learner):
        pickle.dump(learner.lessons, sys.stdout.buffer)
        learner.lessons.clear()
        learner.unsaved.clear()


if __name__ == "__main__":
    _learn()
