"""`tiger watch`: the replay's day step, run on each snapshot as it lands."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger_adapters.cli.log_options import DateOrder, Encoding, Sheet, merge_log_options
from tiger_adapters.cli.options import ConfigFile, Json, OptionalSeed, Preset
from tiger_adapters.cli.output import print_json
from tiger_adapters.cli.runs import print_summary, with_troubles

_GAP_SECONDS = 900
_WAITING = "Waiting for files"
_MONITORING = "Monitoring"

_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that snapshots land in.")]
_Db = Annotated[
    str, typer.Option(envvar="TIGER_DB", help="The run to begin or continue: a file or a URL.")
]
_Once = Annotated[bool, typer.Option("--once", help="Catch up, print the summary and exit.")]
_Policy = Annotated[str | None, typer.Option(help="The redundancy policy.", show_default="tiger")]
_Removals = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="TIGER_REMOVALS",
        help="The serials and hosts that are drained before they leave, one on each line. "
        "Other disks that leave count as lost.",
    ),
]
_Listen = Annotated[
    str,
    typer.Option(
        metavar="HOST:PORT",
        help="Where to serve /metrics and /healthz, or `none`.",
        rich_help_panel=_MONITORING,
    ),
]
_MetricsFile = Annotated[
    Path | None,
    typer.Option(help="Write the metrics to this file too.", rich_help_panel=_MONITORING),
]
_PollSeconds = Annotated[
    float,
    typer.Option(min=0.01, max=1800, help="Time between looks.", rich_help_panel=_WAITING),
]
_SettleSeconds = Annotated[
    float,
    typer.Option(
        min=0,
        max=86_400,
        help="How long a file must lie unchanged before it is read.",
        rich_help_panel=_WAITING,
    ),
]
_GapSeconds = Annotated[
    float | None,
    typer.Option(
        min=0,
        help="How long after the last arrival to wait for a missing date.",
        show_default=f"{_GAP_SECONDS}, or 0 with --once",
        rich_help_panel=_WAITING,
    ),
]
_MaxGapDays = Annotated[
    int, typer.Option(min=0, help="The most missing dates to pass over.", rich_help_panel=_WAITING)
]


def watch(
    folder: _Folder,
    db: _Db,
    once: _Once = False,
    preset: Preset = None,
    config: ConfigFile = None,
    policy: _Policy = None,
    seed: OptionalSeed = None,
    removals: _Removals = None,
    listen: _Listen = "127.0.0.1:9478",
    metrics_file: _MetricsFile = None,
    poll_seconds: _PollSeconds = 5,
    settle_seconds: _SettleSeconds = 5,
    gap_seconds: _GapSeconds = None,
    max_gap_days: _MaxGapDays = 90,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Follow a folder of daily snapshots, and warn when data is at risk. It touches no cluster.

    Example: tiger watch snapshots/ --db fleet.db
    """
    from tiger.config import Config, load_config
    from tiger_adapters.watch.endpoint import parse_address
    from tiger_adapters.watch.intake import Patience
    from tiger_adapters.watch.metrics_file import MetricsFile
    from tiger_adapters.watch.service import open_service
    from tiger_adapters.watch.watcher import RunSettings

    metrics = MetricsFile(metrics_file)
    with metrics.recording_failure():
        if any(math.isnan(seconds or 0) for seconds in (poll_seconds, settle_seconds, gap_seconds)):
            raise InputError("nan is not a time: give a number of seconds")
        address = None if listen.lower() == "none" else parse_address(listen)
        flags = partial(merge_log_options, date_order=date_order, encoding=encoding, sheet=sheet)
        flags(Config().logs)  # A bad flag is refused now, not at every look.
        given = load_config(config, preset) if config or preset else None
        gap_seconds = (0 if once else _GAP_SECONDS) if gap_seconds is None else gap_seconds
        patience = Patience(settle_seconds, gap_seconds, max_gap_days)
        settings = RunSettings(given, policy, seed, flags, removals)
        with open_service(folder.absolute(), db, settings, patience, metrics) as service:
            if not once:
                service.run_until_stopped(address, poll_seconds)
            elif summary := service.run_once():
                print_summary(with_troubles(summary, db, warned=True), as_json)
            elif as_json:
                print_json({"days": 0})
            else:
                print(f"No snapshot in {folder} has been read yet.")
