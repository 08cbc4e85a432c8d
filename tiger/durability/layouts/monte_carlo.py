"""Checks the chain by failing and repairing the disks of a real layout.

It uses neither P(l) nor a mean number of sources: both come from the very disks that are down.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.durability.layouts.disk_sets import DiskSets, Partners, is_lost
from tiger.durability.layouts.system import ReplicatedSystem
from tiger.errors import InputError
from tiger.montecarlo.batches import run_batches
from tiger.montecarlo.intervals import proportion

_MAX_WORK = 5e10
"""Trials × failures in each × the cost of one, which grows with the disks."""
_MAX_EVENTS = 10**9
_BATCH_TRIALS = 10_000


@dataclass(frozen=True)
class Simulation:
    trials: int
    losses: int
    loss_chance: float
    loss_chance_interval: tuple[float, float]
    """Clopper and Pearson's, at 95%."""
    bytes_lost_per_incident: float | None
    degraded_time_share: float


def check_work(system: ReplicatedSystem, years: float, trials: int) -> None:
    failures = system.disks * system.afr * years + 1
    most = int(_MAX_WORK / (failures * (system.disks + 200)))
    if not 0 < trials <= most:
        raise InputError(
            f"cannot simulate {trials:,} trials of this system: the limit is {most:,}. "
            "Ask for fewer trials, disks or years"
        )


def simulate_layout(
    sets: DiskSets, system: ReplicatedSystem, years: float, trials: int, seed: int
) -> Simulation:
    rates = (float(system.afr), system.rebuilds_per_year)
    run_batch = partial(_run, sets.index, sets.groups, sets.neighbours, rates, float(years))
    batches = run_batches(run_batch, trials, _BATCH_TRIALS, seed)
    losses, groups_lost, degraded_years, lived_years = map(sum, zip(*batches, strict=True))
    interval = proportion(losses, trials)
    return Simulation(
        trials=trials,
        losses=losses,
        loss_chance=losses / trials,
        loss_chance_interval=(interval.low, interval.high),
        bytes_lost_per_incident=groups_lost * system.chunk_bytes / losses if losses else None,
        degraded_time_share=degraded_years / lived_years,
    )


@kernel
def _run(
    index: tuple[Ints, Partners, Ids],
    groups: Floats,
    neighbours: Flags,
    rates: tuple[float, float],
    years: float,
    trials: int,
    rng: np.random.Generator,
) -> tuple[int, float, float, float]:
    starts, partners, numbers = index
    n, (afr, rebuilds_per_year) = len(neighbours), rates
    losses, groups_lost, degraded_years, lived_years = 0, 0.0, 0.0, 0.0
    pool = np.arange(n)  # The first `count` are down.
    for _ in range(trials):
        down, partners_down = np.zeros(n, np.bool_), np.zeros(n, np.int16)
        count, sources, left, lost = 0, 0, years, 0.0
        for _ in range(_MAX_EVENTS):
            failing, repairing = (n - count) * afr, min(sources, n // 2) * rebuilds_per_year
            wait = min(rng.standard_exponential() / (failing + repairing), left)
            left -= wait
            degraded_years += wait * (count > 0)
            if left <= 0:
                break
            fails = rng.random() * (failing + repairing) < failing
            place = count if fails else count - 1
            pick = count + int(rng.random() * (n - count)) if fails else int(rng.random() * count)
            disk = pool[pick]
            pool[pick], pool[place], down[disk] = pool[place], disk, fails
            count += 1 if fails else -1
            sources = _count_sources(neighbours[disk], down, partners_down, 1 if fails else -1)
            if fails and count > partners.shape[1]:
                for row in range(starts[disk], starts[disk + 1]):
                    if is_lost(partners, row, down):
                        lost += groups[numbers[row]]
            if lost:
                break
        losses, groups_lost = losses + (lost > 0), groups_lost + lost
        lived_years += years - left
    return losses, groups_lost, degraded_years, lived_years


@kernel
def _count_sources(neighbours: Flags, down: Flags, partners_down: Partners, change: int) -> int:
    """Note that one disk has failed or come back, and count the live disks with a partner down."""
    sources = 0
    for disk in range(len(down)):
        partners_down[disk] += change * neighbours[disk]
        sources += (partners_down[disk] > 0) & (not down[disk])
    return sources
