"""Finds the JSON or the text in a saved output of Ceph or MinIO."""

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
# A row of `ceph osd df`: an id, perhaps a class, a weight, a reweight and a size.
_OSD_DF = re.compile(r"\d\s+(\S+\s+)?\d+\.\d{5}\s+[\d.]+\s+[\d.]+\s?[KMGTP]i?B?\s")
# Ceph 18 prints a pool's read balance as a bare inf or nan, which JSON does not allow.
_NOT_FINITE = re.compile(r'(?<=[^\\]":)(\s*)-?(?:inf|nan)(?=\s*[,}])')
# What the commands write to stderr. Captured with stdout, it can land inside the JSON.
_CHATTER = re.compile(r"(?:report \d+|dumped (?:all|pgs|pgs_brief))\r?\n")


def read_document(path: Path) -> Any | None:
    """The JSON in the file without the text around it, or the text of `ceph osd df`, or None."""
    with ExitStack() as archives:
        sources = find_sources([path], archives)
        head = _text(sources[0], _HEAD_BYTES) if len(sources) == 1 else ""
        if not _START.search(head):
            is_osd_df = ("REWEIGHT" in head or "osd." in head) and _OSD_DF.search(head)
            return _text(sources[0], MAX_BYTES) if is_osd_df else None
        text = _text(sources[0], MAX_BYTES)
    try:
        return _decode(text)
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}{place}: the JSON is cut short or damaged; save the whole output again, as in "
            "`ceph report > report.json`"
        ) from None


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
