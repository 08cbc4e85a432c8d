"""The trade between cost, capacity and bandwidth in a first purchase (Wan et al., section 4)."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.errors import InputError
from tiger.provisioning.system import MAX_MONEY, Drive, Procurement, System
from tiger.reliability.codes import Code
from tiger.units import TB

_MAX_TARGET = 1e24
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Configuration:
    """A system that could be bought."""

    drive: str
    units: int
    disks_per_unit: int
    cost: float
    raw_bytes: float
    usable_bytes: float
    bandwidth_bytes_per_second: float


def procurement_frontier(
    system: System,
    *,
    budget: float | None = None,
    usable_bytes: float = 0,
    bandwidth_bytes_per_second: float = 0,
    redundancy: Code | float | None = None,
) -> list[Configuration]:
    """The ways to buy a system that no other beats on cost, capacity and bandwidth at once.

    Args:
        system: From `load_system`. It says which drives are on offer.
        budget: The most to spend.
        usable_bytes: The least capacity for user data.
        bandwidth_bytes_per_second: The least bandwidth.
        redundancy: A code, whose groups must be whole in each unit, or an overhead in raw bytes
            per user byte. Unset, the system's scheme.

    Returns:
        With a target, the smallest systems that meet it, cheapest first. With a budget alone, the
        largest that it buys, fastest first.

    Example:
        >>> from tiger.provisioning import load_system
        >>> spider = load_system("spider1")
        >>> procurement_frontier(spider, bandwidth_bytes_per_second=200e9)[0].units
        5
    """
    targets = (usable_bytes, bandwidth_bytes_per_second)
    if budget is None and not any(targets):
        raise InputError("give a budget, or a target for capacity or bandwidth")
    if not (0 <= (budget or 0) <= MAX_MONEY and all(0 <= t <= _MAX_TARGET for t in targets)):
        raise InputError(f"give a budget of 0 to {MAX_MONEY:g} and targets of 0 to {_MAX_TARGET:g}")
    units = _single_units(system, system.groups.code if redundancy is None else redundancy)
    if any(targets):
        options = [_repeat(unit, _units_to_meet(unit, *targets)) for unit in units]
    elif all(unit.cost for unit in units):
        options = [_repeat(unit, max(1, int((budget or 0) / unit.cost))) for unit in units]
    else:
        raise InputError(f"{system.name}: a unit costs nothing; give its parts and drives prices")
    affordable = [option for option in options if budget is None or option.cost <= budget]
    if not affordable:
        cheapest = min(option.cost for option in options)
        raise InputError(
            f"the cheapest system that will do costs {cheapest:,.0f}; raise the budget to that"
        )
    return _unbeaten(affordable, *targets)


def _single_units(system: System, redundancy: Code | float) -> list[Configuration]:
    """Every way to fill one unit."""
    if system.procurement is None:
        raise InputError(
            f"{system.name} has no [procurement] table; add one with "
            "unit_bandwidth_gb_per_second, disk_slots and drives"
        )
    offer = system.procurement
    step, overhead = (
        (redundancy.n, redundancy.overhead) if isinstance(redundancy, Code) else (1, redundancy)
    )
    if not 1 <= overhead < math.inf:
        raise InputError(f"an overhead of {overhead:g} is not possible; it is 1 or more")
    if step > offer.disk_slots:
        raise InputError(f"{redundancy} is wider than a unit's {offer.disk_slots} disk slots")
    frame = sum(p.count * p.price for name, p in system.parts.items() if name != system.groups.part)
    return [
        Configuration(
            drive=name,
            units=1,
            disks_per_unit=disks,
            cost=frame + disks * drive.price,
            raw_bytes=disks * drive.capacity_tb * TB,
            usable_bytes=disks * drive.capacity_tb * TB / overhead,
            bandwidth_bytes_per_second=_unit_bandwidth(offer, drive, disks),
        )
        for name, drive in offer.drives.items()
        for disks in range(step, offer.disk_slots + 1, step)
    ]


def _unit_bandwidth(offer: Procurement, drive: Drive, disks: int) -> float:
    """Equation 1, which prints max where its text means min: the slower side sets the pace."""
    disks_bandwidth = disks * drive.bandwidth_mb_per_second * 1e6
    return min(offer.unit_bandwidth_gb_per_second * 1e9, disks_bandwidth)


def _units_to_meet(unit: Configuration, usable_bytes: float, bandwidth: float) -> int:
    needed = max(usable_bytes / unit.usable_bytes, bandwidth / unit.bandwidth_bytes_per_second)
    return max(1, math.ceil(needed - _ROUNDING))


def _repeat(unit: Configuration, units: int) -> Configuration:
    return Configuration(
        drive=unit.drive,
        units=units,
        disks_per_unit=unit.disks_per_unit,
        cost=units * unit.cost,
        raw_bytes=units * unit.raw_bytes,
        usable_bytes=units * unit.usable_bytes,
        bandwidth_bytes_per_second=units * unit.bandwidth_bytes_per_second,
    )


def _unbeaten(
    options: list[Configuration], usable_bytes: float, bandwidth: float
) -> list[Configuration]:
    """Drop what another option matches or beats. Overshooting a lone target earns nothing."""
    cost = np.array([option.cost for option in options])
    space = np.array([option.usable_bytes for option in options])
    speed = np.array([option.bandwidth_bytes_per_second for option in options])
    has_target = usable_bytes or bandwidth
    order = np.lexsort((-speed, -space, cost) if has_target else (cost, -space, -speed))
    if usable_bytes and not bandwidth:
        order, space = np.lexsort((-space, -speed, cost)), np.zeros_like(space)
    if bandwidth and not usable_bytes:
        speed = np.zeros_like(speed)
    # In this order an option can only be beaten by one before it.
    kept, count = np.empty(len(options), np.int64), 0
    for index in order:
        earlier = kept[:count]
        if not ((space[earlier] >= space[index]) & (speed[earlier] >= speed[index])).any():
            kept[count], count = index, count + 1
    return [options[index] for index in kept[:count]]
