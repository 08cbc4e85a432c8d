"""Runs missions until the estimate is as precise as was asked."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from tiger.durability.simulation.batch import BATCH_MISSIONS, Outcomes, run_batch
from tiger.durability.simulation.centre import DataCentre
from tiger.durability.simulation.conditions import Conditions
from tiger.durability.simulation.estimates import SimulationResult, summarize
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.scenario import build_scenario
from tiger.errors import InputError
from tiger.montecarlo.batches import run_batches

MAX_ITERATIONS = 10_000_000


def simulate(
    site: DataCentre | Fleet,
    conditions: Conditions | None = None,
    *,
    relative_error: float = 0.2,
    iterations: int | None = None,
    max_iterations: int = 20_000,
    accelerate: bool = True,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SimulationResult:
    """Estimate the probability of data loss (PDL) by simulating many missions.

    Args:
        site: The datacenter and its code.
        conditions: Its failures and repairs. Unset, `Conditions()`.
        relative_error: Stop once half the PDL's 95% interval is this share of the PDL.
        iterations: Run exactly this many missions instead.
        max_iterations: Stop here even if the error is larger.
        accelerate: Measure rare losses by importance sampling. False only counts losses.
        seed: One seed gives one result, whatever the `executor`.
        executor: Runs batches of missions in parallel. Unset, they run in this thread.
        progress: Is called with the missions done and the most that may be run.

    Example:
        >>> from tiger import Scheme
        >>> centre = DataCentre(Scheme(k=2, n=3), racks=3, nodes_per_rack=1, data_bytes=2**30)
        >>> pdl = simulate(centre, Conditions(mission_hours=8760), iterations=8).pdl
        >>> 0 < pdl.high < 1
        True
    """
    limit = max_iterations if iterations is None else iterations
    if not 1 <= limit <= MAX_ITERATIONS:
        raise InputError(f"{limit:,} iterations cannot be run: ask for 1 to {MAX_ITERATIONS:,}")
    if not relative_error > 0:
        raise InputError("the relative error must be above zero, like 20%")
    scenario = build_scenario(site, conditions or Conditions())
    trace = scenario.conditions.trace
    # A probe needs the chance of each failure that it forces, and a trace has no chances.
    probing = accelerate and not (trace and trace.loses_data)

    def error_ratio(batches: Sequence[Outcomes]) -> float:
        return _summarize(batches).pdl.relative_error / relative_error

    return _summarize(
        run_batches(
            partial(run_batch, scenario, probing),
            limit,
            BATCH_MISSIONS,
            seed,
            error_ratio=None if iterations else error_ratio,
            executor=executor,
            progress=progress,
        )
    )


def _summarize(batches: Sequence[Outcomes]) -> SimulationResult:
    return summarize(Outcomes._make(map(np.concatenate, zip(*batches, strict=True))))
