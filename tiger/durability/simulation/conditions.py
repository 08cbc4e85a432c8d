"""What fails, how often, and how fast it is repaired."""

# A Weibull is frozen, so it is safe as a default.
# ruff: noqa: RUF009

import math
from dataclasses import dataclass

from tiger.durability.simulation.trace import Trace
from tiger.errors import InputError
from tiger.montecarlo.weibull import Weibull
from tiger.units import HOURS_PER_YEAR

HOURS_PER_MONTH = HOURS_PER_YEAR / 12
GIGABIT_BYTES = 125e6
MAX_MISSION_YEARS = 1000
MIN_SHAPE, MAX_SHAPE = 0.1, 20.0
"""Beyond these a Weibull hazard is too steep for the probes to sample."""


@dataclass(frozen=True)
class Conditions:
    """What fails, how often, and how long it takes to repair. A model of None is never.

    The defaults are the independent failures of SimEDC's Table 1.

    Example:
        >>> Conditions(disk_failure=Weibull(87_600), node_failure=None).disk_failure.mean_hours
        87600.0
    """

    mission_hours: float = 10 * HOURS_PER_YEAR
    disk_failure: Weibull | None = Weibull(10 * HOURS_PER_YEAR, shape=1.12)
    node_failure: Weibull | None = Weibull(125 * HOURS_PER_MONTH)
    node_transient: Weibull | None = Weibull(4 * HOURS_PER_MONTH)
    node_downtime: Weibull = Weibull(0.25)
    rack_transient: Weibull | None = Weibull(10 * HOURS_PER_YEAR)
    rack_downtime: Weibull = Weibull(24, location_hours=10)
    outages_per_year: float = 0.0
    """Power outages in the whole datacenter, each of one rack."""
    outage_downtime: Weibull = Weibull(15)
    outage_crash_share: float = 0.01
    """The chance that a node does not come back from an outage."""
    bandwidth_bytes_per_second: float = GIGABIT_BYTES
    """Across racks, for all repairs together. It may be infinite."""
    rebuild: Weibull = Weibull(0)
    """The least time that a repair takes, however short the queue."""
    trace: Trace | None = None
    """Each kind of failure that it holds replaces that kind's model."""
    sector_error_rate: float = 0.0
    """The chance that a bit cannot be read, when a repair has no parity left to cover it."""

    def __post_init__(self) -> None:
        if not 0 < self.mission_hours <= MAX_MISSION_YEARS * HOURS_PER_YEAR:
            raise InputError(f"the mission must be over 0 and at most {MAX_MISSION_YEARS} years")
        if not self.bandwidth_bytes_per_second >= 1:
            raise InputError("the bandwidth must be at least a byte a second, like 1Gb/s")
        if not 0 <= self.outages_per_year < math.inf:
            raise InputError("the outages per year must be zero or more")
        if not 0 <= self.outage_crash_share <= 1:
            raise InputError("the share of nodes that an outage crashes must be 0% to 100%")
        if not 0 <= self.sector_error_rate < 1:
            raise InputError("the sector error rate is a chance for each bit: give one like 1e-15")
        for name, model in vars(self).items():
            if isinstance(model, Weibull) and not MIN_SHAPE <= model.shape <= MAX_SHAPE:
                raise InputError(
                    f"{name.replace('_', ' ')}: a Weibull shape of {model.shape:g} is out of "
                    f"range: use {MIN_SHAPE:g} to {MAX_SHAPE:g}"
                )
        for name in ("disk_failure", "node_failure", "node_transient", "rack_transient"):
            model = getattr(self, name)
            if model and model.scale_hours == 0:
                raise InputError(
                    f"the time to a {name.replace('_', ' ')} cannot be fixed, or all would fail "
                    "at once: use an exponential or a Weibull model"
                )
