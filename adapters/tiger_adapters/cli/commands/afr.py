"""`tiger afr`: what is known of each model's failure rate."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger.formats import percent
from tiger_adapters.cli.answers import Form, Row, dates, print_rows, print_warned
from tiger_adapters.cli.options import By, Csv, Db, Json, Since, Table
from tiger_adapters.cli.output import note, print_sentences, say
from tiger_adapters.files import refuse_database, replace_text
from tiger_adapters.presentation.backtest import verdict
from tiger_adapters.presentation.columns import MODELS, Column, ages, whole, yes
from tiger_adapters.presentation.warned import STATES, tell_track_record

_EVIDENCE: tuple[Column, ...] = (
    ("Disk-days", "disk_days", whole),
    ("Failures", "failures", whole),
    ("AFR", "afr", percent),
)
_SCORES: tuple[Column, ...] = (
    ("Model", "model", str),
    ("Forecasts", "forecasts", whole),
    ("Coverage", "coverage", percent),
    ("Reference's", "reference_coverage", percent),
    ("Pinball loss", "pinball_loss", percent),
    ("Reference's", "reference_pinball_loss", percent),
    ("Ratio", "loss_ratio", "{:.2f}".format),
)
_FORECASTS: tuple[Column, ...] = (
    ("Date", "date", str),
    ("Disks", "disks", whole),
    ("Planning AFR", "planning_afr", percent),
    ("Reference", "reference_afr", percent),
    ("Next 90 days", "followed_afr", percent),
    ("Fell short", "covered", lambda covered: yes(not covered)),
)


def afr(
    db: Db,
    model: Annotated[str | None, typer.Option(help="Show this model alone, in full.")] = None,
    since: Since = None,
    until: Annotated[
        str | None,
        typer.Option("--to", "--as-of", metavar="DATE", help="Show what was known on this date."),
    ] = None,
    by: By = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the evidence for another fleet's `prior`."),
    ] = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Score the planning AFRs by the AFRs that followed.")
    ] = False,
    as_json: Json = False,
    as_csv: Csv = False,
    table: Table = None,
) -> None:
    """Print each model's AFR curve, bounds, evidence and change points, or a back-test.

    Example: tiger afr --db run.db --model ST4000DM000 --as-of 2016-06-30
    """
    from tiger import queries

    form = Form(as_json, as_csv, table)
    if backtest:
        if export or by:
            raise InputError("--backtest goes with neither --export nor --by: leave that out")
        scores = queries.backtest(db, since=since, until=until, model=model)
        form.print(scores, "models", partial(_print_backtest, in_full=model is not None))
        return
    if export and since:
        raise InputError("--export writes all the evidence up to --as-of: leave --from out")
    answer = queries.afr(db, since=since, until=until, by=by, model=model)
    if export:
        _export(db, export, answer["to"], model)
    over_time = bool(since or by)
    for_people = partial(_print, in_full=model is not None, over_time=over_time)
    form.print(answer, "periods" if over_time else "phases", for_people)


def _export(db: str, path: Path, until: str | None, model: str | None) -> None:
    from tiger.queries.failure_rates import exported_prior

    refuse_database(path)
    replace_text(path, exported_prior(db, until, model))
    note(f'Wrote {path}. To start another fleet from it, set prior = "{path.name}" in its config.')


def _print_backtest(answer: Row, in_full: bool) -> None:
    total = [{"model": "All"} | answer["total"]] if len(answer["models"]) > 1 else []
    print_rows(f"Planning AFRs as forecasts{dates(answer)}", _SCORES, answer["models"] + total)
    if in_full:
        print_rows("Each forecast", _FORECASTS, answer["forecasts"])
    say([verdict(answer)])


def _print(answer: Row, in_full: bool, over_time: bool) -> None:
    if not answer["models"]:
        print(f"No such disk had been deployed{dates(answer)}.")
        return
    print_rows(f"Models, as known on {answer['to']}", MODELS, answer["models"])
    name: list[Column] = [] if in_full else [("Model", "model", str)]
    age: Column = ("From day", "from_age_days", whole)
    columns: list[Column] = [
        *name,
        ("Phase", "phase", str),
        age,
        *_EVIDENCE[1:],
        ("Bound", "bound", percent),
    ]
    title = f"Phases by age, with {percent(answer['confidence'])} upper bounds"
    print_rows(title, columns, answer["phases"], text_columns=1 + len(name))
    if in_full:
        columns = [age, ("Planning AFR", "planning_afr", percent)]
        print_rows("The curve that Tiger plans by", columns, answer["planning"], text_columns=0)
    if in_full or over_time:
        columns = [(answer["by"].title(), "period", str), *name, *_EVIDENCE]
        print_rows(f"Observed{dates(answer)}", columns, answer["periods"], 1 + len(name))
        columns = [("Date", "date", str), *name, ("Reason", "reason", str)]
        columns += [
            ("Change points, days", "change_points_days", ages),
            ("Floor", "floor_afr", percent),
        ]
        print_rows("Changes to the curve", columns, answer["changes"], 3 + len(name))
    pooled = [row for row in answer["states"] if row["model"] is None]
    print_rows("AFR by SMART readings", STATES, pooled)
    print_sentences(tell_track_record(answer["warnings"]))
    print_warned(answer["warned_disks"])
