"""Puts the same data in each layout, and works out how safe it is there."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from tiger.arrays import Floats
from tiger.durability.layouts.chain import build_chain, recovery_sources
from tiger.durability.layouts.disk_sets import check_random_size, lay_out
from tiger.durability.layouts.monte_carlo import Simulation, check_work, simulate_layout
from tiger.durability.layouts.shape import (
    Shape,
    closed_form_survival,
    measure_shape,
    random_shape,
)
from tiger.durability.layouts.system import (
    MAX_RECOVERY_BYTES_PER_SECOND,
    ReplicatedSystem,
    check_range,
)

LAYOUTS = ("random", "copyset", "shifted")
_CURVE_POINTS = 60
_LEAST_BYTES_PER_SECOND = 1e-9


@dataclass(frozen=True, eq=False)
class LayoutResult:
    """How one layout fares. docs/studies/layouts.md defines each field."""

    disk_sets: float
    scatter_width: float
    survival: Floats
    closed_form_survival: float
    recovery_sources: Floats
    recovery_bytes_per_second: float
    rebuild_hours: float
    reliability: float
    loss_chance: float
    curve_years: Floats
    curve_loss_chance: Floats
    mttdl_years: float
    mttdl_years_without_recovery: float
    bytes_lost_per_incident: float
    degraded_time_share: float
    degraded_data_share: float
    goal_recovery_bytes_per_second: float | None
    read_load: float
    degraded_read_load: float
    simulation: Simulation | None = None


def compare_layouts(
    system: ReplicatedSystem,
    *,
    years: float = 5,
    goal: float = 0.99,
    trials: int = 0,
    seed: int = 0,
) -> dict[str, LayoutResult]:
    """How reliable the system is under the layouts `random`, `copyset` and `shifted`.

    Args:
        system: The disks and their data.
        years: The horizon.
        goal: The chance of no loss that is wanted at its end.
        trials: Also simulate each layout this many times.
        seed: One seed gives one result.

    Example:
        >>> results = compare_layouts(ReplicatedSystem(disks=18))
        >>> results["copyset"].disk_sets < results["random"].disk_sets
        True
    """
    check_range("the years", years, 0.001, 1000)
    check_range("the reliability goal", goal, 0.01, 1 - 1e-15)
    if trials:
        check_work(system, years, trials)
        check_random_size(system)
    results = {}
    for name, rng in zip(LAYOUTS, np.random.default_rng(seed).spawn(len(LAYOUTS)), strict=True):
        sets = None if name == "random" else lay_out(name, system, rng)
        shape = measure_shape(sets, rng) if sets else random_shape(system, rng)
        results[name] = _assess(name, system, shape, years, goal)
        if trials:
            sets = sets or lay_out(name, system, rng)
            simulation = simulate_layout(sets, system, years, trials, seed)
            results[name] = replace(results[name], simulation=simulation)
    return results


def _assess(
    name: str, system: ReplicatedSystem, shape: Shape, years: float, goal: float
) -> LayoutResult:
    chain = build_chain(system, shape.loss, shape.scatter_width)
    idle = build_chain(replace(system, recovery_bytes_per_second=0), shape.loss, 0)
    down = np.arange(len(chain.loss))
    always, degraded = np.ones(len(down)), np.minimum(down, 1.0)
    whole = np.prod([1 - down / (system.disks - copy) for copy in range(system.copies)], axis=0)
    mttdl_years = chain.years_in(always)
    curve_years = np.linspace(0, years, _CURVE_POINTS + 1)[1:]
    curve = chain.loss_chance(curve_years)
    sources = recovery_sources(system, shape.scatter_width, len(down))
    bandwidth = float(sources[1] * system.recovery_bytes_per_second)
    return LayoutResult(
        disk_sets=shape.disk_sets,
        scatter_width=shape.scatter_width,
        survival=1 - shape.loss,
        closed_form_survival=closed_form_survival(name, system, shape.disk_sets),
        recovery_sources=sources,
        recovery_bytes_per_second=bandwidth,
        rebuild_hours=system.disk_bytes / bandwidth / 3600 if bandwidth else math.inf,
        reliability=float(1 - curve[-1]),
        loss_chance=float(curve[-1]),
        curve_years=curve_years,
        curve_loss_chance=curve,
        mttdl_years=mttdl_years,
        mttdl_years_without_recovery=idle.years_in(always),
        bytes_lost_per_incident=system.groups * system.chunk_bytes / shape.disk_sets,
        degraded_time_share=chain.years_in(degraded) / mttdl_years,
        degraded_data_share=chain.years_in(1 - whole) / mttdl_years,
        goal_recovery_bytes_per_second=_bandwidth_for(system, shape, years, goal),
        read_load=shape.read_load,
        degraded_read_load=shape.degraded_read_load,
    )


def _bandwidth_for(
    system: ReplicatedSystem, shape: Shape, years: float, goal: float
) -> float | None:
    """The least recovery bandwidth per disk that meets the goal, if any does."""

    def excess(log_bandwidth: float) -> float:
        bandwidth = min(math.exp(log_bandwidth), MAX_RECOVERY_BYTES_PER_SECOND)
        trial = replace(system, recovery_bytes_per_second=bandwidth)
        chain = build_chain(trial, shape.loss, shape.scatter_width)
        return math.log(max(chain.loss_chance(np.array([years]))[0], 1e-300) / (1 - goal))

    low, high = math.log(_LEAST_BYTES_PER_SECOND), math.log(MAX_RECOVERY_BYTES_PER_SECOND)
    if excess(low) <= 0:
        return 0.0
    return math.exp(brentq(excess, low, high, xtol=1e-6)) if excess(high) <= 0 else None
