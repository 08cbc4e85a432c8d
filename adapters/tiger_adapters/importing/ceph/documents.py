"""Finds the JSON in a saved output of Ceph, and says whether it is a report or a PG dump."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fleetlogs.tables.sources import Source, find_sources
from tiger.errors import InputError

MAX_BYTES = 10**9
"""A PG dump takes about 5 kB for each placement group."""

_HEAD_BYTES = 2**16
# An object with a quoted key, or a list of them: no line of Ceph's chatter starts like that.
_START = re.compile(r'(?:\[\s*)?\{\s*"\w+"\s*:')
# Ceph 18 prints a pool's read balance as a bare inf or nan, which JSON does not allow.
_NOT_FINITE = re.compile(r'(?<=[^\\]":)(\s*)-?(?:inf|nan)(?=\s*[,}])')
# What the commands write to stderr. Captured with stdout, it can land inside the JSON.
_CHATTER = re.compile(r"(?:report \d+|dumped (?:all|pgs|pgs_brief))\r?\n")


def read_json(path: Path) -> Any | None:
    """The JSON in the file, plain or gzipped, without the text around it. None if it has none."""
    with ExitStack() as archives:
        sources = find_sources([path], archives)
        if len(sources) != 1 or not _START.search(_text(sources[0], _HEAD_BYTES)):
            return None
        text = _text(sources[0], MAX_BYTES)
    try:
        return _decode(text)
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}{place}: the JSON is cut short or damaged; save the whole output again, with "
            "`ceph report > report.json` or `ceph pg dump -f json > pgs.json`"
        ) from None


def is_report(document: Any) -> bool:
    return isinstance(document, dict) and ("osdmap" in document or "crushmap" in document)


def pg_map(document: Any) -> dict[str, Any] | None:
    """The part of a PG dump that has `pg_stats`, which releases and subcommands nest variously."""
    if isinstance(document, list):
        return {"pg_stats": document} if "pgid" in document[0] else None
    inner = document.get("pg_map", document)
    return inner if isinstance(inner, dict) and "pg_stats" in inner else None


def _text(source: Source, most_bytes: int) -> str:
    with source.open() as stream:
        raw = stream.read(most_bytes + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{source.name}: over the limit of {MAX_BYTES // 10**9} GB; for a PG dump, save "
            "`ceph pg dump pgs_brief -f json`"
        )
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _decode(text: str) -> Any:
    try:
        return _first_value(text)
    except ValueError:
        return _first_value(_NOT_FINITE.sub(r"\1null", _CHATTER.sub("", text)))


def _first_value(text: str) -> Any:
    start = _START.search(text)
    return json.JSONDecoder().raw_decode(text, start.start() if start else 0)[0]
