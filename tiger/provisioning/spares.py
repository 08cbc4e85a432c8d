"""Plans a system's spares, and sets simpler policies beside the plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Ints
from tiger.errors import InputError
from tiger.provisioning.diagram import impacts
from tiger.provisioning.purchase import chances_of_use, list_candidates
from tiger.provisioning.restocking import STEPS_TO_ADVISE, restock
from tiger.provisioning.scoring import Policy, PolicyResult, failures_per_run, score_policies
from tiger.provisioning.system import MAX_MONEY, System

MAX_RUNS = 1_000_000
MAX_YEARS = 30
MAX_SIMULATED_FAILURES = 200_000_000
_PLENTY = 10**9


@dataclass(frozen=True)
class SparesPlan:
    """The first year's purchase, and how each policy fares. Most fields are by part."""

    impact: dict[str, int]
    stock: dict[str, int]
    first_year_failures: dict[str, float]
    purchase: dict[str, int]
    purchase_cost: float
    failures: dict[str, float]
    policies: dict[str, PolicyResult]


def plan_spares(
    system: System,
    budget: float,
    *,
    stock: Mapping[str, int] | None = None,
    service_level: float | None = 0.95,
    first: Sequence[str] = (),
    years: int = 5,
    runs: int = 10_000,
    seed: int = 0,
) -> SparesPlan:
    """Spend a yearly budget on spares, and simulate the outcome beside rival policies.

    Args:
        system: From `load_system`.
        budget: Money for each year, in the currency of the system's prices.
        stock: The spares on hand, by part. It overrides the system's own.
        service_level: No part is stocked beyond what lasts a year with this chance. None stocks up
            to the expected failures instead, as Wan et al. do.
        first: Each of these parts gets a rival policy that buys nothing else. Unset, the two of
            most impact do.
        years: The length of a simulated run.
        runs: How many to simulate.
        seed: One seed gives one result.

    Example:
        >>> from tiger.provisioning import load_system
        >>> plan = plan_spares(load_system("spider1"), 480_000, years=1, runs=20)
        >>> 0 < plan.purchase_cost <= 480_000
        True
    """
    _check(system, budget, stock or {}, service_level, years, runs)
    system.check_parts(first, "first")
    names, impact = list(system.parts), impacts(system)
    prices = np.array([part.price for part in system.parts.values()], dtype=np.float64)
    held = np.array([(stock or {}).get(name, system.parts[name].stock) for name in names])
    savings = np.array([impact[name] * system.wait_hours(name) for name in names])
    chances = list(zip(*(chances_of_use(system, name, years) for name in names), strict=True))
    candidates = [list_candidates(list(year), savings, prices, service_level) for year in chances]
    purchase = restock(candidates[0], held[None], budget, STEPS_TO_ADVISE)[0]

    def optimised(year: int, left: Ints) -> Ints:
        return restock(candidates[year], left, budget) if year else purchase

    policies: dict[str, Policy] = {"optimised": optimised, "none": _always(np.zeros_like(held))}
    for name in first or sorted(names, key=lambda name: -impact[name])[:2]:
        price = system.parts[name].price
        affordable = int(min(budget / price, _PLENTY)) if price else _PLENTY
        policies[f"{name}_first"] = _always(affordable * (np.array(names) == name))
    policies["unlimited"] = _always(np.full_like(held, _PLENTY))
    failures, results = score_policies(system, policies, held, years, runs, seed)
    return SparesPlan(
        impact=impact,
        stock=dict(zip(names, held.tolist(), strict=True)),
        first_year_failures={n: float(c.sum()) for n, c in zip(names, chances[0], strict=True)},
        purchase=dict(zip(names, purchase.tolist(), strict=True)),
        purchase_cost=float(purchase @ prices),
        failures=dict(zip(names, failures.tolist(), strict=True)),
        policies=results,
    )


def _check(
    system: System,
    budget: float,
    stock: Mapping[str, int],
    service_level: float | None,
    years: int,
    runs: int,
) -> None:
    if not 0 <= budget <= MAX_MONEY:
        raise InputError(f"the budget is {budget:g}; give an amount from 0 to {MAX_MONEY:g}")
    system.check_parts(stock, "stock")
    for name, count in stock.items():
        if not 0 <= count <= _PLENTY:
            raise InputError(f"the stock of {name} is {count}; give a count from 0 to {_PLENTY:,}")
    if service_level is not None and not 0 < service_level < 1:
        raise InputError("the service level must be above 0 and below 100%, such as 95%")
    if not (1 <= years <= MAX_YEARS and 2 <= runs <= MAX_RUNS):
        raise InputError(f"simulate 1 to {MAX_YEARS} years, in 2 to {MAX_RUNS:,} runs")
    if (per_run := failures_per_run(system, years)) * runs > MAX_SIMULATED_FAILURES:
        raise InputError(
            f"{runs:,} runs of about {per_run:,.0f} failures are too many; "
            f"ask for at most {int(MAX_SIMULATED_FAILURES / per_run):,} runs"
        )


def _always(bought: Ints) -> Policy:
    return lambda year, stock: bought
