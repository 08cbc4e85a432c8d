"""`tiger layouts`: random declustering, copysets and shifted declustering, side by side."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tiger.errors import InputError
from tiger.formats import percent, size
from tiger.units import DAYS_PER_YEAR, parse_bandwidth, parse_fraction, parse_size
from tiger_adapters.cli.options import Json, OptionalDb, Seed
from tiger_adapters.cli.output import print_json, print_table

if TYPE_CHECKING:
    from tiger.durability.layouts import LayoutResult, ReplicatedSystem

_PAPER_AFR = 0.03
_BREAK_EVEN = (
    "{groups:,} redundancy groups. Past {break_even_groups:,}, "
    "shifted uses fewer disk sets than random."
)


def layouts(
    disks: Annotated[int, typer.Option(help="Disks in the system.")] = 999,
    copies: Annotated[int, typer.Option(help="Copies of each chunk.")] = 3,
    afr: Annotated[
        str | None, typer.Option(help="Of every disk. Unset, the fleet's with --db, or else 3%.")
    ] = None,
    db: OptionalDb = None,
    disk_size: Annotated[str, typer.Option(help="The data on each disk.")] = "1TiB",
    chunk_size: Annotated[str, typer.Option(help="The size of one copy.")] = "64MiB",
    recovery_bandwidth: Annotated[
        str, typer.Option(help="What each disk gives to recovery; 0 for none.")
    ] = "10KiB/s",
    scatter_width: Annotated[
        int | None, typer.Option(help="A disk's partners under copysets. Unset, 2 × (copies - 1).")
    ] = None,
    years: Annotated[float, typer.Option(help="How long the data must last.")] = 5,
    goal: Annotated[str, typer.Option(help="The reliability to find the bandwidth for.")] = "99%",
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Check the model by Monte Carlo on the real layouts.")
    ] = False,
    trials: Annotated[int, typer.Option(min=1, help="Histories to simulate.")] = 2000,
    plot: Annotated[Path | None, typer.Option(help="Write the curves to this HTML file.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare random, copyset and shifted layouts of replicated data.

    Example: tiger layouts --disks 999 --copies 3 --plot layouts.html
    """
    from tiger.durability.layouts import ReplicatedSystem, compare_layouts
    from tiger.durability.layouts.shape import break_even_groups

    recovers = recovery_bandwidth.strip() != "0"
    rate = parse_bandwidth(recovery_bandwidth, "--recovery-bandwidth") if recovers else 0.0
    system = ReplicatedSystem(
        disks=disks,
        copies=copies,
        afr=_afr(afr, db),
        disk_bytes=parse_size(disk_size, "--disk-size"),
        chunk_bytes=parse_size(chunk_size, "--chunk-size"),
        recovery_bytes_per_second=rate,
        scatter_width=scatter_width,
    )
    wanted = parse_fraction(goal)
    trials = trials if simulate else 0
    results = compare_layouts(system, years=years, goal=wanted, trials=trials, seed=seed)
    if plot:
        from tiger_adapters.presentation.layout_plots import write_layout_plots

        write_layout_plots(plot, _describe(system), system, results)
    groups = {"groups": system.groups, "break_even_groups": break_even_groups(system)}
    if as_json:
        by_name = {name: dataclasses.asdict(result) for name, result in results.items()}
        print_json(vars(system) | groups | {"years": years, "goal": wanted, "layouts": by_name})
    else:
        _print_results(system, results, years, wanted)
        print(_BREAK_EVEN.format(**groups))


def _afr(afr: str | None, db: str | None) -> float:
    """A run gives its failures over its exposure. Its planning AFRs are bounds, and too high."""
    if db is None:
        return _PAPER_AFR if afr is None else parse_fraction(afr)
    if afr is not None:
        raise InputError("--afr and --db both set the AFR: give one of them")
    from tiger.replay.stored import summary

    if not (run := summary(db))["failures"]:
        raise InputError("--db: the run saw no failure, so it gives no AFR; use --afr instead")
    return float(run["failures"] / run["disk_days"] * DAYS_PER_YEAR)


def _describe(system: "ReplicatedSystem") -> str:
    return (
        f"{system.disks:,} disks of {size(system.disk_bytes)} at {percent(system.afr)} AFR, "
        f"{system.copies} copies, recovery at {size(system.recovery_bytes_per_second)}/s a disk"
    )


def _print_results(
    system: "ReplicatedSystem", results: dict[str, "LayoutResult"], years: float, goal: float
) -> None:
    lines: dict[str, Callable[[LayoutResult], str]] = {
        "Disk sets in use": lambda result: f"{result.disk_sets:,.0f}",
        "Scatter width": lambda result: f"{result.scatter_width:,.4g}",
    }
    for down in sorted({min(system.copies * times, system.disks) for times in (1, 2, 4, 8)}):
        lines[f"Survives {down} failed disks"] = functools.partial(_survival, down=down)
    lines |= {
        "Recovery rate, one disk down": lambda result: (
            f"{size(result.recovery_bytes_per_second)}/s"
        ),
        "Time to rebuild it (hours)": lambda result: _figure(result.rebuild_hours),
        f"Reliability after {years:g} years": lambda result: _nines(result.loss_chance),
        "Chance of loss by then": lambda result: f"{result.loss_chance:.3g}",
    }
    if all(result.simulation for result in results.values()):
        lines["  simulated (95% interval)"] = _simulated
    lines |= {
        "MTTDL (years)": lambda result: _figure(result.mttdl_years),
        "  with no recovery": lambda result: _figure(result.mttdl_years_without_recovery),
        "Data lost per incident": lambda result: size(result.bytes_lost_per_incident),
        "Time with replicas missing": lambda result: percent(result.degraded_time_share),
        "Data short of a replica, mean": lambda result: percent(result.degraded_data_share),
        f"Bandwidth a disk for {100 * goal:.13g}%": _goal_bandwidth,
        "Busiest disk's reads / mean": lambda result: f"{result.read_load:.3f}",
        "  with one disk down": lambda result: f"{result.degraded_read_load:.3f}",
    }
    rows = [(name, *map(spell, results.values())) for name, spell in lines.items()]
    print_table(("", *results), rows, title=_describe(system))


def _survival(result: "LayoutResult", down: int) -> str:
    return _nines(1 - result.survival[min(down, len(result.survival) - 1)])


def _nines(loss_chance: float) -> str:
    """The complement, with enough digits to show two of the chance of loss."""
    digits = 1 - math.floor(math.log10(max(loss_chance, 1e-11)))
    return f"{1 - loss_chance:.{max(digits, 3)}f}"


def _figure(value: float) -> str:
    if math.isinf(value):
        return "never"
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"


def _simulated(result: "LayoutResult") -> str:
    assert result.simulation
    low, high = result.simulation.loss_chance_interval
    return f"{low:.2g} to {high:.2g}"


def _goal_bandwidth(result: "LayoutResult") -> str:
    needed = result.goal_recovery_bytes_per_second
    return "out of reach" if needed is None else f"{size(needed)}/s"
