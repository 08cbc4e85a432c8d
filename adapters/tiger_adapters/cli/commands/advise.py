"""`tiger advise`: which scheme to use, on an imported cluster or on hosts yet to be filled."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tiger.errors import InputError
from tiger.units import parse_bandwidth, parse_hours
from tiger_adapters.cli.afr_options import Afr, PriorFile, with_afr_options
from tiger_adapters.cli.options import ConfigFile, Json, Preset
from tiger_adapters.cli.output import note, print_json

if TYPE_CHECKING:
    from tiger.advice.picture import Picture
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
    system: Annotated[
        Literal["ceph", "minio", "tiger"] | None, _planned("What will run on them. Unset, Ceph.")
    ] = None,
    fixed_sets: Annotated[bool, _planned("The same as --system minio.", "--fixed-sets")] = False,
    pool: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this pool of --db.")
    ] = None,
    scheme: Annotated[
        list[str] | None, typer.Option(help="Your own plan, such as 6+2 or 3x. It may be repeated.")
    ] = None,
    preset: Preset = None,
    config: ConfigFile = None,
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

    Example: tiger advise --db ceph.db --pool vms --scheme 4+3

    Example: tiger advise --hosts 8 --disks-per-host 12 --capacity 16TB --afr 1.5%
    """
    from tiger.config import load_config
    from tiger.reliability.assessment import Assumptions
    from tiger_adapters.advice.hosts import ranked_answer, tiger_answer
    from tiger_adapters.advice.minio import MinioPlan
    from tiger_adapters.advice.terminal import print_advice
    from tiger_adapters.cli.planned_hosts import read_hosts, read_scheme

    assumed = Assumptions(
        sector_error_rate,
        parse_bandwidth(rebuild_rate, "--rebuild-rate"),
        parse_hours(replace_time, "--replace-time"),
        nines,
        max_width,
    )
    if fixed_sets and system not in (None, "minio"):
        raise InputError("--fixed-sets means --system minio: give one of them")
    system = "minio" if fixed_sets else system
    if system != "tiger" and (preset or config):
        raise InputError("--preset and --config are Tiger's settings: add --system tiger")
    if system == "tiger" and (survive or assumed != Assumptions()):
        raise InputError("--system tiger assumes what its settings do: give --preset or --config")
    if db is not None:
        if hosts is not None or any((disks_per_host, capacity, racks)):
            raise InputError("with --db the hosts are known: leave out the options that plan them")
        picture = _imported(db)
    elif hosts is None:
        raise InputError("give --db for an imported cluster, or --hosts for one that is planned")
    elif prior:
        raise InputError("--prior needs the disks' models, which only --db has: give --afr")
    else:
        picture = read_hosts(hosts, disks_per_host, capacity, racks)
    picture = with_afr_options(picture, afr, prior)
    # `ceph osd df tree` gives hardware alone, under one root.
    if db is not None and "root" not in picture.details:
        if survive or system not in (None, "ceph" if picture.system == "ceph" else "minio"):
            raise InputError(
                "this cluster has its system and rules: leave out --system and --survive"
            )
        answer = _for_cluster(picture, assumed, pool, scheme or [])
    elif pool is not None:
        raise InputError("these hosts have no pools yet: leave out --pool")
    elif system == "tiger":
        asked = list(map(read_scheme, scheme or ()))
        answer = tiger_answer(picture, load_config(config, preset), asked)
    else:
        set_size = MinioPlan(picture, assumed).set_size if system == "minio" else None
        asked = [read_scheme(text, set_size or 0) for text in scheme or ()]
        answer = ranked_answer(picture, system or "ceph", assumed, survive, asked)
    if output:
        from tiger_adapters.advice.page import write_advice_page

        write_advice_page(output, answer)
        note(f"Wrote {output}: open it in a browser.")
    (print_json if as_json else print_advice)(answer)


def _imported(db: str) -> "Picture":
    from tiger.advice.store import find_picture
    from tiger.directory.database import is_absent

    if is_absent(db) or (picture := find_picture(db)) is None:
        raise InputError("--db names no imported cluster: make one with `tiger import FILE --db`")
    return picture


def _for_cluster(
    picture: "Picture", assumed: "Assumptions", name: str | None, schemes: list[str]
) -> dict[str, Any]:
    from tiger_adapters.advice.answer import cluster_answer
    from tiger_adapters.advice.phrases import listed
    from tiger_adapters.cli.planned_hosts import read_scheme

    pools = [pool for pool in picture.pools if name in (None, pool.name)]
    if len(pools) != 1 and (name is not None or schemes):
        names = sorted(picture.pools, key=lambda pool: -pool.total_bytes)
        remedy = f"give {listed([repr(pool.name) for pool in names])}" if names else "it has none"
        raise InputError(f"--pool must name one pool of the cluster: {remedy}")
    asked = [read_scheme(text, pools[0].n * pools[0].fixed_sets) for text in schemes]
    return cluster_answer(picture, assumed, pools, asked)
