"""Estimates how many fragments a run will hold, which decides its time and memory."""

import datetime
import warnings
from typing import TYPE_CHECKING

from tiger.errors import InputError, InputWarning
from tiger.formats import size

if TYPE_CHECKING:
    from fleetlogs import History

MAX_FRAGMENTS = 40_000_000
_MANY_FRAGMENTS = 200_000
"""Ten thousand disks have about so many at the default size."""
_MANY_ON_A_DISK = 100
"""With fragments of 1% of a disk, rounding to them already changes little."""


def refuse_too_many_fragments(
    fragment_bytes: int, capacity_bytes: int, date: datetime.date
) -> None:
    if capacity_bytes > MAX_FRAGMENTS * fragment_bytes:
        raise InputError(
            f"on {date} the fleet would hold over {MAX_FRAGMENTS:,} fragments: set "
            f"fragment_bytes to {2 * capacity_bytes // MAX_FRAGMENTS:,} or more"
        )


def slowness(fragment_bytes: int, capacity_bytes: int, disks: int) -> str | None:
    """A warning, where it is the setting and not the fleet's size that makes the run slow."""
    fragments = capacity_bytes // fragment_bytes
    if fragments <= max(_MANY_FRAGMENTS, _MANY_ON_A_DISK * disks):
        return None
    return (
        f"fragment_bytes = {size(fragment_bytes)} cuts {disks:,} disks into about {fragments:,} "
        "fragments. Time and memory grow with that number, so this run will be slow: raise "
        "fragment_bytes, or leave it out"
    )


def check_size(history: "History", fragment_bytes: int, until: datetime.date | None) -> None:
    """Refuse or warn now, for the day on which the fleet is largest."""
    import polars as pl

    kind, capacity = pl.col("kind"), pl.col("capacity_bytes").forward_fill().over("serial")
    change = (kind == "deployed").cast(pl.Int64) - kind.is_in(["retired", "failed"])
    totals = (
        history.events.filter(pl.col("date") <= (until or history.last_date))
        .select(
            "date", capacity=(change * capacity.cast(pl.Float64)).cum_sum(), disks=change.cum_sum()
        )
        .unique("date", keep="last")
    )
    for date, capacity_bytes, disks in (
        totals.sort("capacity", "date", descending=[True, False]).head(1).rows()
    ):
        refuse_too_many_fragments(fragment_bytes, round(capacity_bytes), date)
        if warning := slowness(fragment_bytes, round(capacity_bytes), disks):
            warnings.warn(warning, InputWarning, stacklevel=2)
