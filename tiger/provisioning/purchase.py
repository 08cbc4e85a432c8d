"""Values a year's spares, for the integer program of Wan et al., section 5.2.4.

A spare that is used saves its part's impact times the hours of a delivery. `restocking.py` buys
the spares that save most within the budget, counting those in stock as already bought.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from tiger.arrays import Floats, Ints
from tiger.provisioning.distributions import Exponential
from tiger.provisioning.failures import draw_times, rough_count
from tiger.provisioning.system import System
from tiger.units import HOURS_PER_YEAR

_SAMPLED_FAILURES = 4_000_000
_NEGLIGIBLE = 1e-12


class Candidates(NamedTuple):
    """The spares worth holding in one year, best value for money first."""

    part: Ints
    rank: Ints
    """A stock of more than this many already includes the spare."""
    value: Floats
    price: Floats


def chances_of_use(system: System, name: str, years: int) -> list[Floats]:
    """For each year, the chance that at least 1, 2, 3... of these parts fail in it."""
    gaps, pace = system.failure_model(name)
    count = rough_count(system, name, years)
    if isinstance(gaps, Exponential) or not count:
        failures = stats.poisson(HOURS_PER_YEAR * pace / gaps.mean())
        return [failures.sf(np.arange(failures.isf(_NEGLIGIBLE) if count else 0))] * years
    runs = int(np.clip(_SAMPLED_FAILURES / count, 50, 40_000))
    # A seed of its own, so that the purchase does not depend on the runs that it is judged on.
    run, hour = draw_times(system, name, runs, years, np.random.default_rng([0, 1]))
    period = (hour / HOURS_PER_YEAR).astype(np.int64) * runs + run
    counts = np.bincount(period, minlength=years * runs).reshape(years, runs)
    return [(runs - np.bincount(year).cumsum()[:-1]) / runs for year in counts]


def list_candidates(
    chances: list[Floats], savings: Floats, prices: Floats, service_level: float | None
) -> Candidates:
    """Value each spare by the chance that it is used, up to the stock that meets the level.

    With no level, follow the paper: every spare up to the expected failures counts as used.
    """
    if service_level is None:
        used = [np.ones(int(chance.sum() + 1e-6)) for chance in chances]
    else:
        used = [chance[chance > 1 - service_level] for chance in chances]
    part = np.repeat(np.arange(len(used)), [len(chance) for chance in used])
    rank = np.concatenate([np.arange(len(chance)) for chance in used])
    value, price = np.concatenate(used) * savings[part], prices[part]
    useful = np.flatnonzero(value > 0)
    order = useful[np.argsort(price[useful] / value[useful], kind="stable")]
    return Candidates(part[order], rank[order], value[order], price[order])
