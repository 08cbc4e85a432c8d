"""Keeps a second watcher off a folder and a database. Every lock dies with its process."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from tiger.directory.database import Database, schema_lock
from tiger.errors import ConflictError, DirectoryError, InputError

_ADVISORY_KEY = 0x7761746368  # "watch"
# If the watcher's machine vanishes, the server lets go of its lock in about a minute.
_KEEPALIVES = {"tcp_keepalives_idle": 30, "tcp_keepalives_interval": 10, "tcp_keepalives_count": 3}


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Locks the folder itself, which needs no right to write in it."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; name the one that the snapshots land in")
    with _locked_path(folder, os.O_RDONLY, str(folder)):
        yield


@contextmanager
def _locked_path(path: Path, flags: int, name: str) -> Iterator[None]:
    descriptor = os.open(path, flags, 0o644)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _taken(name) from None
        except OSError:
            # Some network file systems cannot lock. A database still refuses a second writer.
            pass
        yield
    finally:
        os.close(descriptor)


class DatabaseLock:
    """A lock file beside an SQLite file, or a PostgreSQL lock that lasts as its connection does."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._held: ExitStack | None = None
        self._connection: sa.Connection | None = None

    def hold(self) -> None:
        """Take the lock, or take it again if a restart of the server has dropped it."""
        if self._connection is not None:
            try:
                self._connection.exec_driver_sql("SELECT 1")
                self._connection.commit()
            except SQLAlchemyError:
                self.release()
        if self._held is None:
            with ExitStack() as stack:
                if not self._database.is_sqlite:
                    self._connection = stack.enter_context(self._advisory_lock())
                elif self._database.path:
                    # Not the database itself: closing that would drop SQLite's own locks.
                    path = Path(f"{self._database.path.resolve()}-watch.lock")
                    flags = os.O_RDONLY | os.O_CREAT
                    stack.enter_context(_locked_path(path, flags, self._database.name))
                self._held = stack.pop_all()

    def release(self) -> None:
        held, self._held, self._connection = self._held, None, None
        if held:
            with suppress(DirectoryError):
                held.close()

    @contextmanager
    def _advisory_lock(self) -> Iterator[sa.Connection]:
        with self._database.reading() as connection:
            # Out of the pool, closing it ends the session, and the lock with it.
            connection.detach()
            granted = connection.exec_driver_sql(schema_lock("try_advisory", _ADVISORY_KEY)).one()
            if not all(granted):
                raise _taken(self._database.name)
            for setting, value in _KEEPALIVES.items():
                connection.exec_driver_sql(f"SET {setting} = {value}")
            connection.commit()
            yield connection


def _taken(name: str) -> ConflictError:
    return ConflictError(f"another watcher is already running on {name}: stop that one first")
