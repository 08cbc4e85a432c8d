"""Fleets just large enough for canaries and groups."""

import datetime
from functools import cache

from fleetlogs.synthetic import START_DATE, Batch, Curve, SyntheticModel, generate
from tiger.config import Config
from tiger.replay.emulator import day_rng, step
from tiger.replay.policies import build_plane, show_future

TB = 10**12
DAYS = 330
# Slow disks make the caps bind, as they do with today's large ones.
CONFIG = Config(disk_mb_per_second=50)


def date(day):
    return START_DATE + datetime.timedelta(days=day)


@cache
def mixed():
    """One model comes in a step and wears out. One trickles in. One is retired."""
    wearing = Curve([(0, 0.01), (190, 0.01), (DAYS, 0.15)])
    models = [
        SyntheticModel("step", TB, wearing, [Batch(3100)]),
        SyntheticModel("trickle", TB, Curve([(0, 0.005)]), [Batch(3600, over_days=30)]),
        SyntheticModel("old", TB, Curve([(0, 0.02)]), [Batch(100, age_days=900)], retire_day=150),
    ]
    return generate(models, DAYS, seed=1, racks=40)


def days_of(policy, history, config=CONFIG):
    """The plane as each day ends, with the day's figures."""
    plane = build_plane(policy, config)
    show_future(plane.learner, history)
    for today in history.days():
        yield plane, step(plane, today, day_rng(0, today.date.toordinal()))


def write_log(path, disks=60, days=40):
    """A lifetime table of two models, with one failure."""
    rows = [
        f"S{n},{'AB'[n % 2]},{4 * TB},{date(0)},{date(days - 1 - 9 * (n == 0))},{int(n == 0)}"
        for n in range(disks)
    ]
    path.write_text("\n".join(["serial,model,capacity_bytes,first_date,last_date,failed", *rows]))
    return path
