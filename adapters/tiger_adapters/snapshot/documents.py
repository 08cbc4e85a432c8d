"""Reads the JSON that other tools print, with errors that name the file and the place."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from tiger.errors import InputError

MAX_BYTES = 256 * 10**6
STDIN = Path("-")
_NOT_SPACE = re.compile(r"[^\s\ufeff]")
_NEXT_DOCUMENT = re.compile(r'^\{|\{\s*"json_format_version"', re.MULTILINE)
_MOST_DAMAGED = 100
"""Past this many faults, the rest of a file is given up."""

_Shape = TypeVar("_Shape")


def read_documents(
    path: Path, command: str, on_damage: Callable[[str], None] | None = None
) -> Iterator[tuple[int, Any]]:
    """Each JSON value with its first line. A shell loop prints several into one file.

    With `on_damage`, text that is not JSON is reported to it, and the reading goes on after it.
    """
    text, position, line = _read_text(path), 0, 1
    counted = damaged = 0
    while start := _NOT_SPACE.search(text, position):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        try:
            document, position = json.JSONDecoder().raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            problem = (
                f"{path}, line {getattr(error, 'lineno', line)}: not JSON, or cut short; "
                f"save the whole output of `{command}`"
            )
            if not on_damage or (damaged := damaged + 1) > _MOST_DAMAGED:
                raise InputError(problem) from None
            on_damage(problem)
            following = _NEXT_DOCUMENT.search(text, start.end())
            position = following.start() if following else len(text)
        else:
            yield line, document


def shaped(document: Any, shape: TypeAdapter[_Shape], place: str, command: str) -> _Shape:
    try:
        return shape.validate_python(document)
    except ValidationError as error:
        flaw = error.errors()[0]
        entry = ".".join(map(str, flaw["loc"]))
        detail = f" ({entry}: {flaw['msg']})" if entry else ""
        raise InputError(f"{place}: not the output of `{command}`{detail}; save that") from None


def _read_text(path: Path) -> str:
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as file:
            too_big = path != STDIN and path.stat().st_size > MAX_BYTES
            raw = b"" if too_big else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if too_big or len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES // 10**6} MB; split it")
    # Firmware's strings are passed on as they are, so a stray byte must spoil only itself.
    return raw.decode(json.detect_encoding(raw), "replace")
