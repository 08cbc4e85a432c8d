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
from fleetlogs.history import Guesses, History
from fleetlogs.quality.findings import Finding
from fleetlogs.readings import READING_SCHEMA
from fleetlogs.tables.account import Account
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.reading import PARQUET_ERRORS, PARQUET_MAGIC

FORMAT_VERSION = 2
"""Version 2 adds rows of the kind `reading`. A history with none is written as version 1."""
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
    tables: list[Account] = []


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
    facts = {name: getattr(history, name) for name in _Metadata.model_fields if name != "version"}
    facts["partial_dates"] = sorted(history.partial_dates)
    metadata = _Metadata(version=FORMAT_VERSION if history.has_readings else 1, **facts)
    rows = history.events
    if history.has_readings:
        readings = history.readings.with_columns(kind=pl.lit("reading"))
        rows = pl.concat([rows.cast({"kind": pl.String}), readings], how="diagonal")
    scratch = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():
            raise LogError(f"{path}: not a regular file; name a file to write")
        with scratch.open("wb") as file:
            rows.write_parquet(file, metadata={_KEY: metadata.model_dump_json()})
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


def load_history(path: Path) -> History:
    try:
        fields = json.loads(_metadata_text(path))
        if fields["version"] > FORMAT_VERSION:
            raise LogError(
                f"{path}: a history of version {fields['version']}, and this Tiger reads up to "
                f"{FORMAT_VERSION}; upgrade Tiger, or ingest the logs again"
            )
        metadata = _Metadata.model_validate(fields)
        with path.open("rb") as file:
            rows = pl.concat([pl.read_parquet(file), READING_SCHEMA.to_frame()], how="diagonal")
        is_reading = pl.col("kind").cast(pl.String) == "reading"
        events = in_order(rows.filter(~is_reading).select(EVENT_SCHEMA.names()))
        readings = rows.filter(is_reading).select(READING_SCHEMA.names()).sort("date", "serial")
    except (*PARQUET_ERRORS, ValidationError, ValueError, KeyError, TypeError):
        raise LogError(f"{path}: the history is damaged; ingest the logs again") from None
    check_span(metadata.first_date, metadata.last_date, str(path))
    facts = {name: value for name, value in metadata if name != "version"}
    return History(events, readings=readings, **facts)


def is_history(path: Path) -> bool:
    """Whether `write_history` wrote this file."""
    return bool(_metadata_text(path))


def _metadata_text(path: Path) -> str:
    with suppress(*PARQUET_ERRORS, OSError), path.open("rb") as file:
        if file.read(4) == PARQUET_MAGIC:
            file.seek(0)
            return pl.read_parquet_metadata(file).get(_KEY, "")
    return ""
