"""`tiger code`: the losses a code survives, and where its symbols should go on unequal devices."""

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tiger.errors import InputError
from tiger.formats import percent
from tiger.reliability.codes import MAX_WIDTH, Code, parse_code
from tiger.units import HOURS_PER_YEAR, parse_fraction
from tiger_adapters.cli.options import Json, Seed
from tiger_adapters.cli.output import note, print_json, print_table

if TYPE_CHECKING:
    from tiger.reliability.rme import Devices

_REPAIR_HOURS = "1.5"
_ERASURES_SHOWN = 24
_LIST_WIDTH = 52


def code(
    spelling: Annotated[
        str, typer.Argument(metavar="CODE", help="Such as xor:5:7,11,29, lrc:16,12,2 or 6-of-9.")
    ],
    afr: Annotated[
        str | None, typer.Option(help="Each device's AFR, or one for all: 1%,2%,6x4%.")
    ] = None,
    mttf_hours: Annotated[
        str | None, typer.Option(help="Each device's MTTF instead: 4x100000,4x500000.")
    ] = None,
    repair_hours: Annotated[
        str | None, typer.Option(help="Each device's mean repair time, or one for all. Unset, 1.5.")
    ] = None,
    search: Annotated[
        Literal["auto", "exhaustive", "annealing"],
        typer.Option(help="auto is exhaustive up to 12 symbols."),
    ] = "auto",
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Check each MTTDL with Weibull lives and repairs.")
    ] = False,
    incidents: Annotated[
        int, typer.Option(help="Device failures to simulate for each placement.")
    ] = 200_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """List the losses that a code cannot survive, and place its symbols on unequal devices.

    Example: tiger code xor:5:7,11,29 --afr 4x9%,4x2% --repair-hours 12 --simulate
    """
    chosen = parse_code(spelling)
    devices = None
    if (afr, mttf_hours, repair_hours) != (None, None, None) or simulate or search != "auto":
        devices = _devices(chosen, afr, mttf_hours, repair_hours or _REPAIR_HOURS)
    result = _erasures(chosen)
    if devices:
        result |= _placements(chosen, devices, search, incidents if simulate else None, seed)
    if as_json:
        print_json(result)
        return
    _print_erasures(result)
    if devices:
        _print_placements(result)


def _devices(code: Code, afr: str | None, mttf_hours: str | None, repair_hours: str) -> "Devices":
    from tiger.reliability.rme import Devices

    if afr is not None and mttf_hours is None:
        afrs = _parse_list("--afr", afr, parse_fraction)
        if not all(afrs):
            raise InputError("--afr: a device that never fails has no MTTF; give an AFR above 0")
        lives = [HOURS_PER_YEAR / rate for rate in afrs]
    elif mttf_hours is not None and afr is None:
        lives = _parse_list("--mttf-hours", mttf_hours, _parse_hours)
    else:
        raise InputError("describe the devices with one of --afr and --mttf-hours")
    return Devices.for_code(code, lives, _parse_list("--repair-hours", repair_hours, _parse_hours))


def _parse_list(option: str, text: str, parse: Callable[[str], float]) -> list[float]:
    """Read values separated by commas, where `4x2%` stands for 2% four times."""
    values = []
    for item in text.lower().split(","):
        times, _, value = item.strip().rpartition("x")
        if times and not (times.isdecimal() and len(times) < 4 and 0 < int(times) <= MAX_WIDTH):
            raise InputError(f"{option}: {item!r} needs a count from 1 to {MAX_WIDTH} before the x")
        try:
            values += [parse(value)] * int(times or 1)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
    return values


def _parse_hours(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number of hours: write it like 12 or 5e5") from None


def _erasures(code: Code) -> dict[str, Any]:
    from tiger.durability.codes.study import summarize_erasures

    shape = {"code": str(code), "n": code.n, "k": code.k, "overhead": code.overhead}
    return shape | vars(summarize_erasures(code))


def _placements(
    code: Code,
    devices: "Devices",
    search: Literal["auto", "exhaustive", "annealing"],
    incidents: int | None,
    seed: int,
) -> dict[str, Any]:
    from tiger.durability.codes.study import study_placements

    study = study_placements(code, devices, search, incidents, seed)
    if study.is_rough and not study.simulations:
        note("Repairs are slow for these devices, so the MTTDL is rough. Add --simulate.")
    placements = {
        name: vars(placement) | {"mttdl_years": placement.mttdl_hours / HOURS_PER_YEAR}
        for name, placement in study.placements.items()
    }
    for name, simulated in study.simulations.items():
        placements[name]["simulation"] = vars(simulated)
    return {
        "mttf_hours": devices.mttf_hours,
        "repair_hours": devices.repair_hours,
        "rme": study.placements["given"].rme,
        "search": study.search,
        "placements": placements,
    }


def _print_erasures(result: dict[str, Any]) -> None:
    by_size = enumerate(zip(result["mev_complete"], result["ftv"], strict=True), start=1)
    print_table(
        ("Symbols lost", "Minimal erasures (MEV)", "Chance of data loss (FTV)"),
        [(size, f"{count:,}", percent(share)) for size, (count, share) in by_size],
        title=f"{result['code']}: {result['k']} data symbols in {result['n']}, "
        f"Hamming distance {result['distance']}",
        text_columns=0,
    )
    mel = result["mel_complete"]
    listed = _spell_sets(mel[:_ERASURES_SHOWN])
    if len(mel) > _ERASURES_SHOWN:
        listed += f" and {len(mel) - _ERASURES_SHOWN:,} more, which --json lists"
    twins = [group for group in result["equivalent_symbols"] if len(group) > 1]
    rows = [
        ("Minimal erasures (MEL)", textwrap.fill(listed, _LIST_WIDTH)),
        ("Equivalent symbols", _spell_sets(twins)),
    ]
    print_table(None, rows, text_columns=2)


def _spell_sets(sets: list[tuple[int, ...]]) -> str:
    return " ".join(f"({','.join(map(str, symbols))})" for symbols in sets) or "none"


def _print_placements(result: dict[str, Any]) -> None:
    header = ["Placement", "Device of each symbol", "RME", "MTTDL (hours)"]
    rows = []
    for name, placement in result["placements"].items():
        devices = " ".join(map(str, placement["devices"]))
        rows.append([name, devices, f"{placement['rme']:.3e}", f"{placement['mttdl_hours']:.3e}"])
        if simulated := placement.get("simulation"):
            interval = simulated["mttdl_hours_interval"]
            rows[-1].append("{:.3e} to {:.3e}".format(*interval) if interval else "no loss seen")
    if len(rows[0]) > len(header):
        header.append("Simulated (95% interval)")
    title = f"Placements ({result['search']} search; symbols and devices count from 0)"
    print_table(header, rows, title=title, text_columns=2)
