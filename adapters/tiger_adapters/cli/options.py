"""Options that several commands share."""

import datetime
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from tiger.errors import InputError
from tiger.units import parse_money

_Value = TypeVar("_Value")


def _check_seed(seed: int | None) -> int | None:
    # Typer's own bounds would print all 19 digits in every command's help.
    if seed is not None and not 0 <= seed < 2**63:
        raise typer.BadParameter("give a whole number from 0 to 2**63 - 1")
    return seed


_SEED_HELP = "Seed of every random choice."

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(callback=_check_seed, help=_SEED_HELP)]
OptionalSeed = Annotated[
    int | None, typer.Option(callback=_check_seed, help=_SEED_HELP, show_default="0")
]
"""Unset, it is that of the stored run."""
Db = Annotated[str, typer.Option("--db", help="The run's database: a file or an SQLAlchemy URL.")]
OptionalDb = Annotated[
    str | None, typer.Option("--db", help="A run's database: a file or an SQLAlchemy URL.")
]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="A TOML file of settings.")]
Preset = Annotated[
    str | None,
    typer.Option(
        help="Settings to start from: paper (the default), strict, or field (no riskier than "
        "the baseline)."
    ),
]

# Of the commands that replay a log, or share out jobs.
LastDay = Annotated[
    datetime.datetime | None,
    typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day to replay."),
]
Page = Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=1024, help="Local processes to run on.", show_default="one a core"),
]

# Of the queries.
Since = Annotated[
    str | None,
    typer.Option("--from", metavar="DATE", help="The first date: 2016-03-01, 2016-03 or 2016."),
]
Until = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="The last date, month or year.")
]
By = Annotated[
    str | None,
    typer.Option(
        metavar="day|month|year", help="A row for each of these.", show_default="to suit the range"
    ),
]
Csv = Annotated[bool, typer.Option("--csv", help="Print one table as CSV.")]
Table = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="The table for --csv, by its key in the --json answer."),
]
PricePerTb = Annotated[
    str | None, typer.Option(metavar="AMOUNT", help="What a TB of disk costs, such as 15.")
]


def read_price(text: str | None) -> float | None:
    return None if text is None else parse_money(text, "--price-per-tb")


def read_list(text: str, flag: str, read: Callable[[str, str], _Value]) -> list[_Value]:
    """Values separated by commas, where `4x2%` stands for 2% four times."""
    values = []
    for item in text.split(","):
        *count, value = re.split("[xX×*]", item, maxsplit=1)
        if count and not re.fullmatch(r"\s*[1-9][0-9]{0,3}\s*", count[0]):
            raise InputError(f"{flag}: {item!r} needs a count from 1 to 9999 before the x")
        values += [read(value, flag)] * int(count[0] if count else 1)
    return values
