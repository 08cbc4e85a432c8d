"""Prints a spares plan or a fleet's forecast, as tables or as JSON."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from tiger.formats import percent, size
from tiger.provisioning.forecast import FleetForecast
from tiger.provisioning.scoring import MeanOfRuns
from tiger.provisioning.spares import SparesPlan
from tiger.provisioning.system import System
from tiger_adapters.cli.output import note, print_json, print_table


def print_plan(system: System, plan: SparesPlan, settings: dict[str, Any], as_json: bool) -> None:
    saved = _time_saved(plan)
    if as_json:
        result = {"system": system.name, "units": system.units, **settings}
        print_json({**result, **dataclasses.asdict(plan), "time_saved": saved})
        return
    years = settings["years"]
    print_table(
        ("Part", "Impact", f"Failures, {years} y", "In year 1", "In stock", "Buy", "Cost"),
        [
            (
                name,
                plan.impact[name],
                f"{plan.failures[name]:,.1f}",
                f"{plan.first_year_failures[name]:,.1f}",
                plan.stock[name],
                plan.purchase[name],
                f"{plan.purchase[name] * part.price:,.0f}",
            )
            for name, part in system.parts.items()
        ],
        title=f"{system.name}, {system.units:,} units: the first year's spares cost "
        f"{plan.purchase_cost:,.0f} of {settings['budget']:,.0f}",
    )
    print_table(
        ("Policy", "Events", "Hours", "Data", "Spares cost", "Optimised saves"),
        [
            (
                name,
                _with_interval(result.events, _figure),
                _with_interval(result.unavailable_hours, _figure),
                _with_interval(result.unavailable_bytes, size),
                "n/a" if result.spares_cost is None else f"{result.spares_cost:,.0f}",
                percent(saved[name]) if name in saved else "",
            )
            for name, result in plan.policies.items()
        ],
        title=f"Data unavailability in {years} y: mean of {settings['runs']:,} runs (95% interval)",
    )
    optimised = plan.policies["optimised"].unavailable_hours
    for name in saved:
        if plan.policies[name].unavailable_hours.high < optimised.low:
            note(f"{name} does better here. Favour that part, or raise --service-level.")


def print_forecast(forecast: FleetForecast, as_json: bool) -> None:
    terms = forecast.terms
    if as_json:
        result = dataclasses.asdict(forecast)
        print_json({**result.pop("terms"), **result})
        return
    print_table(
        ("Model", "Disks", "Failures", "90% interval", "Spares to hold", "Or buy once"),
        [
            (
                model,
                f"{row.disks:,}",
                f"{row.expected_failures:,.1f}",
                f"{row.low:,} to {row.high:,}",
                f"{row.spares:,}",
                f"{row.horizon_spares:,}",
            )
            for model, row in (*forecast.models.items(), ("All models", forecast.total))
        ],
        title=f"The {terms.horizon_days:,} days after {forecast.date}, at a service level of "
        f"{100 * terms.service_level:g}% and a lead time of {terms.lead_days} days",
    )


def _time_saved(plan: SparesPlan) -> dict[str, float | None]:
    """The share of each rival's unavailable hours that the optimised policy avoids."""
    hours = {name: result.unavailable_hours.mean for name, result in plan.policies.items()}
    optimised = hours.pop("optimised")
    del hours["unlimited"]
    return {name: 1 - optimised / rival if rival else None for name, rival in hours.items()}


def _with_interval(estimate: MeanOfRuns, spell: Callable[[float], str]) -> str:
    if math.isinf(estimate.high):
        return "none seen"
    return f"{spell(estimate.mean)} ({spell(estimate.low)} to {spell(estimate.high)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"
