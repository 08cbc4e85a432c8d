"""Draws each synthetic disk's life from its model's true curve."""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.days import DAYS_PER_YEAR
from fleetlogs.errors import SyntheticError
from fleetlogs.events import events_of_lives
from fleetlogs.history import History
from fleetlogs.readings import changes
from fleetlogs.synthetic.models import START_DATE, SyntheticModel
from fleetlogs.synthetic.symptoms import draw_readings

Days = NDArray[np.int64]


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
    readings = changes(draw_readings(lives, symptoms), events)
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
