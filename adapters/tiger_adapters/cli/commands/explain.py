"""`tiger explain`: what happened, and which constraint decided it."""

from typing import Annotated

import typer

from tiger.formats import percent, size
from tiger_adapters.cli.answers import Form, Row, dates, print_rows
from tiger_adapters.cli.options import By, Csv, Db, Json, Since, Table, Until
from tiger_adapters.cli.output import say
from tiger_adapters.presentation.columns import VOLUMES, Column, whole, words, yes

_REASON: tuple[Column, ...] = (("Move", "kind", words), ("Cause", "cause", words))
_DISKS: tuple[Column, ...] = (
    ("#", "position", str),
    ("Serial", "serial", str),
    ("Model", "model", str),
    ("State", "state", str),
)
_PLACES: tuple[Column, ...] = (("Host", "host", str), ("Rack", "rack", str))
_AGE_AND_AFR: tuple[Column, ...] = (
    ("Days old", "age_days", whole),
    ("AFR", "planning_afr", percent),
)


def explain(
    db: Db,
    volume: Annotated[int | None, typer.Option(metavar="ID", help="Explain this volume.")] = None,
    disk: Annotated[str | None, typer.Option(metavar="SERIAL", help="Explain this disk.")] = None,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="Explain this day, month or year.")
    ] = None,
    since: Since = None,
    until: Until = None,
    by: By = None,
    as_json: Json = False,
    as_csv: Csv = False,
    table: Table = None,
) -> None:
    """Tell what happened to a volume, to a disk or on a date, and which constraint decided it.

    Example: tiger explain --db run.db --volume 1200
    """
    from tiger import queries

    form = Form(as_json, as_csv, table)
    answer = queries.explain(
        db, volume=volume, disk=disk, date=date, since=since, until=until, by=by
    )
    main_table = "moves" if "moves" in answer and not by else "periods"
    form.print(answer, main_table, lambda told: _print(told, main_table))


def _print(answer: Row, main_table: str) -> None:
    say(answer["story"], "- ")
    print()
    columns: list[Column]
    if main_table == "moves":
        columns = [("Date", "date", str), *_REASON, ("What", "what", str), ("IO", "io_bytes", size)]
        moves = [move | {"what": _what(move)} for move in answer["moves"]]
        print_rows(f"Moves{dates(answer)}", columns, moves, text_columns=4)
    else:
        columns = [(answer["by"].title(), "period", str), *_REASON, ("Urgent", "urgent", yes)]
        columns += [("Moves", "moves", whole), ("IO", "io_bytes", size)]
        print_rows(f"Moves{dates(answer)}", columns, answer["periods"], text_columns=4)
    disks = answer.get("disks", [])
    places = [place for place in _PLACES if any(disk[place[1]] for disk in disks)]
    columns = [*_DISKS, *places, *_AGE_AND_AFR]
    print_rows("Its disks, with planning AFRs", columns, disks, text_columns=4 + len(places))
    print_rows("Its volumes", VOLUMES, answer.get("volumes", []), text_columns=4)


def _what(move: Row) -> str:
    if move["kind"] == "fragment":
        return f"volume {move['volume']}: {move['source_disk']} to {move['target_disk']}"
    onward = "" if move["target_volume"] is None else f" to {move['target_volume']}"
    return f"volume {move['volume']}{onward}: {size(move['user_bytes'])}"
