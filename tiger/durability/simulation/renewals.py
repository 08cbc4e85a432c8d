"""Draws the times at which units fail, when each is as good as new after a failure."""

import math

import numpy as np

from tiger.arrays import Floats, Ints, kernel
from tiger.montecarlo.weibull import draw


def renewals(
    weibulls: Floats, mission_hours: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """When units fail, and which, if each follows its row of `weibulls`."""
    scale_hours = weibulls[0, 0]
    if not (weibulls == (scale_hours, 1.0, 0.0)).all():
        return _renewals_by_unit(weibulls, mission_hours, rng)
    # Exponential units that are all alike make one Poisson process, which needs no sorting.
    count = rng.poisson(len(weibulls) * mission_hours / scale_hours)
    times = np.cumsum(rng.standard_exponential(count + 1))
    return times[:-1] * (mission_hours / times[-1]), rng.integers(len(weibulls), size=count)


@kernel
def _renewals_by_unit(
    weibulls: Floats, mission_hours: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    times = []
    units = []
    for unit in range(len(weibulls)):
        scale, shape, location = weibulls[unit, 0], weibulls[unit, 1], weibulls[unit, 2]
        now = draw(scale, shape, location, rng) if scale < math.inf else math.inf
        while now < mission_hours:
            times.append(now)
            units.append(unit)
            now += draw(scale, shape, location, rng)
    return np.array(times), np.array(units)
