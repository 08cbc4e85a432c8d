"""Options that the queries share."""

from typing import Annotated

import typer

from tiger.units import parse_money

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
