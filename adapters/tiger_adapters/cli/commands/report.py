"""`tiger report`: a stored run as one page."""

from pathlib import Path
from typing import Annotated

import typer

from tiger_adapters.cli.options import Db, Json, PricePerTb, read_price
from tiger_adapters.cli.output import print_json


def report(
    db: Db,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "report.html"
    ),
    price_per_tb: PricePerTb = None,
    as_json: Json = False,
) -> None:
    """Write a report on a stored run: one HTML file that works offline.

    Example: tiger report --db run.db -o report.html
    """
    from tiger_adapters.report import write_report

    write_report(output, db, price_per_tb=read_price(price_per_tb))
    if as_json:
        print_json({"report": str(output)})
    else:
        print(f"Wrote {output}: open it in a browser.")
