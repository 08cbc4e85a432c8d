"""Reads a TOML file into a pydantic model, with errors that name the file and the entry."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tiger.errors import InputError

MAX_BYTES = 1_000_000

_Model = TypeVar("_Model", bound=BaseModel)


def load_toml(path: Path, model: type[_Model]) -> _Model:
    return validate(read_toml(path), model, source=str(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes; is this the TOML file?")
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", raw.decode("utf-16" if utf16 else "utf-8-sig")))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text and percentages need quotes, as in "2%"'
        ) from None


def validate(values: Mapping[str, Any], model: type[_Model], *, source: str) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{source}: {describe(error, model)}") from None


def describe(error: ValidationError, model: type[BaseModel]) -> str:
    return "; ".join(_describe(problem, model) for problem in error.errors()[:5])


def _describe(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    entry = ".".join(map(str, problem["loc"]))
    if problem["type"] not in ("extra_forbidden", "unexpected_keyword_argument"):
        message = str(problem["msg"]).removeprefix("Value error, ")
        return f"{entry}: {message}" if entry else message
    close = difflib.get_close_matches(entry.lower(), model.model_fields, n=1)
    return f"{entry}: no such setting, " + (f"did you mean {close[0]}?" if close else "remove it")
