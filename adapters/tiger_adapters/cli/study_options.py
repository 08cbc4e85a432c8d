"""What the commands that replay one log many times share: the last day, the page, the warnings."""

import datetime
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tiger.errors import InputError
from tiger_adapters.files import first_bytes

if TYPE_CHECKING:
    from fleetlogs import History

LastDay = Annotated[
    datetime.datetime | None,
    typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day to replay."),
]
Page = Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")]


def check_page(path: Path) -> None:
    """Before the replays, so that a slip in the name costs neither their time nor a file."""
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write in the folder {path.parent}; name another file")
    start = first_bytes(path, 64).lstrip().lower()
    if (path.exists() and not path.is_file()) or (
        start and not start.startswith(b"<!doctype html")
    ):
        raise InputError(f"{path} is there and is not a web page: name another file with -o")


def warn_about(history: "History") -> None:
    from tiger_adapters.logs import stderr_logger

    log = stderr_logger()
    for warning in history.warnings():
        log.warning(warning)
