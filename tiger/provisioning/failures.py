"""Draws a system's failures: a renewal process for each kind of part, spread evenly over it."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats, Ints
from tiger.errors import InputError
from tiger.provisioning.diagram import Diagram
from tiger.provisioning.system import System
from tiger.units import HOURS_PER_YEAR

MAX_FAILURES_PER_RUN = 200_000
_MAX_ROUNDS = 200


@dataclass(frozen=True)
class Failures:
    """The failures of several runs, in order of run and then of time."""

    run: Ints
    hour: Floats
    year: Ints
    part: Ints
    unit: Ints
    block: Ints
    repair_hours: Floats
    """How long the repair takes once a part is at hand."""
    rank: Ints
    """How many parts of this kind failed earlier in the same run and year."""


def rough_count(system: System, name: str, years: int) -> float:
    """About how many of these parts fail in one run: enough to size arrays and refuse excess."""
    gaps, pace = system.failure_model(name)
    hours = years * HOURS_PER_YEAR * pace
    if not hours:
        return 0.0
    # A heavy tail makes the mean gap far longer than any gap that fits in the run.
    grid = np.geomspace(hours * 1e-9, hours, 200)
    mean_within_run = grid[0] + float(np.trapezoid(gaps.survival(grid), grid))
    count = hours / mean_within_run
    if count > MAX_FAILURES_PER_RUN:
        raise InputError(
            f"{system.name}: parts.{name} would fail more than {MAX_FAILURES_PER_RUN:,} times in "
            f"{years} years; check its failure model, or simulate fewer years"
        )
    return float(count)


def draw_times(
    system: System, name: str, runs: int, years: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """The run and the hour of each failure of one kind of part, in order."""
    gaps, pace = system.failure_model(name)
    end_hour = years * HOURS_PER_YEAR
    step = math.ceil(rough_count(system, name, years) / 2) + 4
    found = [(np.empty(0, np.int64), np.empty(0))]
    active, clock = np.arange(runs if pace else 0), np.zeros(runs)
    for _ in range(_MAX_ROUNDS):
        if not active.size:
            run, hour = map(np.concatenate, zip(*found, strict=True))
            order = np.argsort(run, kind="stable")
            return run[order], hour[order]
        drawn = gaps.draw(random, active.size * step).reshape(-1, step) / pace
        hours = clock[active, None] + drawn.cumsum(axis=1)
        inside = hours < end_hour
        found.append((np.repeat(active, inside.sum(axis=1)), hours[inside]))
        clock[active] = hours[:, -1]
        active = active[inside[:, -1]]
    raise InputError(f"{system.name}: parts.{name} fails without end; check its failure model")


def draw_failures(
    system: System, diagram: Diagram, runs: int, years: int, random: np.random.Generator
) -> Failures:
    by_part = []
    for index, (name, part) in enumerate(system.parts.items()):
        run, hour = draw_times(system, name, runs, years, random)
        year = (hour / HOURS_PER_YEAR).astype(np.int64)
        period = run * years + year
        counts = np.bincount(period)
        part_blocks = diagram.blocks[name]
        by_part.append(
            {
                "run": run,
                "hour": hour,
                "year": year,
                "part": np.full(run.size, index),
                "unit": random.integers(system.units, size=run.size),
                "block": random.integers(part_blocks.start, part_blocks.stop, size=run.size),
                "repair_hours": (part.repair or system.repair).draw(random, run.size),
                "rank": np.arange(run.size) - (counts.cumsum() - counts)[period],
            }
        )
    columns = {key: np.concatenate([drawn[key] for drawn in by_part]) for key in by_part[0]}
    order = np.argsort(columns["run"] * (years + 1) * HOURS_PER_YEAR + columns["hour"])
    return Failures(**{key: column[order] for key, column in columns.items()})
