"""Replays a whole log."""

import datetime
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tiger.afr.custom import MakeLearner
from tiger.afr.learner import Lessons
from tiger.compiling.kernels import use_machine_code
from tiger.config import Config
from tiger.control.metrics import DayMetrics
from tiger.control.plane import ControlPlane
from tiger.directory.directory import Directory
from tiger.errors import InputError
from tiger.lessons import learning_ahead
from tiger.replay.policies import build_plane, resolve_policy, show_future
from tiger.replay.preconditions import require_enough_disks, require_same_past
from tiger.replay.session import Session
from tiger.replay.size import check_size
from tiger.replay.stored import stored_config, summarize

if TYPE_CHECKING:
    from fleetlogs import History

_LONG_LOG = datetime.timedelta(days=100)
"""Over more days than this, even a small fleet outgrows kernels that run as Python."""
_PAUSE_SECONDS = (1.0, 60.0)
"""The work between saves. The last repeats: most of what a save writes is soon replaced."""
_WORK_PER_SAVE = 20
"""A large fleet takes long to save, and works at least this many times as long in between."""


class _SaveTimer:
    def __init__(self) -> None:
        self._pauses, self._next = iter(_PAUSE_SECONDS), 0.0

    def tick(self, save: Callable[[], None]) -> None:
        if (now := time.monotonic()) >= self._next:
            save()
            took = time.monotonic() - now
            self._next = (
                now + took + max(next(self._pauses, _PAUSE_SECONDS[-1]), _WORK_PER_SAVE * took)
            )


def replay(
    history: "History",
    db: str | Path | None = None,
    *,
    config: Config | None = None,
    policy: str | None = None,
    seed: int | None = None,
    until: datetime.date | None = None,
    resume: bool = False,
    overwrite: bool = False,
    learner: MakeLearner | None = None,
    sources: Sequence[str] = (),
    lessons: Lessons | None = None,
    on_day: Callable[[DayMetrics], object] | None = None,
    on_plane: Callable[[ControlPlane], object] | None = None,
) -> dict[str, Any]:
    """`tiger.replay.replay` with more: `sources` names the logs in reports, `lessons` are shared
    with other replays, and the two callbacks are told of each day as it ends."""
    if resume and (overwrite or db is None):
        raise InputError(
            "--resume goes on with the run in --db, so it needs that and no --overwrite"
        )
    if until and until < history.first_date:
        raise InputError(
            f"the log starts on {history.first_date}, after {until}: give a later date"
        )
    if (until or history.last_date) - history.first_date > _LONG_LOG:
        use_machine_code()
    stored = stored_config(db) if resume and db else None
    policy = policy and resolve_policy(policy, history, config or stored or Config(), until)
    # A stored run goes on from its own curves, which an earlier release may have learned.
    if stored or learner or policy == "oracle":
        learning: AbstractContextManager[Lessons | None] = nullcontext()
    elif lessons is None:
        learning = learning_ahead(history, config or Config(), until)
    else:
        learning = nullcontext(lessons)
    if not stored:
        # Before the database is touched, so that a mistake leaves nothing behind.
        plane = build_plane(policy or "tiger", config or Config(), learner)
        require_enough_disks(history, plane.catalog)
        check_size(history, (config or Config()).fragment_bytes, until)
    with learning as lessons, Directory(db, create=True, only_days=db is None) as directory:
        session = Session(
            directory,
            config,
            policy,
            seed,
            resume=resume,
            overwrite=overwrite,
            learner=learner,
            sources=sources,
            synthetic=history.synthetic,
        )
        session.plane.learner.lessons = lessons
        show_future(session.plane.learner, history)
        if session.last_date:
            require_same_past(
                history, session.plane.disks, session.last_date, until, directory.name
            )
        timer = _SaveTimer()
        for today in history.days(after=session.last_date, until=until):
            measured = session.advance(today)
            if on_day:
                on_day(measured)
            if on_plane:
                on_plane(session.plane)
            timer.tick(session.save)
        session.save(score=True, warnings=history.warnings())
        return summarize(directory, session.plane)
