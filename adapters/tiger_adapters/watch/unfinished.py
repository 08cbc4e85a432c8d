"""Tells whether a file that has stopped growing still looks as if its writer were not done."""

import fcntl
import gzip
import io
import signal
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO

from fleetlogs.tables import limits
from fleetlogs.tables.reading import PARQUET_MAGIC
from fleetlogs.tables.sources import ZIP_MAGIC

_TAIL_BYTES = 2**16
_BLOCK_BYTES = 2**24
_FEWEST_SEPARATORS = 3
"""A daily file has at least four columns."""


def looks_unfinished(path: Path) -> bool:
    """Raises OSError if the file cannot be read."""
    with path.open("rb") as file:
        if _is_open_for_writing(file):
            return True
        magic, size_bytes = file.read(4), file.seek(0, io.SEEK_END)
        file.seek(max(0, size_bytes - _TAIL_BYTES))
        tail = file.read(_TAIL_BYTES)
        if magic == ZIP_MAGIC:
            return not zipfile.is_zipfile(file)
        if magic == PARQUET_MAGIC:
            return not tail.endswith(PARQUET_MAGIC)
        if magic.startswith(b"\x1f\x8b"):
            return _gzip_is_cut(file, min(limits.UNPACKED_BYTES, limits.PACKING_RATIO * size_bytes))
        return not tail or _last_line_is_cut(tail)


def _is_open_for_writing(file: IO[bytes]) -> bool:
    """Linux refuses a read lease on such a file. It tells only the owner, or with CAP_LEASE."""
    if sys.platform != "linux":
        return False
    try:
        # A writer that comes during the lease would otherwise send SIGIO, which is fatal.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _gzip_is_cut(file: IO[bytes], most_bytes: int) -> bool:
    file.seek(0)
    try:
        with gzip.GzipFile(fileobj=file) as unpacked:
            for _ in range(most_bytes // _BLOCK_BYTES + 1):
                if not unpacked.read(_BLOCK_BYTES):
                    break
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        return isinstance(error, EOFError)
    return False


def _last_line_is_cut(tail: bytes) -> bool:
    """Many whole files lack a last newline, so the line must also be short of cells."""
    *earlier, last = tail.replace(b"\0", b"").split(b"\n")
    if not earlier or not last.strip():
        return False
    separator = max((b",", b";", b"\t", b"|"), key=earlier[-1].count)
    expected = earlier[-1].count(separator)
    return expected >= _FEWEST_SEPARATORS and last.count(separator) < expected
