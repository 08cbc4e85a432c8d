"""Keeps a history in one Parquet file: its events as rows, and the rest in the file's metadata."""

import datetime
import json
import os
from contextlib import suppress
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from fleetlogs.errors import LogError
from fleetlogs.events import EVENT_SCHEMA, in_order
from fleetlogs.findings import Finding
from fleetlogs.guesses import Guesses
from fleetlogs.history import History
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.reading import PARQUET_ERRORS, PARQUET_MAGIC

FORMAT_VERSION = 1
_KEY = "tiger.history"


class _Metadata(BaseModel):
    version: int
    first_date: datetime.date
    last_date: datetime.date
    partial_dates: list[datetime.date]
    synthetic: bool
    rows: int
    findings: list[Finding]
    snapshot_dates: list[datetime.date] = []
    guesses: Guesses | None = None


def write_history(history: History, path: str | Path) -> None:
    """Write a Parquet file that `read_history` reads back as the same days, whole or not at all.

    Example:
        >>> from fleetlogs import read_history
        >>> from fleetlogs.synthetic import synthetic_history
        >>> write_history(synthetic_history("jump", scale=0.02), "fleet.parquet")
        >>> read_history(["fleet.parquet"]).first_date
        datetime.date(2020, 1, 1)
    """
    path = Path(path)
    metadata = _Metadata(
        version=FORMAT_VERSION,
        first_date=history.first_date,
        last_date=history.last_date,
        partial_dates=sorted(history.partial_dates),
        synthetic=history.synthetic,
        rows=history.rows,
        findings=list(history.findings),
        snapshot_dates=list(history.snapshot_dates),
        guesses=history.guesses,
    )
    scratch = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():
            raise LogError(f"{path}: not a regular file; name a file to write")
        with scratch.open("wb") as file:
            history.events.write_parquet(file, metadata={_KEY: metadata.model_dump_json()})
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = getattr(error, "strerror", None) or error
        raise LogError(f"{path}: cannot write it ({reason}); name another file") from None
    finally:
        # Where the scratch file could not be made, removing it fails too, and must not hide why.
        with suppress(OSError):
            scratch.unlink()


def is_history(path: Path) -> bool:
    """Whether `write_history` wrote this file."""
    return _metadata_text(path) is not None


def load_history(path: Path) -> History:
    try:
        fields = json.loads(_metadata_text(path) or "")
        if fields["version"] > FORMAT_VERSION:
            raise LogError(
                f"{path}: a history of version {fields['version']}, and this Tiger reads up to "
                f"{FORMAT_VERSION}; upgrade Tiger, or ingest the logs again"
            )
        metadata = _Metadata.model_validate(fields)
        with path.open("rb") as file:
            events = in_order(pl.read_parquet(file, columns=EVENT_SCHEMA.names()))
    except (*PARQUET_ERRORS, ValidationError, ValueError, KeyError, TypeError):
        raise LogError(f"{path}: the history is damaged; ingest the logs again") from None
    check_span(metadata.first_date, metadata.last_date, str(path))
    return History(events, **{name: value for name, value in metadata if name != "version"})


def _metadata_text(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            if file.read(4) != PARQUET_MAGIC:
                return None
            file.seek(0)
            return pl.read_parquet_metadata(file).get(_KEY)
    except (*PARQUET_ERRORS, OSError):
        return None
