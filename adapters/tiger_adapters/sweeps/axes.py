"""Reads the axes of a grid from `--set NAME=VALUE,VALUE`, and names its points."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from tiger.errors import InputError

_VALUE = re.compile(r"(?:static:)?(?:lrc|drc|xor):[\d:]+(?:,\d+(?=,|$))*|[^,]+", re.IGNORECASE)
"""Commas part values, except inside a code such as lrc:16,12,2."""


def parse_axes(flags: Sequence[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for flag in flags:
        name, _, text = flag.partition("=")
        name = name.strip().lower().replace("-", "_")
        if not name or not (values := _values(flag, text.strip())):
            raise InputError(f"--set {flag}: give a setting and values, as in headroom=10%,20%")
        if name in ("seed", "seeds"):
            raise InputError(f"--set {flag}: give the number of seeds with --seeds")
        axes[name] = axes.get(name, []) + values
    return axes


def _values(flag: str, text: str) -> list[Any]:
    if not text.startswith("["):
        return _VALUE.findall(re.sub(r"\s*,\s*", ",", text))
    try:
        return list(tomllib.loads(f"values = {text}")["values"])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"--set {flag}: not a TOML array ({error}); write it like "
            """'schemes=[["10-of-13"], ["10-of-13", "20-of-23"]]'"""
        ) from None


def spell_value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def spell_point(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={spell_value(value)}" for name, value in settings.items()) or "as set"
