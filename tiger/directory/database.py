"""Connects to SQLite or PostgreSQL, brings the tables up to date, and runs transactions."""

import os
import re
import shutil
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from tiger.directory.bulk import execute
from tiger.errors import DirectoryError

_MIGRATIONS = Path(__file__).with_name("migrations")
_VERSIONS = sorted(path.name[1:5] for path in (_MIGRATIONS / "versions").glob("v[0-9]*.py"))
_LOCK_WAIT_SECONDS = 60
_WRITER_LOCK = 0x7469676572  # "tiger"
_SCHEMA_ID = """COALESCE(
    (SELECT relnamespace FROM pg_class WHERE oid = to_regclass('run')),
    (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
)::integer"""
_ALEMBIC_LOCK = threading.Lock()  # Alembic keeps its context in module globals.


class Database:
    """`name` is safe to show: it holds no password."""

    def __init__(self, db: str | Path | None, *, create: bool) -> None:
        url = _parse(db)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._secrets = [
            str(secret) for secret in (url.password, url.query.get("password")) if secret
        ]
        self.path = _file(url)
        public = url.difference_update_query(["password", "sslpassword"])
        self.name = str(self.path or public.render_as_string(hide_password=True))
        if self.path and not create and not self.path.exists():
            raise DirectoryError(f"{self.name}: no such file; make it with `tiger replay --db`")
        if self.path and not self.path.parent.is_dir():
            raise DirectoryError(f"{self.name}: its folder does not exist; create that first")
        try:
            self._engine = _sqlite_engine(url) if self.is_sqlite else _postgres_engine(url)
        except (SQLAlchemyError, ValueError, TypeError):
            raise DirectoryError(f"{self.name}: mend the options after the ? in its URL") from None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        try:
            self._migrate(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()
        if self._scratch:
            self._scratch.cleanup()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state throughout, and holds up no writer."""
        with self._explained(), self._engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that waits for other writers, and commits whole or not at all."""
        with self._explained(), self._engine.connect() as connection:
            connection.begin()
            if self.is_sqlite:
                _begin_writing(connection)
            else:
                connection.exec_driver_sql(schema_lock("advisory_xact", _WRITER_LOCK))
            yield connection
            connection.commit()

    def connect(self) -> sa.Connection:
        """For a database in memory only: a connection on which each statement commits itself."""
        return self._engine.connect()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error) as error:
            reason = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            for secret in self._secrets:
                reason = reason.replace(secret, "***")
            raise DirectoryError(
                f"{self.name}: {reason}. Check that it is a Tiger database that can be reached and "
                "has space; what was stored before is unchanged"
            ) from None

    def _migrate(self, create: bool) -> None:
        with self.reading() as connection:
            if self._version(connection, create) == _VERSIONS[-1]:
                return
        if self.path and _is_archived(self.path):
            self._read_upgraded_copy(self.path)
            return
        if self.path:
            self._use_write_ahead_log()
        self._upgrade()

    def _read_upgraded_copy(self, path: Path) -> None:
        """A file that cannot be written is upgraded in a temporary copy, which takes no writes."""
        self.close()
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix="tiger-")
            copy = _parse(shutil.copyfile(path, Path(self._scratch.name, "upgraded.db")))
        except OSError as error:
            raise DirectoryError(
                f"{self.name} is of an earlier format and read-only, and no temporary copy could "
                f"be made to upgrade ({error.strerror}): copy it to a folder that you can write to"
            ) from None
        self._engine = _sqlite_engine(copy)
        self._upgrade()
        self._engine.dispose()
        self._engine = _sqlite_engine(copy, read_only=True)

    def _upgrade(self) -> None:
        from alembic import command
        from alembic.config import Config

        with _ALEMBIC_LOCK, self.writing() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, "head")

    def _version(self, connection: sa.Connection, create: bool) -> str | None:
        tables = set(sa.inspect(connection).get_table_names())
        if not tables and create:
            return None
        if not tables:
            raise DirectoryError(f"{self.name} holds no run yet: fill it with `tiger replay --db`")
        if not {"alembic_version", "run", "fragments"} <= tables:
            raise DirectoryError(f"{self.name} is not a Tiger database: name a new or empty one")
        version = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
        if version not in _VERSIONS:
            raise DirectoryError(
                f"{self.name} has format {version}, which this Tiger does not know: upgrade Tiger"
            )
        return str(version)

    def _use_write_ahead_log(self) -> None:
        """It lets queries run during a write. SQLite does not wait for a lock to switch to it."""
        for attempts_left in range(100, -1, -1):
            try:
                with self._explained(), self._engine.connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except DirectoryError as error:
                if not attempts_left or "locked" not in str(error):
                    raise
                time.sleep(0.05)


