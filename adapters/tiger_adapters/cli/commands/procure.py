"""`tiger procure`: what to buy for a target or a budget."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger.reliability.codes import Code, parse_code
from tiger.units import parse_bandwidth, parse_money, parse_size
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import print_json


def procure(
    system: Annotated[str, typer.Option(help="A TOML file, spider1 or dense-rack.")] = "spider1",
    capacity: Annotated[str | None, typer.Option(help="Usable capacity, such as 10PB.")] = None,
    bandwidth: Annotated[str | None, typer.Option(help="Bandwidth, such as 200GB/s.")] = None,
    budget: Annotated[str | None, typer.Option(help="The most to spend, such as 5M.")] = None,
    scheme: Annotated[
        str | None, typer.Option(help="A fixed scheme, in place of the system's own.")
    ] = None,
    db: Annotated[
        str | None, typer.Option(help="Use the overhead that Tiger reached in this run.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Plot the frontier to this HTML file.")] = None,
    as_json: Json = False,
) -> None:
    """Find the best trades of cost, capacity and bandwidth for a target or a budget.

    Example: tiger procure --system spider1 --bandwidth 200GB/s --capacity 2PB
    """
    from tiger.provisioning import load_system, procurement_frontier
    from tiger_adapters.provisioning.frontier import plot_frontier, print_frontier

    if not (capacity or bandwidth or budget):
        raise InputError("give --capacity, --bandwidth or --budget, such as --bandwidth 200GB/s")
    if scheme and db:
        raise InputError("give --scheme or --db, not both: each sets the overhead")
    described = load_system(system)
    code = parse_code(scheme) if scheme else described.groups.code
    redundancy = _overhead_of_run(db) if db else code
    frontier = procurement_frontier(
        described,
        budget=parse_money(budget, "--budget") if budget else None,
        usable_bytes=parse_size(capacity, "--capacity") if capacity else 0,
        bandwidth_bytes_per_second=(parse_bandwidth(bandwidth, "--bandwidth") if bandwidth else 0),
        redundancy=redundancy,
    )
    overhead = redundancy.overhead if isinstance(redundancy, Code) else redundancy
    title = f"{described.name} with {'Tiger' if db else code}, overhead {overhead:.3f}"
    if plot:
        plot_frontier(plot, title, frontier)
    if as_json:
        result = {"system": described.name, "scheme": None if db else str(code)}
        rows = [dataclasses.asdict(configuration) for configuration in frontier]
        print_json({**result, "overhead": overhead, "frontier": rows})
    else:
        print_frontier(title, frontier)


def _overhead_of_run(db: str) -> float:
    """Raw bytes for each user byte, over all the run's days."""
    from tiger import queries

    if not (total := queries.savings(db)["total"])["user_bytes"]:
        raise InputError("--db: the run has no day that stored data; give --scheme instead")
    return float(total["raw_bytes"] / total["user_bytes"])
