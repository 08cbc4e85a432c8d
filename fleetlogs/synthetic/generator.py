"""Draws each synthetic disk's life from its model's true curve, and its SMART readings."""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.days import ATTRIBUTES, COUNTERS, DAYS_PER_YEAR
from fleetlogs.errors import SyntheticError
from fleetlogs.events import events_of_lives
from fleetlogs.history import History
from fleetlogs.readings import changes
from fleetlogs.synthetic.models import START_DATE, SyntheticModel

Days = NDArray[np.int64]

# These follow Backblaze's fleet of 2014 to 2016, in which a counter had risen in the month before
# about half of the failures, and most disks whose counters rose did not fail.
_WARNED_SHARE = 0.5
_HARMLESS_SPELLS_PER_YEAR = 0.04
_SPELL_DAYS = 14
"""The mean time from a spell's first rise to its end, which may be a failure."""
_RISES, _STEP = 3, 8
"""The mean number of rises in a spell, and the mean size of one."""
_RISING = [COUNTERS.index(counter) for counter in COUNTERS if ATTRIBUTES[counter] != 188]


def generate(
    models: Sequence[SyntheticModel],
    days: int,
    seed: int = 0,
    *,
    racks: int = 40,
    disks_per_host: int = 20,
) -> History:
    """Make up a fleet's history, with failures drawn from each model's curve.

    About half of the failures follow rises in the disk's SMART readings.

    Args:
        models: The disk models and their batches.
        days: The history's length, from `START_DATE`.
        seed: One seed gives one history.
        racks: Disks are dealt to so many racks in turn.
        disks_per_host: The size of a host.

    Example:
        >>> from fleetlogs.synthetic import Batch, Curve, Jump, SyntheticModel
        >>> curve, jump = Curve([(0, 0.02)]), Jump(day=200, factor=8)
        >>> model = SyntheticModel("8TB", 8 * 10**12, curve, [Batch(500)], jump=jump)
        >>> generate([model], days=365).peak_disks
        500
    """
    if not models or min(days, racks, disks_per_host) < 1:
        raise SyntheticError("a fleet needs at least one model, day, rack and disk per host")
    *streams, symptoms = np.random.default_rng(seed).spawn(len(models) + 1)
    lives = pl.concat([_lives(m, days, rng) for m, rng in zip(models, streams, strict=True)])
    number = pl.int_range(pl.len())
    rack = pl.format("rack-{}", (number % racks).cast(pl.String).str.zfill(2))
    lives = lives.sort("first_date", maintain_order=True).with_columns(
        serial=pl.format("SYN{}", number.cast(pl.String).str.zfill(7)),
        host=pl.format("{}-host-{}", rack, number // (racks * disks_per_host)),
        rack=rack,
        datacenter=None,
    )
    last_date = START_DATE + datetime.timedelta(days=days - 1)
    events = events_of_lives(lives, last_date)
    readings = changes(_readings(lives, symptoms), events)
    return History(events, START_DATE, last_date, synthetic=True, readings=readings)


def _lives(model: SyntheticModel, days: int, rng: np.random.Generator) -> pl.DataFrame:
    batches = model.deployments
    first = np.concatenate(
        [b.day + np.arange(b.disks) * b.over_days // max(b.disks, 1) for b in batches]
    )
    age = np.repeat([b.age_days for b in batches], [b.disks for b in batches])
    last = np.full(len(first), min(days, days if model.retire_day is None else model.retire_day))
    if model.retire_age_days is not None:
        last = np.minimum(last, first + model.retire_age_days - age)
    last -= 1
    afrs = model.curve.afr(np.arange(days + age.max(initial=0)))
    failure = first + _days_survived(afrs, age, rng)
    if model.jump:
        # Hazards have no memory, so those who reach the jump can be drawn afresh from there.
        start = np.maximum(first, model.jump.day)
        redrawn = start + _days_survived(afrs * model.jump.factor, age + start - first, rng)
        failure = np.where(failure < start, failure, redrawn)
    origin = np.datetime64(START_DATE)
    lives = pl.DataFrame(
        {
            "first_date": origin + first,
            "last_date": origin + np.minimum(failure, last),
            "failed": failure <= last,
            "age_days": age,
        }
    )
    return lives.filter(first <= last).with_columns(
        model=pl.lit(model.name), capacity_bytes=pl.lit(model.capacity_bytes, pl.Int64)
    )


def _days_survived(afrs: NDArray[np.float64], age: Days, rng: np.random.Generator) -> Days:
    """Invert the cumulative hazard. A disk fails on a day with probability AFR / 365."""
    daily = np.minimum(afrs / DAYS_PER_YEAR, 1 - 1e-12)
    hazard = np.concatenate([[0.0], np.cumsum(-np.log1p(-daily))])
    age = np.minimum(age, len(afrs))
    fatal = hazard[age] + rng.exponential(size=len(age))
    return np.searchsorted(hazard, fatal, "right") - 1 - age


def _readings(lives: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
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
    rows = pl.DataFrame(steps, list(COUNTERS), orient="row")
    rows = rows.with_columns(date=dates, serial=lives["serial"][np.concatenate([everyone, disks])])
    return rows.sort("date").with_columns(pl.col(COUNTERS).cum_sum().over("serial"))
