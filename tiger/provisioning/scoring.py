"""Scores policies for buying spares, all on the same simulated failures."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from tiger.arrays import Flags, Floats, Ints
from tiger.montecarlo.batches import run_batches
from tiger.montecarlo.intervals import mean_of_rare
from tiger.provisioning.diagram import Diagram, build_diagram
from tiger.provisioning.failures import Failures, draw_failures, rough_count
from tiger.provisioning.outages import tally_outages
from tiger.provisioning.system import System
from tiger.units import HOURS_PER_YEAR, TB

_FAILURES_AT_ONCE = 400_000

Policy = Callable[[int, Ints], Ints]
"""From a year and the stock of each run (rows) and part (columns) to what is bought."""


@dataclass(frozen=True)
class MeanOfRuns:
    """A mean over the runs, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class PolicyResult:
    """What a policy comes to over all the years of one run."""

    events: MeanOfRuns
    unavailable_hours: MeanOfRuns
    unavailable_bytes: MeanOfRuns
    repairs_that_waited: float
    spares_cost: float | None


def failures_per_run(system: System, years: int) -> float:
    return sum(rough_count(system, name, years) for name in system.parts)


def score_policies(
    system: System, policies: Mapping[str, Policy], stock: Ints, years: int, runs: int, seed: int
) -> tuple[Floats, dict[str, PolicyResult]]:
    """The mean failures of each part, and each policy's result."""
    run_batch = partial(_run_batch, system, build_diagram(system), policies, stock, years)
    batch_runs = max(1, int(_FAILURES_AT_ONCE / (failures_per_run(system, years) + years)))
    counts, outcomes = zip(*run_batches(run_batch, runs, batch_runs, seed), strict=True)
    group_bytes = system.groups.code.k * system.groups.disk_tb * TB
    results = {}
    for name in policies:
        events, hours, groups, waits, cost = np.concatenate([batch[name] for batch in outcomes]).T
        results[name] = PolicyResult(
            events=_mean(events, least_step=1),
            unavailable_hours=_mean(hours),
            unavailable_bytes=_mean(groups * group_bytes),
            repairs_that_waited=float(waits.mean()),
            spares_cost=None if name == "unlimited" else float(cost.mean()),
        )
    return np.sum(counts, axis=0) / runs, results


def _run_batch(
    system: System,
    diagram: Diagram,
    policies: Mapping[str, Policy],
    stock: Ints,
    years: int,
    runs: int,
    random: np.random.Generator,
) -> tuple[Ints, dict[str, Floats]]:
    """The failures of each part, and for each policy a row for each run."""
    prices = np.array([part.price for part in system.parts.values()])
    wait_hours = np.array([system.wait_hours(name) for name in system.parts])
    failures = draw_failures(system, diagram, runs, years, random)
    rows = {}
    for name, policy in policies.items():
        waited, bought = _draw_on_stock(policy, failures, stock, runs, years)
        down_hours = failures.repair_hours + waited * wait_hours[failures.part]
        outages = tally_outages(
            diagram, system.units, failures, down_hours, runs, years * HOURS_PER_YEAR
        )
        waits = np.bincount(failures.run[waited], minlength=runs)
        rows[name] = np.column_stack([outages, waits, bought @ prices])
    return np.bincount(failures.part, minlength=len(prices)), rows


def _draw_on_stock(
    policy: Policy, failures: Failures, stock: Ints, runs: int, years: int
) -> tuple[Flags, Ints]:
    """Which repairs find no spare on site, and how many parts each run buys."""
    shape = (years, runs, len(stock))
    cell = (failures.year * runs + failures.run) * len(stock) + failures.part
    demand = np.bincount(cell, minlength=math.prod(shape)).reshape(shape)
    on_site, left = np.empty(shape, np.int64), np.tile(stock, (runs, 1))
    bought = np.zeros_like(left)
    for year in range(years):
        purchase = policy(year, left)
        bought += purchase
        on_site[year] = left + purchase
        left = np.maximum(on_site[year] - demand[year], 0)
    return failures.rank >= on_site.ravel()[cell], bought


def _mean(values: Floats, least_step: float = 0) -> MeanOfRuns:
    found = mean_of_rare(values, least_step)
    return MeanOfRuns(found.value or 0.0, found.low, found.high)
