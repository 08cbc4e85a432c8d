"""`tiger mttdl`: the mean time to data loss of one stripe."""

from typing import Annotated

import typer

from tiger.errors import InputError
from tiger.formats import percent
from tiger.reliability.assessment import chance_of_loss, nines
from tiger.units import HOURS_PER_YEAR, TB, parse_fraction, parse_size
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import note, print_json, print_table

_APPROXIMATION_HOLDS_BELOW = 0.02
"""The mean number of disks down, past which equation 1 may be several percent off."""


def mttdl(
    afr: Annotated[str, typer.Option(help="One AFR for all disks, or one for each: 2%,4%,0.09.")],
    scheme: Annotated[str, typer.Option(help="Such as 6-of-9, 6+3 or lrc:16,12,2.")] = "6-of-9",
    repair_hours: Annotated[float, typer.Option(help="Mean time to rebuild a fragment.")] = 1.5,
    exact: Annotated[bool, typer.Option("--exact", help="Solve the Markov chain.")] = False,
    capacity: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="What a rebuild reads from each disk, such as 20TB."),
    ] = None,
    sector_error_rate: Annotated[
        float, typer.Option(help="The chance that a bit is unreadable, such as 1e-15.")
    ] = 0.0,
    as_json: Json = False,
) -> None:
    """Compute one stripe's mean time to data loss (MTTDL), and its nines of durability.

    Example: tiger mttdl --scheme 18+2 --afr 2% --capacity 20TB --sector-error-rate 1e-15
    """
    from tiger.config import Config
    from tiger.reliability import mttdl as engine
    from tiger.reliability.codes import parse_code

    code = parse_code(scheme)
    afrs = [parse_fraction(part, "--afr") for part in afr.split(",")]
    capacity_bytes = _capacity_bytes(capacity, sector_error_rate)
    fragment_bytes = capacity_bytes or TB
    years = engine.mttdl(
        code,
        afrs,
        repair_hours,
        exact=exact,
        sector_error_rate=sector_error_rate,
        fragment_bytes=fragment_bytes,
    )
    mean_afr = sum(afrs) / len(afrs)
    if not exact and code.n * mean_afr * repair_hours / HOURS_PER_YEAR > _APPROXIMATION_HOLDS_BELOW:
        note("Repairs are slow for these AFRs, so the approximation is rough. Use --exact.")
    defaults = Config()
    target_years = engine.mttdl(defaults.baseline, defaults.baseline_afr, defaults.repair_hours)
    bad_bits = engine.bad_bits(sector_error_rate, fragment_bytes)
    critical = engine.critical_afr(code, target_years, repair_hours, bad_bits)
    method = "exact" if exact else "approximation"
    if as_json:
        print_json(
            {
                "scheme": str(code),
                "repair_hours": repair_hours,
                "method": method,
                "capacity_bytes": capacity_bytes,
                "sector_error_rate": sector_error_rate,
                "mttdl_years": years,
                "nines": nines(1 / years),
                "mean_afr": mean_afr,
                "target_years": target_years,
                "critical_afr": critical,
            }
        )
        return
    baseline = f"{defaults.baseline} at {percent(defaults.baseline_afr)}"
    rows = [
        (f"MTTDL of {code} ({method})", f"{years:.6e} years"),
        ("Nines of durability", f"{nines(1 / years):.2f}"),
        ("Chance of loss in a year", f"{chance_of_loss(1 / years):.3e}"),
        (f"Default target ({baseline})", f"{target_years:.6e} years"),
        ("Mean AFR", percent(mean_afr)),
        ("Critical AFR for that target", percent(critical)),
    ]
    print_table(None, rows)


def _capacity_bytes(capacity: str | None, sector_error_rate: float) -> int | None:
    if not 0 <= sector_error_rate < 1:
        raise InputError("--sector-error-rate is a chance for each bit: write it like 1e-15")
    if capacity is None:
        if sector_error_rate:
            raise InputError("--sector-error-rate needs the size of a disk: add --capacity 20TB")
        return None
    if not sector_error_rate:
        note("The capacity matters only to bad sectors: add --sector-error-rate 1e-15")
    return parse_size(capacity, "--capacity")
