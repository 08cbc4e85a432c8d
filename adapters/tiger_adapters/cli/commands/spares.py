"""`tiger spares`: the spares to buy for a described system, or for a replayed fleet."""

from typing import Annotated, Any

import typer

from tiger.errors import InputError
from tiger.units import parse_fraction, parse_money
from tiger_adapters.cli.options import Json, Seed

_SYSTEM_ONLY = ("budget", "stock", "first", "cap_at_expected", "years", "runs", "seed")
_FLEET_ONLY = ("horizon_days", "lead_days")


def _of_system(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="For a system")


def _of_fleet(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="For a replayed fleet")


def spares(
    context: typer.Context,
    system: Annotated[str | None, _of_system("A TOML file, spider1 or dense-rack.")] = None,
    budget: Annotated[str | None, _of_system("What may be spent each year, such as 480k.")] = None,
    stock: Annotated[list[str] | None, _of_system("On hand, such as disk=20. Repeat it.")] = None,
    first: Annotated[list[str] | None, _of_system("Compare with buying only this part.")] = None,
    cap_at_expected: Annotated[
        bool, _of_system("Stock only the expected failures, as Wan et al. do.", "--cap-at-expected")
    ] = False,
    years: Annotated[int, _of_system("The length of a simulated run.")] = 5,
    runs: Annotated[int, _of_system("How many runs to simulate.")] = 10_000,
    db: Annotated[str | None, _of_fleet("A run's database: a file or an SQLAlchemy URL.")] = None,
    horizon_days: Annotated[int, _of_fleet("How far to look past the run's last day.")] = 365,
    lead_days: Annotated[int, _of_fleet("The time from an order to its delivery.")] = 7,
    service_level: Annotated[str, typer.Option(help="The chance of not running out.")] = "95%",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Plan spares: for a system under a yearly budget, or for a fleet from its learned curves.

    Example: tiger spares --system spider1 --budget 480000

    Example: tiger spares --db run.db --lead-days 14 --service-level 99%
    """
    from tiger.provisioning import forecast_run, load_system, plan_spares
    from tiger_adapters.provisioning.spares_tables import print_forecast, print_plan

    level = parse_fraction(service_level)
    if db and not system:
        _refuse(context, _SYSTEM_ONLY, "--db")
        ahead = forecast_run(
            db, horizon_days=horizon_days, lead_days=lead_days, service_level=level
        )
        return print_forecast(ahead, as_json)
    if db or not (system and budget):
        raise InputError("give either --system with --budget, or --db; --help has examples")
    _refuse(context, _FLEET_ONLY, "--system")
    if cap_at_expected:
        _refuse(context, ("service_level",), "--cap-at-expected")
    described = load_system(system)
    settings: dict[str, Any] = {
        "budget": parse_money(budget, "--budget"),
        "service_level": None if cap_at_expected else level,
        "years": years,
        "runs": runs,
        "seed": seed,
    }
    plan = plan_spares(described, stock=_parse_stock(stock or []), first=first or (), **settings)
    return print_plan(described, plan, settings, as_json)


def _refuse(context: typer.Context, names: tuple[str, ...], chosen: str) -> None:
    """An option that would be ignored is more likely a mistake."""
    for name in names:
        source = context.get_parameter_source(name)
        if source and source.name == "COMMANDLINE":
            raise InputError(f"--{name.replace('_', '-')} does not go with {chosen}; leave it out")


def _parse_stock(entries: list[str]) -> dict[str, int]:
    stock: dict[str, int] = {}
    for entry in (piece for text in entries for piece in text.split(",")):
        part, _, count = map(str.strip, entry.rpartition("="))
        if not (part and count.isdecimal() and len(count) < 10) or part in stock:
            raise InputError(f"--stock: cannot use {entry!r}; give each part once, like disk=20")
        stock[part] = int(count)
    return stock
