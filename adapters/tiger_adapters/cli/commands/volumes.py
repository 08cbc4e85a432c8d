"""`tiger volumes`: which volumes there are, and how safe."""

import math
from typing import Annotated

import typer

from tiger.formats import count, percent, size
from tiger_adapters.cli.answers import Form, Row, print_rows
from tiger_adapters.cli.options import Csv, Db, Json, Table
from tiger_adapters.cli.output import print_sentences
from tiger_adapters.presentation.columns import VOLUMES, Column, times, whole
from tiger_adapters.presentation.missing import tell_missing
from tiger_adapters.stories.wording import OBSTACLES

_DEFAULT_LIMIT = 10


def volumes(
    db: Db,
    disk: Annotated[
        str | None, typer.Option(metavar="SERIAL", help="Only those with a fragment on this disk.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="Only those on a disk of this model.")] = None,
    scheme: Annotated[str | None, typer.Option(help="Only those in this scheme.")] = None,
    margin_below: Annotated[
        float | None, typer.Option(help="Only those whose MTTDL is under this many targets.")
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Only those created since then.")
    ] = None,
    until: Annotated[
        str | None,
        typer.Option("--to", "--as-of", metavar="DATE", help="Show them as they were then."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="GROUP",
            help="Group by scheme, margin, model, disk, host, rack or datacenter, or by day, "
            "month or year of creation.",
            show_default="scheme",
        ),
    ] = None,
    limit: Annotated[
        int | None,
        typer.Option(min=0, help="List so many; 0 is all.", show_default="10, or all with --csv"),
    ] = None,
    as_json: Json = False,
    as_csv: Csv = False,
    table: Table = None,
) -> None:
    """Print the volumes by host, rack, disk, model, scheme or margin over the MTTDL target.

    Example: tiger volumes --db run.db --by model --margin-below 3
    """
    from tiger import queries

    form, main_table = Form(as_json, as_csv, table), "groups" if by else "volumes"
    answer = queries.volumes(
        db,
        since=since,
        until=until,
        by=by or "scheme",
        disk=disk,
        model=model,
        scheme=scheme,
        margin_below=margin_below,
        limit=_DEFAULT_LIMIT if limit is None and not as_csv else limit or None,
    )
    form.print(answer, main_table, _print)


def _print(answer: Row) -> None:
    total, when = answer["total"], f" on {answer['to']}"
    print_sentences(tell_missing(answer["missing"]))
    if not total["volumes"]:
        print(f"No volume matches{when}; --as-of shows an earlier date.")
        return
    columns: list[Column] = [
        (answer["by"].title(), "group", str),
        ("Volumes", "volumes", whole),
        ("Data", "user_bytes", size),
        ("Raw", "raw_bytes", size),
        ("At risk", "under_protected_bytes", size),
        ("Least margin", "min_margin", times),
    ]
    by, groups, listed = answer["by"], answer["groups"], list(VOLUMES)
    if answer["imported"]:
        listed = [column for column in listed if column[1] != "constraint"]
        listed[1:1] = [("Pool", "data_class", str), ("Name", "name", str)]
    is_unit = by in ("host", "rack", "datacenter")
    if is_unit or total["exposed_volumes"]:
        columns.append(("Exposed", "exposed_bytes", size))
    if total["exposed_volumes"]:
        listed.append(("Exposed to", "exposed_to", str))
    if answer["blocked_bytes"]:
        listed.append(("Blocked by", "blocked_by", str))
    groups = [group | {"group": group["group"] or f"(no {by})"} for group in groups]
    print_rows(f"Volumes{when}", columns, [*groups, total | {"group": "All"}])
    # Units share out the data, so rows that add up to less than all of it are not all the rows.
    listed_bytes = sum(group["user_bytes"] for group in groups)
    if (is_unit or by == "disk") and not math.isclose(
        listed_bytes, total["user_bytes"], rel_tol=1e-6
    ):
        print(f"Listed: the worst {count(len(groups), by)}. --limit 0 lists them all.")
    title = f"{len(answer['volumes']):,} of {total['volumes']:,}, from the least margin"
    print_rows(title, listed, answer["volumes"], text_columns=4 + answer["imported"])
    if not answer["imported"]:
        print(f"They save {percent(total['space_savings'])} of the baseline's space.")
    print("A margin is MTTDL over the target, at planning AFRs; data below 1× is at risk.")
    level = answer["exposure_level"]
    if total["exposed_volumes"]:
        print(
            f"Exposed: {count(total['exposed_volumes'], 'volume')} "
            f"({percent(total['exposed_bytes'] / total['user_bytes'])} of the data), each of which "
            f"the loss of one {level} would destroy."
        )
    for obstacle, user_bytes in answer["blocked_bytes"].items():
        print(f"{size(user_bytes)} of data is in trouble and has no move: {OBSTACLES[obstacle]}.")
    if is_unit:
        print(f"A {by}'s row shows the data that its loss would destroy; All is judged by {level}.")
