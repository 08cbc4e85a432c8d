"""`tiger sweep`: a grid of settings and seeds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tiger.errors import InputError
from tiger_adapters.cli.log_options import (
    DateOrder,
    Encoding,
    EndDate,
    Logs,
    Sheet,
    Smart,
    read_logs,
    tables_json,
)
from tiger_adapters.cli.options import ConfigFile, Json, LastDay, Page, Preset, Scheduler, Workers
from tiger_adapters.cli.output import note, print_json, print_sentences, print_table, progress
from tiger_adapters.cli.runs import warn_about
from tiger_adapters.files import check_page
from tiger_adapters.presentation.columns import policy_columns, spell, yes
from tiger_adapters.sweeps.axes import parse_axes, spell_value
from tiger_adapters.sweeps.notes import tell_sweep

if TYPE_CHECKING:
    from tiger.replay.sweep import Sweep
    from tiger_adapters.sweeps.results import Results


def sweep(
    logs: Logs,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=A,B",
            help="A setting, or `policy`, and the values to try. Repeat it for each axis.",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, help="How many seeds to run at each point, from 0 up.")
    ] = 1,
    preset: Preset = None,
    config: ConfigFile = None,
    until: LastDay = None,
    output: Page = Path("sweep.html"),
    results: Annotated[
        Path | None,
        typer.Option(help="Finished runs are kept here.", show_default="the page, as .jsonl"),
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    as_json: Json = False,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    end_date: EndDate = None,
    smart: Smart = None,
) -> None:
    """Replay a log over a grid of settings and seeds, and plot savings against IO and risk.

    To go on after an interruption, or to add to the grid, run it again.

    Example: tiger sweep fleet.csv.gz --set headroom=10%,20%,40% --seeds 3
    """
    from tiger.config import load_config
    from tiger.replay.sweep import Sweep, grid_points
    from tiger_adapters.sweeps.plots import write_sweep_page
    from tiger_adapters.sweeps.results import Results

    log_options = load_config(config, preset).logs
    points = grid_points(parse_axes(axes or []), config, preset, seeds)
    check_page(output)
    results = results or output.with_suffix(".jsonl")
    if results.resolve() == output.resolve():
        raise InputError(f"the page would replace the results in {results}: name it .html")
    history = read_logs(logs, log_options, date_order, encoding, sheet, end_date, smart)
    warn_about(history)
    grid, kept = Sweep(history, points, range(seeds), until and until.date()), Results(results)
    _run_missing(grid, kept, scheduler, workers)
    result = grid.result(kept.done)
    (print_json if as_json else _print_points)(result | tables_json(history.tables))
    write_sweep_page(output, result, logs)
    note(f"Wrote {output}: open it in a browser. The runs are kept in {results}.")


def _run_missing(
    grid: "Sweep", kept: "Results", scheduler: str | None, workers: int | None
) -> None:
    from tiger_adapters.executors import open_executor

    total, done = len(grid.runs), len(grid.runs.keys() & kept.done.keys())
    note(f"Runs to make: {total - done:,}. Already made: {done:,}.")
    if done == total:
        return
    try:
        with open_executor(scheduler, workers) as executor, progress("Replaying") as show:
            show(done, total)
            for key, summary in grid.run(kept.done, executor):
                kept.add(key, grid.runs[key][0].settings, summary)
                show(done := done + 1, total)
    except KeyboardInterrupt:
        note(f"Stopped with {done:,} of {total:,} runs kept: the same command goes on from there.")
        raise


def _print_points(result: dict[str, Any]) -> None:
    points = result["points"]
    means = [point["mean"] | point for point in points]
    headings, cells = spell([*policy_columns(means), ("Frontier", "on_frontier", yes)], means)
    axes = list(points[0]["settings"])
    rows = [
        [*map(spell_value, point["settings"].values()), *figures]
        for point, figures in zip(points, cells, strict=True)
    ]
    seeds = points[0]["seeds"]
    title = f"Means of {seeds} seeds" if seeds > 1 else "One seed"
    print_table([*axes, *headings], rows, title=title, text_columns=len(axes))
    print_sentences(tell_sweep(result))