def _begin_writing(connection: sa.Connection) -> None:
    """SQLite's own wait backs off to 100 ms, and so loses to a busy writer for seconds on end."""
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    execute(connection, "PRAGMA busy_timeout = 1")
    try:
        while True:
            try:
                execute(connection, "BEGIN IMMEDIATE")
                return
            except sqlite3.OperationalError as error:
                is_busy = error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
                if not is_busy or time.monotonic() > deadline:
                    raise
    finally:
        execute(connection, f"PRAGMA busy_timeout = {_LOCK_WAIT_SECONDS * 1000:.0f}")


def schema_lock(kind: str, key: int) -> str:
    """SQL that takes PostgreSQL's `pg_<kind>_lock` for this fleet, and for no other schema's.

    Tiger 0.1 locks `key` for the whole database. Sharing that lock keeps such a process out too.
    """
    return f"SELECT pg_{kind}_lock_shared({key}), pg_{kind}_lock({key >> 16}, {_SCHEMA_ID})"


def is_absent(db: str | Path) -> bool:
    """Whether `db` names an SQLite file that does not exist."""
    path = _file(_parse(db))
    return path is not None and not path.exists()


def _file(url: sa.URL) -> Path | None:
    in_a_file = url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:")
    return Path(str(url.database)) if in_a_file else None


def _is_archived(path: Path) -> bool:
    """Whether the file is whole and cannot be written, so that no log can be kept beside it."""
    path = path.resolve()  # SQLite keeps its log beside the file, and not beside a link to it.
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    return path.is_file() and not writable and not path.with_name(f"{path.name}-wal").exists()


def _parse(db: str | Path | None) -> sa.URL:
    if db is not None and not str(db).strip():
        raise DirectoryError("the database's name is empty: give a file or a URL")
    if not isinstance(db, str) or not re.match(r"[\w+]{2,}://", db):
        return sa.URL.create("sqlite", database=str(Path(db).expanduser()) if db else None)
    try:
        url = sa.make_url(db)
        if "@" in (url.host or "") or (url.password and "@" in (url.database or "")):
            raise ValueError
    except (SQLAlchemyError, ValueError):
        # The text may hold a password, so it is not repeated.
        raise DirectoryError(
            "the database URL cannot be read: write it like postgresql://user:password@host/name, "
            "with %40 for an @ in the password"
        ) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise DirectoryError(f"{url.get_backend_name()} is not supported: use SQLite or PostgreSQL")
    return url.set(drivername="sqlite")


def _sqlite_engine(url: sa.URL, *, read_only: bool = False) -> sa.Engine:
    path = _file(url)
    if path and (read_only or _is_archived(path)):
        url = url.set(database=path.absolute().as_uri(), query={"immutable": "1", "uri": "true"})
    # With the driver's own transactions off, DDL is rolled back like everything else.
    arguments = {"isolation_level": None, "timeout": _LOCK_WAIT_SECONDS, "check_same_thread": False}
    pool = sa.QueuePool if path else sa.StaticPool
    engine = sa.create_engine(url, connect_args=arguments, poolclass=pool)

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")  # Some builds do not sync each commit.
        connection.execute("PRAGMA cache_size = -262144")  # at most 256 MB
        connection.execute("PRAGMA threads = 2")  # for sorting

    return engine


def _postgres_engine(url: sa.URL) -> sa.Engine:
    try:
        timeout = {} if "connect_timeout" in url.query else {"connect_timeout": 10}
        # Left to follow a database in SQL_ASCII, the driver would return bytes for text.
        arguments = {**timeout, "client_encoding": "utf8"}
        return sa.create_engine(url, pool_pre_ping=True, connect_args=arguments)
    except ImportError:
        raise DirectoryError(
            "PostgreSQL needs its driver: install Tiger's extra `postgres`"
        ) from None
