"""Small synthetic fleets, and ways to run them, for tests of the control plane."""

import sqlite3
from contextlib import closing

from fleetlogs.synthetic import Batch, Curve, Jump, SyntheticModel, generate
from tiger import Config
from tiger.control.plane import ControlPlane

TB = 10**12


def model(name, afr, *batches, **more):
    curve = afr if isinstance(afr, Curve) else Curve([(0, afr)])
    batches = [Batch(batch) if isinstance(batch, int) else batch for batch in batches]
    return SyntheticModel(name, more.pop("capacity_bytes", 4 * TB), curve, batches, **more)


def eventful(days=330, rise_day=200, retire_day=280):
    """Infancy, a trickle, old disks, a sudden rise and a bulk retirement."""
    infant = Curve([(0, 0.15), (40, 0.02)])
    models = [
        model("rising", infant, 900, Batch(500, over_days=300), jump=Jump(rise_day, 20)),
        model("steady", 0.01, Batch(900, age_days=1000), retire_day=retire_day),
        model("late", 0.02, Batch(700, day=90), capacity_bytes=8 * TB),
    ]
    return generate(models, days, seed=1)


def learn(history, config=None, until=None):
    """A control plane that has seen the days but stores no data."""
    plane = ControlPlane(config or Config())
    for today in history.days(until=until):
        plane.observe(today)
    return plane


def query(db, sql):
    with closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(sql).fetchall()


def dump(db):
    """All that a run stored, but for the record of how it was started."""
    tables = query(db, "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'run'")
    return {name: query(db, f"SELECT * FROM {name} ORDER BY 1") for (name,) in tables}
