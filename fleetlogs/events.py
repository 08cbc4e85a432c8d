"""The table of events that a history is made of: one row for each thing that happened to a disk."""

import datetime

import polars as pl

from fleetlogs.days import Deployment

# In the order in which they take effect on a day.
KIND = pl.Enum(["retired", "deployed", "returned", "missing", "failed"])
EVENT_SCHEMA = pl.Schema(
    {
        "date": pl.Date(),
        "kind": KIND,
        "serial": pl.String(),
        "model": pl.String(),
        "capacity_bytes": pl.Int64(),
        "age_days": pl.Int32(),
        "host": pl.String(),
        "rack": pl.String(),
        "datacenter": pl.String(),
    }
)


def in_order(*parts: pl.DataFrame) -> pl.DataFrame:
    """Join tables of events in the one order that does not depend on how the log was written."""
    typed = [part.cast({name: EVENT_SCHEMA[name] for name in part.columns}) for part in parts]
    events = pl.concat([pl.DataFrame(schema=EVENT_SCHEMA), *typed], how="diagonal")
    # Polars sorts by a number and a text a third faster than by three columns.
    day = pl.col("date").to_physical() * len(KIND.categories) + pl.col("kind").to_physical()
    return events.sort(day, "serial")


def stays_of(events: pl.DataFrame, last_date: datetime.date) -> pl.DataFrame:
    """Each unbroken run of a disk's days of exposure, by disk and date: `serial`, its hash `disk`,
    `start`, the `end` just after it, and whether the disk `failed` there."""
    kind, goes_on = pl.col("kind"), pl.col("disk").shift(-1) == pl.col("disk")
    failed = (goes_on & (kind.shift(-1) == "failed")).fill_null(False)
    end = pl.when(goes_on).then(pl.col("date").shift(-1) + pl.duration(days=failed.cast(pl.Int8)))
    return (
        events.select("serial", "date", "kind", disk=pl.col("serial").hash())
        .sort("disk", maintain_order=True)
        .with_columns(end=end.otherwise(last_date + datetime.timedelta(days=1)), failed=failed)
        .filter(kind.is_in(["deployed", "returned"]))
        .select("serial", "disk", "end", "failed", start="date")
    )


def events_of_lives(lives: pl.DataFrame, last_date: datetime.date) -> pl.DataFrame:
    """A disk fails on its last date or, unfailed, is retired the day after."""
    deployed = lives.select(*Deployment._fields, date="first_date", kind=pl.lit("deployed"))
    failed = lives.filter("failed").select("serial", date="last_date", kind=pl.lit("failed"))
    retired = lives.filter(~pl.col("failed"), pl.col("last_date") < last_date).select(
        "serial", date=pl.col("last_date") + pl.duration(days=1), kind=pl.lit("retired")
    )
    return in_order(deployed, failed, retired)
