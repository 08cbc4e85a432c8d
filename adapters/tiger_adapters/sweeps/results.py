"""Keeps each finished run in a file of JSON lines, so that a sweep goes on where it stopped."""

import json
import os
from pathlib import Path
from typing import Any

from tiger.errors import InputError
from tiger.replay.sweep import FIGURES, Summary
from tiger_adapters.files import first_bytes

_FORMAT = 1
_HEADER = json.dumps({"tiger_sweep": _FORMAT})
_MAX_BYTES = 200_000_000


class Results:
    """`done` holds the summaries by key. Lines are only ever added."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; name a file for the results")
        if not first_bytes(path, 1):
            self._append(_HEADER)
        if b'"tiger_sweep"' not in first_bytes(path, 32) or path.stat().st_size > _MAX_BYTES:
            raise InputError(
                f"{path} is not a sweep's results, as UTF-8 of up to {_MAX_BYTES:,} bytes: "
                "name another file with --results"
            )
        header, *lines = path.read_text("utf-8-sig", "replace").split("\n")
        if _parse(header).get("tiger_sweep") != _FORMAT:
            raise InputError(f"{path} has a format that this Tiger does not know: upgrade Tiger")
        # A line that a crash cut short is passed over, and its run is made again.
        rows = [row for row in map(_parse, lines) if _is_whole(row)]
        self.done: dict[str, Summary] = {row["key"]: row["summary"] for row in rows}
        if not lines or lines[-1]:
            self._append("")

    def add(self, key: str, settings: dict[str, Any], summary: Summary) -> None:
        self._append(json.dumps({"key": key, "settings": settings, "summary": summary}))
        self.done[key] = summary

    def _append(self, line: str) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(f"{line}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot write it ({error.strerror}); name another with --results"
            ) from None


def _parse(line: str) -> dict[str, Any]:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return row if isinstance(row, dict) else {}


def _is_whole(row: dict[str, Any]) -> bool:
    summary = row.get("summary")
    if not isinstance(row.get("key"), str) or not isinstance(summary, dict):
        return False
    return all(isinstance(summary.get(figure, ""), int | float | None) for figure in FIGURES)
