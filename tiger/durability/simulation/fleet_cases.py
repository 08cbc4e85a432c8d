"""The three years that a stored fleet is put through: calm, with outages, and with a bad batch."""

from dataclasses import replace
from typing import Any, NamedTuple

from tiger.durability.simulation.centre import DataCentre
from tiger.durability.simulation.conditions import GIGABIT_BYTES, Conditions
from tiger.durability.simulation.fleet import Fleet
from tiger.montecarlo.weibull import Weibull
from tiger.units import HOURS_PER_YEAR

RACK_BYTES_PER_SECOND = 10 * GIGABIT_BYTES
BAD_AFR = 0.4
"""About what ST3000DM001 reached at Backblaze in 2014."""


class Case(NamedTuple):
    site: DataCentre | Fleet
    conditions: Conditions


def fleet_cases(fleet: Fleet, bad_model: str, bad_afr: float, **changes: Any) -> dict[str, Case]:
    """The cases by name. `changes` are fields of `Conditions` that replace the fleet's own."""
    usual = Conditions(
        mission_hours=HOURS_PER_YEAR,
        # The learned AFRs already count the disks that died with their node.
        node_failure=None,
        outages_per_year=1,
        bandwidth_bytes_per_second=fleet.topology.racks * RACK_BYTES_PER_SECOND,
        rebuild=Weibull(0, location_hours=fleet.repair_hours),
        sector_error_rate=fleet.sector_error_rate,
    )
    outages = replace(usual, **changes)
    calm = replace(outages, outages_per_year=0)
    return {
        "independent": Case(fleet, calm),
        "outages": Case(fleet, outages),
        "bad_batch": Case(fleet.with_bad_batch(bad_model, bad_afr), calm),
    }
