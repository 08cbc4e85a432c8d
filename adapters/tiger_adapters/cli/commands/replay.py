"""`tiger replay`: the main job."""

from typing import Annotated

import typer

from tiger_adapters.cli.log_options import (
    DateOrder,
    Encoding,
    EndDate,
    Logs,
    Sheet,
    Smart,
    read_logs,
    repeat_alarms,
    tables_json,
)
from tiger_adapters.cli.options import ConfigFile, Json, LastDay, OptionalSeed, Preset
from tiger_adapters.cli.runs import print_summary, replay_with_progress


def replay(
    logs: Logs,
    db: Annotated[
        str | None, typer.Option(help="Keep the run here: a file or an SQLAlchemy URL.")
    ] = None,
    preset: Preset = None,
    config: ConfigFile = None,
    policy: Annotated[
        str | None,
        typer.Option(
            help="tiger, static, static:SCHEME, static:best, heart, pacemaker, "
            "pacemaker:published or oracle.",
            show_default="tiger",
        ),
    ] = None,
    seed: OptionalSeed = None,
    until: LastDay = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --db, with its settings.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run in --db.")
    ] = False,
    as_json: Json = False,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    end_date: EndDate = None,
    smart: Smart = None,
) -> None:
    """Replay a fleet log day by day, and print what Tiger would have saved, and at what risk.

    Example: tiger replay fleet.csv.gz --db run.db
    """
    from tiger.config import Config, load_config
    from tiger.replay.stored import stored_config

    settings = load_config(config, preset) if config or preset else None
    in_force = settings or (stored_config(db) if resume and db else None) or Config()
    history = read_logs(logs, in_force.logs, date_order, encoding, sheet, end_date, smart)
    summary = replay_with_progress(
        history,
        db,
        config=settings,
        policy=policy,
        seed=seed,
        until=until and until.date(),
        resume=resume,
        overwrite=overwrite,
        sources=logs,
    )
    print_summary(summary | tables_json(history.tables), as_json)
    repeat_alarms(history)
