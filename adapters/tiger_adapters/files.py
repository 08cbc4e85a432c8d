"""Writes output files whole or not at all, and never over what cannot be made again."""

import os
from contextlib import suppress
from pathlib import Path

from tiger.errors import InputError


def replace_text(path: Path, text: str) -> None:
    """Write beside `path` and rename, so that a failure leaves the old file as it was."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file; name a file to write")
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        scratch.write_text(text, encoding="utf-8", newline="")
        scratch.replace(path)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        raise InputError(f"{path}: cannot write it ({error.strerror}); name another file") from None


def first_bytes(path: Path, count: int) -> bytes:
    """The first bytes of a regular file, or none if there is no such file."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)


def refuse_database(path: Path) -> None:
    if first_bytes(path, 16) == b"SQLite format 3\0":
        raise InputError(f"{path} is a database, and this would replace it: name another file")


def check_page(path: Path) -> None:
    """Called before a long job, so that a slip in the name costs neither their time nor a file."""
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write in the folder {path.parent}; name another file")
    start = first_bytes(path, 64).lstrip().lower()
    if (path.exists() and not path.is_file()) or (
        start and not start.startswith(b"<!doctype html")
    ):
        raise InputError(f"{path} is there and is not a web page: name another file with -o")
