"""`tiger simulate`: the chance of data loss, with queued repairs and correlated failures."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from tiger_adapters.cli.log_options import DateOrder, Encoding, Sheet, Titles
from tiger_adapters.cli.options import Json, OptionalDb, Scheduler, Seed, Workers


def _option(panel: str, metavar: str, text: str, default: str = "", *names: str) -> Any:
    """An option is None unless given, so `default` only describes the library's own."""
    shown = default or False
    return typer.Option(
        *names, help=text, show_default=shown, metavar=metavar, rich_help_panel=panel
    )


_centre, _failures, _repairs, _run, _trace, _effort = (
    partial(_option, panel)
    for panel in ("Datacenter", "Failures", "Repairs", "With --db", "Trace", "Effort")
)


def simulate(
    code: Annotated[
        str | None,
        _centre("CODE", "Such as 10+4, lrc:16,12,2 or drc:9,6,3.", "6-of-9", "--code", "--scheme"),
    ] = None,
    racks_per_stripe: Annotated[
        int | None, _centre("N", "Racks that a stripe is spread over.", "n, or all")
    ] = None,
    racks: Annotated[int | None, _centre("N", "Racks in all.", "32")] = None,
    nodes_per_rack: Annotated[int | None, _centre("N", "Nodes in a rack.", "32; --db: 20")] = None,
    disks_per_node: Annotated[int | None, _centre("N", "Disks in a node.", "1; --db: 60")] = None,
    disk_size: Annotated[str | None, _centre("SIZE", "Capacity of a disk.", "1TiB")] = None,
    data: Annotated[str | None, _centre("SIZE", "User data, before coding.", "0.5PiB")] = None,
    chunk_size: Annotated[str | None, _centre("SIZE", "Size of a chunk.", "256MiB")] = None,
    mission: Annotated[str | None, _centre("TIME", "Time to simulate.", "10y; --db: 1y")] = None,
    disk_failure: Annotated[
        str | None, _failures("MODEL", "Time until a disk is lost.", "weibull:1.12,10y")
    ] = None,
    node_failure: Annotated[
        str | None, _failures("MODEL", "Time until a node is lost.", "exp:125mo; --db: never")
    ] = None,
    node_transient: Annotated[
        str | None, _failures("MODEL", "Time until a node goes down.", "exp:4mo")
    ] = None,
    rack_transient: Annotated[
        str | None, _failures("MODEL", "Time until a rack goes down.", "exp:10y")
    ] = None,
    outages_per_year: Annotated[
        float | None, _failures("RATE", "Power outages, each of one rack.", "0; --db: 1")
    ] = None,
    outage_crash_share: Annotated[
        str | None, _failures("SHARE", "A node's chance of being lost in an outage.", "1%")
    ] = None,
    sector_error_rate: Annotated[
        float | None,
        _failures("RATE", "The chance that a bit is unreadable, like 1e-15.", "0; --db: the run's"),
    ] = None,
    bandwidth: Annotated[
        str | None, _repairs("RATE", "Across racks, for all repairs.", "1Gb/s; --db: 10Gb/s a rack")
    ] = None,
    rebuild: Annotated[
        str | None, _repairs("MODEL", "The least time a repair takes.", "0; --db: the run's")
    ] = None,
    node_downtime: Annotated[
        str | None, _repairs("MODEL", "How long a node stays down.", "exp:15min")
    ] = None,
    rack_downtime: Annotated[
        str | None, _repairs("MODEL", "How long a rack stays down.", "weibull:1,24h,10h")
    ] = None,
    outage_downtime: Annotated[
        str | None, _repairs("MODEL", "How long an outage lasts.", "exp:15h")
    ] = None,
    db: OptionalDb = None,
    bad_model: Annotated[
        str | None, _run("NAME", "The model that goes bad.", "the commonest")
    ] = None,
    bad_afr: Annotated[str | None, _run("AFR", "The AFR that it rises to.", "40%")] = None,
    trace: Annotated[
        Path | None,
        _trace("FILE", "A table of failures: start, end, level, id, kind. Or SimEDC's trace.csv."),
    ] = None,
    trace_period: Annotated[
        str | None, _trace("TIME", "How often it repeats.", "the days it spans")
    ] = None,
    trace_system: Annotated[
        int | None, _trace("N", "The computer to take from SimEDC's trace.csv.")
    ] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Titles = None,
    relative_error: Annotated[
        str | None, _effort("SHARE", "Run until the chance of loss is this sure.", "20%")
    ] = None,
    iterations: Annotated[int | None, _effort("N", "Run exactly this many instead.")] = None,
    max_iterations: Annotated[int, _effort("N", "Give up after this many.", "20000")] = 20_000,
    plain: Annotated[bool, _effort("", "Only count losses: force none.", "", "--plain")] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate data loss in a datacenter, or in the fleet of a run.

    A MODEL is exp:MEAN or weibull:SHAPE,SCALE or weibull:SHAPE,SCALE,LOCATION.
    That of a failure may also be an AFR like 2%, or never; that of a repair, a time like 6h.

    Example: tiger simulate --code 6-of-9 --racks-per-stripe 3

    Example: tiger simulate --db run.db
    """
    given = {name: value for name, value in locals().items() if value is not None}

    from tiger_adapters.cli.simulation.study import run_study

    run_study(given)
