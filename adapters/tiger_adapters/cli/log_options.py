"""The arguments of every command that reads fleet logs, and the reading itself."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tiger.errors import InputError
from tiger_adapters.cli.output import note, progress

if TYPE_CHECKING:
    from fleetlogs import History, LogOptions
    from fleetlogs.tables.account import Account

_MOST_LAYOUTS = 4
"""Drive Stats gain columns every year or so."""
_PANEL = "Where a file cannot say"

Logs = Annotated[
    list[str],
    typer.Argument(
        metavar="LOG",
        help="Files, folders, globs or zips of logs; an ingested history; or synthetic:demo.",
    ),
]
Smart = Annotated[
    Path | None,
    typer.Option(help="A table of date, serial and SMART readings, for a log that has none."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="The order in dates such as 01/02/2024.", rich_help_panel=_PANEL),
]
Encoding = Annotated[
    str | None,
    typer.Option(help="The code page of files that are not Unicode.", rich_help_panel=_PANEL),
]
Sheet = Annotated[
    str | None, typer.Option(help="The worksheet of an xlsx file.", rich_help_panel=_PANEL)
]
Titles = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=TITLE",
        help="Your title for a column. Repeat it for each.",
        rich_help_panel=_PANEL,
    ),
]
EndDate = Annotated[
    datetime.datetime | None,
    typer.Option(
        formats=["%Y-%m-%d"],
        metavar="YYYY-MM-DD",
        help="The last day that a lifetime table or event log covers.",
        rich_help_panel=_PANEL,
    ),
]


def merge_log_options(
    options: "LogOptions",
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    end_date: datetime.datetime | None = None,
) -> "LogOptions":
    """The config's `[logs]` table, overruled by the flags that were given."""
    from pydantic import ValidationError

    flags = {
        "date_order": date_order,
        "encoding": encoding,
        "sheet": sheet,
        "end_date": end_date.date() if end_date else None,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return options.model_validate({**options.model_dump(), **given})
    except ValidationError as error:
        flaw = error.errors()[0]
        flag = str(flaw["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {flaw['msg'].removeprefix('Value error, ')}") from None


def read_logs(
    logs: Sequence[str],
    options: "LogOptions",
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    end_date: datetime.datetime | None = None,
    smart: Path | None = None,
) -> "History":
    """Read the logs under the merged options, with a progress bar on a terminal."""
    from fleetlogs import read_history

    options = merge_log_options(options, date_order, encoding, sheet, end_date)
    with progress("Reading logs") as advance:
        history = read_history(logs, options, progress=advance, smart=smart)
    tell_tables(history.tables)
    return history


def parse_titles(pairs: Sequence[str] | None, option: str = "--column") -> dict[str, str]:
    if wrong := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(f"{option}: write {wrong[0]!r} as NAME=TITLE, like host=Server")
    return {name.strip(): title for name, title in (pair.split("=", 1) for pair in pairs or ())}


def tell_tables(accounts: Sequence["Account"]) -> None:
    """Say how each table was read."""
    for account in accounts[:_MOST_LAYOUTS]:
        note(str(account))
    if more := len(accounts[_MOST_LAYOUTS:]):
        note(f"Files of {more:,} more layouts were read: --json tells how.")


def tables_json(accounts: Sequence["Account"]) -> dict[str, Any]:
    """What a command that has read tables adds to its JSON."""
    return {"tables": list(map(asdict, accounts))} if accounts else {}


def repeat_alarms(history: "History") -> None:
    """Say last, where it cannot be missed, that the results rest on a log that cannot be right."""
    for alarm in history.alarms():
        note(f"WARNING: do not rely on these results. {alarm}")
