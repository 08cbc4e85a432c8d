"""`tiger demo`: a replay and a report that need no data."""

import datetime
import shlex
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger_adapters.cli.options import Json, Preset, Seed
from tiger_adapters.cli.output import note
from tiger_adapters.cli.runs import print_summary, replay_with_progress
from tiger_adapters.files import first_bytes, refuse_database

_SOURCE = "synthetic:demo"
_REPORT = Path("demo.html")


def demo(
    db: Annotated[
        str, typer.Option(help="Keep the run here. It replaces only an earlier demo.")
    ] = "demo.db",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The report to write.", show_default=str(_REPORT)),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    preset: Preset = None,
) -> None:
    """Replay a synthetic fleet under `field`, keep the run and write a report on it.

    Example: tiger demo
    """
    from fleetlogs.synthetic import synthetic_history
    from tiger.compiling.interpreter import JIT_DISABLED
    from tiger.config import load_config
    from tiger_adapters.report import write_report

    config = load_config(preset=preset or "field").model_copy(update={"placement": "domains"})
    history = synthetic_history("demo", seed)
    page = _report_path(output)
    name = _require_replaceable(db, history.last_date)
    until = None
    if JIT_DISABLED:  # As Python, the kernels would need hours for all five years.
        until = history.first_date + datetime.timedelta(days=6)
        note("NUMBA_DISABLE_JIT is set, so the demo replays only its first week.")
    summary = replay_with_progress(
        history, db, config=config, seed=seed, until=until, sources=[_SOURCE], overwrite=True
    )
    write_report(page, db)
    print_summary(summary, as_json)
    (note if as_json else print)(_next_steps(name, page, config.preset))


def _report_path(output: Path | None) -> Path:
    page = output or _REPORT
    refuse_database(page)
    if not page.parent.is_dir():
        raise InputError(f"{page}: its folder does not exist; create that first")
    if (
        not output
        and page.exists()
        and b'"generator" content="Tiger"' not in first_bytes(page, 512)
    ):
        raise InputError(f"{page} exists and is not Tiger's: name another file with -o")
    return page


def _require_replaceable(db: str, last_date: datetime.date) -> str:
    """Only what a demo can make again may be replaced. Returns a name that is safe to show."""
    from tiger.directory.directory import Directory

    with Directory(db, create=True) as directory, directory.reading() as connection:
        run = directory.find_run(connection)
    # A run that goes on past the demo's last day was watched from there, and holds other data.
    if run and (run.sources != (_SOURCE,) or run.day > last_date.toordinal()):
        raise InputError(
            f"{directory.name} holds a run that is not a demo's: name another database with --db"
        )
    return directory.name


def _next_steps(db_name: str, page: Path, preset: str) -> str:
    db = f"--db {shlex.quote(db_name)}"
    steps = {
        f"tiger savings {db} --price-per-tb 15": "what it is worth",
        f"tiger afr {db}": "what Tiger learned of the disks",
        f"tiger explain {db} --volume 1000": "why a volume got its scheme",
        f"tiger compare {_SOURCE} --preset {preset}": "whether something simpler would do",
        f"tiger replay YOUR-LOG.csv --db run.db --preset {preset}": "the same for your own fleet",
    }
    width = max(map(len, steps))
    lines = [f"  {command:<{width}}  # {purpose}" for command, purpose in steps.items()]
    return "\n".join([f"The report is {page}: open it in a browser. Then try:", *lines])
