"""Sums up a code's fatal losses, and scores placements of its symbols on unequal devices."""

from dataclasses import dataclass

from tiger.durability.codes.monte_carlo import SimulatedMttdl, simulate_stripe
from tiger.reliability import erasures
from tiger.reliability.assignment import Placement, Search, assign_symbols
from tiger.reliability.codes import Code
from tiger.reliability.rme import Devices, equivalent_symbols

ROUGH_ABOVE_UNAVAILABILITY = 0.01
"""Past this, the computed MTTDL may be several percent off."""


@dataclass(frozen=True)
class ErasureSummary:
    """The names are those of Greenan, Miller and Wylie, and docs/studies/codes.md defines them."""

    distance: int
    mel: list[tuple[int, ...]]
    mev: tuple[int, ...]
    ftv: tuple[float, ...]
    mel_complete: list[tuple[int, ...]]
    mev_complete: tuple[int, ...]
    equivalent_symbols: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class PlacementStudy:
    search: Search
    placements: dict[str, Placement]
    """The given, best, median and worst."""
    simulations: dict[str, SimulatedMttdl]
    """By the same names; empty unless asked for."""
    is_rough: bool
    """Repairs are so slow that only a simulation gives a good MTTDL."""


def summarize_erasures(code: Code) -> ErasureSummary:
    minimal = [erasures.positions(bitmap) for bitmap in erasures.minimal_erasures(code)]
    minimal.sort(key=lambda erasure: (len(erasure), erasure))
    count_by_size = tuple(erasures.minimal_erasures_vector(code))
    return ErasureSummary(
        distance=len(minimal[0]),
        mel=minimal[: sum(count_by_size[:-1])],
        mev=count_by_size[:-1],
        ftv=tuple(erasures.fault_tolerance_vector(code)),
        mel_complete=minimal,
        mev_complete=count_by_size,
        equivalent_symbols=equivalent_symbols(code),
    )


def study_placements(
    code: Code, devices: Devices, search: Search, incidents: int | None, seed: int
) -> PlacementStudy:
    """With `incidents`, each placement is also simulated through that many device failures."""
    found = assign_symbols(code, devices, search=search, seed=seed)
    placements = {name: getattr(found, name) for name in ("given", "best", "median", "worst")}
    simulations = {
        name: simulate_stripe(code, devices.placed(placement.devices), incidents, seed)
        for name, placement in placements.items()
        if incidents is not None
    }
    is_rough = bool(devices.unavailability.max() > ROUGH_ABOVE_UNAVAILABILITY)
    return PlacementStudy(found.search, placements, simulations, is_rough)
