"""A discrete-event simulator of data loss in racks of disks: see docs/studies/simulate.md."""

from tiger.durability.simulation.centre import DataCentre
from tiger.durability.simulation.conditions import Conditions
from tiger.durability.simulation.runner import simulate
from tiger.montecarlo.weibull import Weibull

__all__ = ["Conditions", "DataCentre", "Weibull", "simulate"]
