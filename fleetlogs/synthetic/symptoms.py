"""Draws SMART readings for disks whose lives are already drawn.

The constants follow Backblaze's fleet of 2014 to 2016, in which a counter had risen in the month
before about half of the failures, and most disks whose counters rose did not fail.
"""

import numpy as np
import polars as pl

from fleetlogs.days import ATTRIBUTES, COUNTERS, DAYS_PER_YEAR
from fleetlogs.readings import as_readings

_WARNED_SHARE = 0.5
_HARMLESS_SPELLS_PER_YEAR = 0.04
_SPELL_DAYS = 14
"""The mean time from a spell's first rise to its end, which may be a failure."""
_RISES, _STEP = 3, 8
"""The mean number of rises in a spell, and the mean size of one."""
_RISING = [COUNTERS.index(counter) for counter in COUNTERS if ATTRIBUTES[counter] != 188]


def draw_readings(lives: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """Every counter is zero on a disk's first day, and rises only in spells of trouble."""
    first, last = (lives[end].to_physical().to_numpy() for end in ("first_date", "last_date"))
    everyone = np.arange(lives.height)
    warned = everyone[lives["failed"].to_numpy() & (rng.random(lives.height) < _WARNED_SHARE)]
    spells = rng.poisson(_HARMLESS_SPELLS_PER_YEAR * (last - first) / DAYS_PER_YEAR)
    harmless = np.repeat(everyone, spells)
    disks = np.concatenate([warned, harmless])
    spell_days = rng.geometric(1 / _SPELL_DAYS, len(disks))
    onset = np.concatenate(
        [last[warned] - spell_days[: len(warned)], rng.integers(first[harmless], last[harmless])]
    )
    later = np.repeat(np.arange(len(disks)), rng.geometric(1 / _RISES, len(disks)) - 1)
    days = np.concatenate([onset, onset[later] + rng.integers(spell_days[later] + 1)])
    disks = np.concatenate([disks, disks[later]])
    steps = np.zeros((lives.height + len(days), len(COUNTERS)), np.int64)
    rises = np.arange(lives.height, len(steps))
    steps[rises, rng.choice(_RISING, len(days))] = rng.geometric(1 / _STEP, len(days))
    dates = pl.Series(np.concatenate([first, days.clip(first[disks], last[disks])])).cast(pl.Date)
    rows = as_readings(dates, lives["serial"][np.concatenate([everyone, disks])], steps)
    return rows.sort("date").with_columns(pl.col(COUNTERS).cum_sum().over("serial"))
