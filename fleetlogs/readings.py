"""Turns the SMART counters that a log lists into the changes in each disk's readings."""

import re
from functools import lru_cache, partial

import polars as pl

from fleetlogs.days import ATTRIBUTES, COUNTERS
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import constant, parsed, with_series
from fleetlogs.tables.quantities import parse_count

READING_SCHEMA = pl.Schema(
    {"date": pl.Date(), "serial": pl.String(), **dict.fromkeys(COUNTERS, pl.Int64())}
)
_MOST_RAW = 2**48 - 1
"""A raw value has six bytes."""
_LOW_WORD = 0xFFFF
_PACKED = (5, 188)
"""smartmontools' drivedb.h reads 5, and Seagate's 188, as three words of 16 bits. The lowest is
the count. The upper words of 188 count again those timeouts that were long."""
_WORDS = re.compile(r"(\d+) \(\d+ \d+\)|(?!\d{1,3} \d{3} \d{3}$)\d+ \d+ (\d+)")
"""As smartctl prints them: `8 (0 1)` and `2 2 131`."""


def readings_in(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The rows as a table of `READING_SCHEMA`, with their counters unpacked."""
    counts = {counter: constant(None, rows.height, pl.Int64) for counter in COUNTERS}
    for counter in filter(rows.columns.__contains__, COUNTERS):
        parse = partial(_parse_raw, _LOW_WORD if ATTRIBUTES[counter] in _PACKED else _MOST_RAW)
        counts[counter] = values = parsed(cells := rows[counter], parse, pl.Int64)
        if values.count() < cells.count():
            unread = rows.filter(values.is_null() & cells.str.contains(r"^\s*\d"))
            findings.add_rows("bad_reading", unread, f"{{serial}} has {{{counter}!r:.40}}")
    return with_series(rows["date", "serial"], **counts)


@lru_cache(maxsize=4096)
def _parse_raw(mask: int, text: str) -> int | None:
    if words := _WORDS.fullmatch(text.strip()):
        text = words[1] or words[2]
    # A spreadsheet's 4.29503E+09 has lost the lowest word.
    raw = parse_count(text, mask if "e" in text.lower() else _MOST_RAW)
    return None if raw is None else raw & mask


def changes(readings: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Of readings in any order, those of live disks that differ from the one before.

    A value holds until the next, so what was read before a disk's deployment is its first reading.
    Of several values on one date, the highest counts.
    """
    if readings.is_empty():
        return readings
    kind, serial, counters = pl.col("kind"), pl.col("serial"), pl.col(COUNTERS)
    # A disk is live on the day of its failure, but not on that of its retirement.
    date = pl.col("date") + pl.duration(days=(kind == "failed").cast(pl.Int8))
    turns = events.filter(kind.is_in(["deployed", "retired", "failed"]))
    turns = turns.select("serial", date=date, live=kind == "deployed")
    # Numbers sort and group several times faster than serials.
    rows = pl.concat([readings, turns], how="diagonal").with_columns(disk=serial.hash())
    days = rows.group_by("disk", "date").agg(serial.first(), counters.max(), pl.col("live").max())
    disk = pl.col("disk")
    known = days.sort("disk", "date").with_columns(
        *(
            pl.when(pl.when(pl.col(name).is_not_null()).then(disk).forward_fill() == disk).then(
                pl.col(name).forward_fill()
            )
            for name in (*COUNTERS, "live")
        ),
        starts=pl.col("live").fill_null(False) | disk.ne_missing(disk.shift()),
    )
    differs = pl.any_horizontal("starts", counters.ne_missing(counters.shift()))
    changed = known.filter("live", differs, pl.any_horizontal(counters.is_not_null()))
    return changed.select(READING_SCHEMA.names()).sort("date", "serial")
