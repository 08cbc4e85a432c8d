"""Keeps a cluster's state and its directory in step, across threads and processes.

Each call lies within one transaction, and the directory admits one writer at a time. A process
that is behind catches up before it decides anything. After a failure the state is read again.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa

from tiger.afr.custom import MakeLearner
from tiger.cluster import days, rows
from tiger.cluster.settings import require_same_settings
from tiger.cluster.state import ClusterState, Counters
from tiger.config import Config
from tiger.directory import schema
from tiger.directory.bulk import execute
from tiger.directory.directory import Directory, Run, imported_refusal
from tiger.errors import DirectoryError, InputError, TigerError
from tiger.placement.function import Placement

Answer = TypeVar("Answer")


class _Undo(Exception):
    """Rolls a transaction back."""


class Ledger:
    def __init__(
        self,
        db: str | Path | None,
        config: Config | None,
        placement: Placement | None,
        learner: MakeLearner | None,
        seed: int | None,
    ) -> None:
        self._placement, self._learner = placement, learner
        self.directory = Directory(db, create=True)
        self._lock, self._is_closed, self._is_inside = threading.RLock(), False, False
        self._shared: ClusterState | None = None
        """The state, between the calls that `together` runs."""
        self._state: ClusterState | None = None
        self._lags = False
        """Whether the state is ahead of a directory in memory, which is written only when read."""
        try:
            with self.directory.writing() as connection:
                self._begin(connection, config, seed)
        except BaseException:
            self.directory.close()
            raise
        in_memory = self.directory.is_sqlite and not self.directory.path
        self._direct = self.directory.connect() if in_memory else None

    def close(self) -> None:
        with self._lock:
            if self._direct:
                self._direct.close()
            self.directory.close()
            self._is_closed, self._state, self._direct = True, None, None

    def quick(self, work: Callable[[ClusterState], Answer], *, write: bool = True) -> Answer:
        """Run small work, which must change nothing if it raises a TigerError: none is undone."""
        with self._lock:
            if state := self._shared:
                try:
                    self._shared = None
                    return work(state)
                finally:
                    self._shared = state
            with self._entered(write, is_quick=True) as state:
                answer = _attempt(work, state)
        if isinstance(answer, TigerError):
            raise answer
        return answer

    def together(self, calls: list[Callable[[], Answer]]) -> list[Answer | TigerError]:
        """Run calls of `quick` in one transaction, which also in memory can be undone."""
        with self._entered(True, is_quick=not self._direct) as self._shared:
            try:
                return list(map(_attempt, calls))
            finally:
                self._shared = None

    def reading(self) -> AbstractContextManager[ClusterState]:
        return self._entered(False, is_quick=False)

    def writing(self) -> AbstractContextManager[ClusterState]:
        """For work that may fail half way, and is then undone."""
        return self._entered(True, is_quick=False)

    @contextmanager
    def rehearsing(self) -> Iterator[ClusterState]:
        """Like `writing`, but all that is done is undone."""
        with suppress(_Undo), self.writing() as state:
            yield state
            raise _Undo

    def reload(self, connection: sa.Connection) -> ClusterState:
        """Make the state anew from the directory's rows."""
        run = self.directory.run(connection)
        state = ClusterState(connection, run.config, run.seed, self._placement, self._learner)
        self.directory.restore(connection, state.plane)
        state.counters = rows.read_counters(connection)
        state.planned.restore(rows.read_planned(connection))
        self._state = state
        return state

    def rewritten(self, state: ClusterState) -> ClusterState:
        """Reload after rows were changed by SQL alone, and have other processes do so too."""
        state = self.reload(state.connection)
        state.counters.reload_revision = self.directory.revision + 1
        return state

    @contextmanager
    def _entered(self, write: bool, is_quick: bool) -> Iterator[ClusterState]:
        with self._lock:
            if self._is_closed:
                raise DirectoryError("the cluster is closed: open it again")
            if self._is_inside:
                raise InputError(
                    "this call cannot share a transaction: make it outside `together`"
                    if self._shared
                    else "a placement function or a learner must not call the cluster that asks it"
                )
            self._is_inside = True
            try:
                state = self._state
                if is_quick and self._direct and state and not days.is_behind(state):
                    state.stripes.connection = self._direct
                    self._lags |= write
                    yield state
                else:
                    if self._lags:
                        self._catch_directory_up()
                    with self._transaction(write, is_quick) as state:
                        yield state
            finally:
                self._is_inside = False

    @contextmanager
    def _transaction(self, write: bool, is_quick: bool) -> Iterator[ClusterState]:
        try:
            with (self.directory.writing if write else self.directory.reading)() as connection:
                state = self._current(connection)
                day = state.plane.day
                if write:
                    days.follow_calendar(state)
                if not is_quick:
                    state.follow_clock()
                yield state
                state = self._state or state
                has_new_day = state.plane.day != day
                if is_changed := write and (
                    not is_quick or has_new_day or state.has_unsaved_stripes
                ):
                    self._write(state, has_new_day=has_new_day)
            if is_changed:
                self._mark_saved(state)
        except BaseException as error:
            is_refusal = isinstance(error, TigerError) and not isinstance(error, DirectoryError)
            if not is_refusal or write:
                self._state = None
            raise
        if write and not is_quick:
            state.clear_caches()

    def _begin(self, connection: sa.Connection, config: Config | None, seed: int | None) -> None:
        directory = self.directory
        if (run := directory.find_run(connection)) is None:
            run = Run("cluster", config or Config(), seed=seed or 0)
            state = self._state = ClusterState(
                connection, run.config, run.seed, self._placement, self._learner
            )
            state.plane.manager.day = days.calendar_day()
            directory.start(connection, run, state.plane)
            connection.execute(schema.run.update(), {"day": state.plane.day})
            connection.execute(schema.cluster.insert(), Counters().row())
        elif run.kind == "import":
            raise DirectoryError(imported_refusal(directory.name))
        elif run.kind != "cluster":
            raise DirectoryError(f"{directory.name} holds a replay: name another database")
        else:
            require_same_settings(run, config, seed, directory.name)
            self.reload(connection)

    def _current(self, connection: sa.Connection) -> ClusterState:
        if (state := self._state) is None:
            return self.reload(connection)
        state.stripes.connection = connection
        (revision,) = execute(connection, "SELECT revision FROM run").fetchone()
        if revision == self.directory.revision:
            return state
        plans, state.counters = state.counters.plans, rows.read_counters(connection)
        if not state.counters.reload_revision <= self.directory.revision < revision:
            return self.reload(connection)
        may_have_moved = state.planned.by_id or state.counters.plans != plans
        if may_have_moved or not rows.catch_up_stripes(state, self.directory.revision):
            state.planned.forget()
            rows.catch_up_volumes(state, self.directory.revision)
            state.planned.restore(rows.read_planned(connection))
            state.clear_caches()
        self.directory.revision = revision
        return state

    def _catch_directory_up(self) -> None:
        if state := self._state:
            with self.directory.writing() as state.stripes.connection:
                self._write(state, has_new_day=False)
            self._mark_saved(state)
        self._lags = False

    def _write(self, state: ClusterState, *, has_new_day: bool) -> None:
        revision = self.directory.revision + 1
        if has_new_day or state.plane.disks.unsaved.any():
            state.counters.reload_revision = revision
        self.directory.write(state.connection, state.plane)
        rows.write(state, revision)

    def _mark_saved(self, state: ClusterState) -> None:
        self.directory.mark_saved(state.plane)
        state.stripes.mark_saved()
        state.planned.unsaved, state.plane.manager.today = {}, []


def _attempt(work: Callable[..., Answer], *arguments: object) -> Answer | TigerError:
    """Run `work`, and return a refusal instead of raising it, so the transaction goes on."""
    try:
        return work(*arguments)
    except DirectoryError:
        raise
    except TigerError as refusal:
        return refusal
