"""`tiger io`: what a run costs in IO."""

from typing import Annotated

import typer

from tiger.formats import percent, size
from tiger_adapters.cli.answers import Form, Row, dates, print_rows
from tiger_adapters.cli.options import By, Csv, Db, Json, Since, Table, Until
from tiger_adapters.presentation.columns import IO_CAUSES, WORST_DAYS, Column


def io(
    db: Db,
    since: Since = None,
    until: Until = None,
    by: By = None,
    worst_days: Annotated[int, typer.Option(help="How many of the busiest days to list.")] = 5,
    as_json: Json = False,
    as_csv: Csv = False,
    table: Table = None,
) -> None:
    """Print IO by class and cause, against the cap, with the worst days and the backlog.

    Example: tiger io --db run.db --from 2016-01 --to 2016-06 --by month
    """
    from tiger import queries

    form = Form(as_json, as_csv, table)
    answer = queries.io(db, since=since, until=until, by=by, worst_days=worst_days)
    form.print(answer, "periods", _print)


def _print(answer: Row) -> None:
    total = answer["total"]
    columns: list[Column] = [
        (answer["by"].title(), "period", str),
        ("Rebuild", "reconstruction_bytes", size),
        ("Drain", "drain_bytes", size),
        ("Transition", "transition_bytes", size),
        ("Urgent", "urgent_bytes", size),
        ("Mean", "transition_io_mean", percent),
        ("Peak", "transition_io_peak", percent),
    ]
    title = f"Bytes read plus written{dates(answer)}"
    print_rows(title, columns, [*answer["periods"], total | {"period": "All"}])
    print_rows("By cause", IO_CAUSES, answer["causes"], text_columns=3)
    print_rows("Worst days for transitions", WORST_DAYS, answer["worst_days"], text_columns=2)
    print("Mean and peak are the transitions' share of the fleet's bandwidth.")
    print(
        f"They passed the cap of {percent(answer['transition_io_cap'])} on "
        f"{total['days_over_cap']:,} of {total['days']:,} days."
    )
    if total["backlog_days"]:
        print(
            f"Work waited on {total['backlog_days']:,} of them: at most "
            f"{size(total['backlog_peak_bytes'])}, and {size(total['backlog_bytes'])} at the end."
        )
    else:
        print("No work had to wait.")
    if total["drain_bytes"]:
        print(f"Drains have no cap, and took {percent(total['drain_io_peak'])} on their worst day.")
