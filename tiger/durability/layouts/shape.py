"""What a layout looks like, apart from any rate: its sets, its partners and its read load."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats
from tiger.durability.layouts.disk_sets import DiskSets
from tiger.durability.layouts.survival import layout_loss, random_loss
from tiger.durability.layouts.system import ReplicatedSystem
from tiger.placement.shifted import count_spacings

_FAILED_DISKS_TRIED = 50


@dataclass(frozen=True, eq=False)
class Shape:
    disk_sets: float
    scatter_width: float
    loss: Floats
    """1 - P(l)."""
    read_load: float
    degraded_read_load: float


def measure_shape(sets: DiskSets, rng: np.random.Generator) -> Shape:
    copies = sets.members.shape[1]
    held = sum(np.bincount(column, sets.groups, sets.disks) for column in sets.members.T)
    shared = {disk: sets.shared_groups(disk) for disk in _some_disks(sets.disks, rng)}
    return Shape(
        len(sets.members),
        float(sets.neighbours.sum() / sets.disks),
        layout_loss(sets, rng),
        *_read_loads(np.asarray(held), shared, copies),
    )


def random_shape(system: ReplicatedSystem, rng: np.random.Generator) -> Shape:
    """From the laws of a random layout, which may have too many groups to place one by one."""
    n, copies, groups = system.disks, system.copies, system.groups
    held = rng.binomial(groups, copies / n, n)
    shared = {}
    for disk in _some_disks(n, rng):
        shared[disk] = rng.binomial(held[disk], (copies - 1) / (n - 1), n).astype(np.float64)
    loss = random_loss(system)
    pair_chance = copies * (copies - 1) / (n * (n - 1))
    return Shape(
        float(loss[copies] * math.comb(n, copies)),
        (n - 1) * -math.expm1(groups * math.log1p(-pair_chance)),
        loss,
        *_read_loads(held.astype(np.float64), shared, copies),
    )


def break_even_groups(system: ReplicatedSystem) -> int:
    """Past this many groups random declustering uses more sets than shifted (equation 19)."""
    return system.disks * count_spacings(system.disks, system.copies)


def closed_form_survival(name: str, system: ReplicatedSystem, disk_sets: float) -> float:
    """P(copies) by equations 14, 15 and 18, the first and last of which count some sets twice."""
    sets = {"shifted": break_even_groups(system), "random": system.groups}.get(name, disk_sets)
    return max(1 - sets / math.comb(system.disks, system.copies), 0.0)


def _some_disks(disks: int, rng: np.random.Generator) -> list[int]:
    return [int(disk) for disk in rng.permutation(disks)[:_FAILED_DISKS_TRIED]]


def _read_loads(held: Floats, shared: dict[int, Floats], copies: int) -> tuple[float, float]:
    """The busiest disk's reads over the normal mean: with all disks up, and with one down.

    Every chunk is read equally often, and its reads are split evenly among its live copies.
    """
    mean = max(held.mean(), 1e-9)
    busiest = [
        np.delete(held + in_common / (copies - 1), disk).max() for disk, in_common in shared.items()
    ]
    return float(held.max() / mean), float(np.mean(busiest) / mean)
