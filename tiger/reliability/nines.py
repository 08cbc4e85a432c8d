"""States an MTTDL as storage services do: the chance of loss in a year, and its nines."""

import math


def yearly_loss_chance(mttdl_years: float) -> float:
    """The time to a loss is close to exponential, since repairs are far quicker than losses."""
    return -math.expm1(-1 / mttdl_years)


def nines(mttdl_years: float) -> float:
    """Minus log10 of the chance of loss in a year: 11 nines is a chance of 1e-11."""
    chance = yearly_loss_chance(mttdl_years)
    return math.log10(1 / chance) if chance else math.inf
