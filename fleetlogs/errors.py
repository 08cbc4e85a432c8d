"""The errors that reading or making a log raises, and the wording of their remedies."""

import json


class LogError(Exception):
    """A log cannot be used. The message names the file, the place and the remedy."""


class SyntheticError(LogError, ValueError):
    """A synthetic fleet cannot be made as it is described."""


def setting(line: str) -> str:
    """The remedy of adding a line of TOML to the settings."""
    return f"put `{line}` under [logs] in a --config file"


def quoted(text: str) -> str:
    """A user's text as a TOML string."""
    return json.dumps(text, ensure_ascii=False)
