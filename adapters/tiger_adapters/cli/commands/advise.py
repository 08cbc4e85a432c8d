"""`tiger advise`: which scheme to use, on an imported cluster or on hosts yet to be filled."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tiger.errors import InputError
from tiger.units import parse_bandwidth, parse_hours
from tiger_adapters.cli.afr_options import Afr, PriorFile, read_afr, with_afr_options
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import note, print_json

if TYPE_CHECKING:
    from tiger.reliability.assessment import Assumptions


def _planned(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="Before a cluster exists"
    )


def _assumed(text: str, metavar: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Assumptions")


def advise(
    db: Annotated[str | None, typer.Option(help="A database from `tiger import`.")] = None,
    hosts: Annotated[int | None, _planned("How many hosts there are.")] = None,
    disks_per_host: Annotated[
        str | None, _planned("One number, or one for each host: 12,12,8 or 2x12,8.", metavar="N")
    ] = None,
    capacity: Annotated[
        str | None, _planned("Of a disk. One size, or one for each host.", metavar="SIZE")
    ] = None,
    racks: Annotated[
        str | None, _planned("How many racks, or the hosts in each: 4,3,3.", metavar="N")
    ] = None,
    survive: Annotated[
        Literal["host", "rack"] | None, _planned("What to survive. With racks, it is a rack.")
    ] = None,
    scheme: Annotated[
        list[str] | None, _planned("A scheme to judge, such as 6+2 or 3x. It may be repeated.")
    ] = None,
    fixed_sets: Annotated[
        bool, _planned("Each disk is in one erasure set, as in MinIO.", "--fixed-sets")
    ] = False,
    afr: Afr = None,
    prior: PriorFile = None,
    sector_error_rate: Annotated[
        float, _assumed("The chance that a bit cannot be read.", "RATE")
    ] = 1e-15,
    rebuild_rate: Annotated[str, _assumed("What one disk gives to rebuilds.", "RATE")] = "25MB/s",
    replace_time: Annotated[str, _assumed("Until a failed disk is swapped.", "TIME")] = "3d",
    nines: Annotated[float, _assumed("Safe is a yearly chance of loss of 10^-N.", "N")] = 4,
    max_width: Annotated[int, _assumed("The most chunks, k+m, to advise.", "N")] = 16,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write it as a page, to this file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Audit an imported cluster and say what to change, or rank schemes for a set of hosts.

    Example: tiger advise --db ceph.db -o advice.html

    Example: tiger advise --hosts 8 --disks-per-host 12 --capacity 16TB --afr 1.5%
    """
    from tiger.reliability.assessment import Assumptions
    from tiger_adapters.advice import terminal

    assumed = Assumptions(
        sector_error_rate,
        parse_bandwidth(rebuild_rate, "--rebuild-rate"),
        parse_hours(replace_time, "--replace-time"),
        nines,
        max_width,
    )
    if db is not None:
        if hosts is not None or any((disks_per_host, capacity, racks, survive, scheme, fixed_sets)):
            raise InputError("with --db the hosts are known: leave out the options that plan them")
        answer = _for_cluster(db, afr, prior, assumed)
    elif hosts is None:
        raise InputError("give --db for an imported cluster, or --hosts for one that is planned")
    elif prior:
        raise InputError("--prior needs the disks' models, which only --db has: give --afr")
    else:
        from tiger.advice.picture import DEFAULT_AFR
        from tiger.advice.planning import Plan
        from tiger_adapters.advice.hosts import hosts_answer
        from tiger_adapters.cli.planned_hosts import read_hosts, read_scheme

        planned, rate = read_hosts(hosts, disks_per_host, capacity, racks), read_afr(afr)
        plan, doubled = (
            Plan(planned, times * (rate or DEFAULT_AFR), assumed, survive, fixed_sets=fixed_sets)
            for times in (1, 2)
        )
        answer = hosts_answer(plan, doubled, list(map(read_scheme, scheme or ())))
    if output:
        from tiger_adapters.advice import page

        (page.write_cluster_page if db else page.write_hosts_page)(output, answer)
        note(f"Wrote {output}: open it in a browser.")
    (print_json if as_json else terminal.print_cluster if db else terminal.print_hosts)(answer)


def _for_cluster(
    db: str, afr: str | None, prior: Path | None, assumed: "Assumptions"
) -> dict[str, Any]:
    from tiger.advice.store import find_picture
    from tiger.directory.database import is_absent
    from tiger_adapters.advice.answer import cluster_answer

    if is_absent(db) or (picture := find_picture(db)) is None:
        raise InputError("--db names no imported cluster: make one with `tiger import FILE --db`")
    return cluster_answer(with_afr_options(picture, afr, prior), assumed)
