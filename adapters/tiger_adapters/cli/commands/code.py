"""`tiger code`: the losses a code survives, and where its symbols should go on unequal devices."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tiger.errors import InputError
from tiger.formats import percent
from tiger.reliability.codes import Code, parse_code
from tiger.units import HOURS_PER_YEAR, parse_fraction
from tiger_adapters.cli.options import Json, Seed, read_list
from tiger_adapters.cli.output import note, print_json, print_table

if TYPE_CHECKING:
    from tiger.reliability.rme import Devices

_REPAIR_HOURS = "1.5"
_ERASURES_SHOWN = 24
_LIST_WIDTH = 52
_ROUGH_ABOVE_UNAVAILABILITY = 0.01
"""Past this, the computed MTTDL may be several percent off."""
_Search = Literal["auto", "exhaustive", "annealing"]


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
    search: Annotated[_Search, typer.Option(help="auto is exhaustive up to 12 symbols.")] = "auto",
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
    # Placements come first, since they refuse a code that is too large without a wait.
    placed = devices and _placements(chosen, devices, search, incidents if simulate else None, seed)
    result = _erasures(chosen) | (placed or {})
    if as_json:
        print_json(result)
        return
    _print_erasures(result)
    if devices:
        _print_placements(result)


def _devices(code: Code, afr: str | None, mttf_hours: str | None, repair_hours: str) -> "Devices":
    from tiger.reliability.rme import Devices

    if afr is not None and mttf_hours is None:
        afrs = read_list(afr, "--afr", parse_fraction)
        if not all(afrs):
            raise InputError("--afr: a device that never fails has no MTTF; give an AFR above 0")
        lives = [HOURS_PER_YEAR / rate for rate in afrs]
    elif mttf_hours is not None and afr is None:
        lives = read_list(mttf_hours, "--mttf-hours", _parse_hours)
    else:
        raise InputError("describe the devices with one of --afr and --mttf-hours")
    return Devices.for_code(code, lives, read_list(repair_hours, "--repair-hours", _parse_hours))


def _parse_hours(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number of hours, like 12 or 5e5") from None


def _erasures(code: Code) -> dict[str, Any]:
    """The keys are the names of Greenan, Miller and Wylie. docs/studies/codes.md defines them."""
    from tiger.reliability import erasures
    from tiger.reliability.rme import equivalent_symbols

    minimal = [erasures.positions(bitmap) for bitmap in erasures.minimal_erasures(code)]
    minimal.sort(key=lambda erasure: (len(erasure), erasure))
    count_by_size = erasures.minimal_erasures_vector(code)
    return {"code": str(code), "n": code.n, "k": code.k, "overhead": code.overhead} | {
        "distance": len(minimal[0]),
        "mel": minimal[: sum(count_by_size[:-1])],
        "mev": count_by_size[:-1],
        "ftv": erasures.fault_tolerance_vector(code),
        "mel_complete": minimal,
        "mev_complete": count_by_size,
        "equivalent_symbols": equivalent_symbols(code),
    }


def _placements(
    code: Code, devices: "Devices", search: _Search, incidents: int | None, seed: int
) -> dict[str, Any]:
    """With `incidents`, each placement is also simulated through that many device failures."""
    from tiger.durability.codes.monte_carlo import simulate_stripe
    from tiger.reliability.assignment import assign_symbols

    found, placements = assign_symbols(code, devices, search=search, seed=seed), {}
    for name in ("given", "best", "median", "worst"):
        placed = getattr(found, name)
        placements[name] = vars(placed) | {"mttdl_years": placed.mttdl_hours / HOURS_PER_YEAR}
        if incidents is not None:
            simulated = simulate_stripe(code, devices.placed(placed.devices), incidents, seed)
            placements[name]["simulation"] = vars(simulated)
    if incidents is None and devices.unavailability.max() > _ROUGH_ABOVE_UNAVAILABILITY:
        note("Repairs are slow for these devices, so the MTTDL is rough. Add --simulate.")
    return vars(devices) | {
        "rme": found.given.rme,
        "search": found.search,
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
