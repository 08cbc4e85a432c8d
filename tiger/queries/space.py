"""How much space a run saves, and with which schemes."""

import math
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Floats, Ints
from tiger.directory import schema
from tiger.errors import InputError
from tiger.queries.days import WHOLE, Days
from tiger.queries.periods import Span, When, find_span
from tiger.queries.reader import Reader, reading
from tiger.queries.rows import Row, ratio, to_rows
from tiger.reliability.savings import relative_risk, space_savings
from tiger.units import TB

_MAX_PRICE_PER_TB = 1e12


def savings(
    db: str | Path,
    *,
    since: When = None,
    until: When = None,
    by: str | None = None,
    price_per_tb: float | None = None,
) -> Row:
    """Space saved against the baseline, in all, in each period and on the last day.

    Savings are 1 − raw bytes / (the baseline's overhead × user bytes). Bytes, disks and money are
    what stood free on an average day; they do not add up over time.

    Args:
        db: A run's or a cluster's file or URL.
        since: The first day, month or year, such as `"2021-03"`. Unset, the run's first day.
        until: The last, likewise.
        by: `day`, `month` or `year`.
        price_per_tb: The price of a raw TB, in any currency.

    Returns:
        What `tiger savings --json` prints.

    Example:
        >>> [row["period"] for row in savings("run.db", by="month")["periods"]]
        ['2020-01', '2020-02']
    """
    if price_per_tb is not None and not 0 <= price_per_tb <= _MAX_PRICE_PER_TB:
        raise InputError(f"{price_per_tb} is not a price per TB: give an amount such as 15")
    with reading(db) as reader:
        days = Days(reader, find_span(reader, since, until, by))
        codes, mix = _read_mix(reader, days.span, len(days))

    def figures(starts: Ints) -> list[Row]:
        columns = _figures(days, starts, reader.baseline_overhead, price_per_tb)
        return to_rows(columns | {"schemes": _shares(codes, np.add.reduceat(mix, starts))})

    periods = zip(days.labels, figures(days.starts), strict=True)
    return days.span.heading() | {
        "baseline": reader.config["baseline"],
        "preset": reader.config["preset"],
        "price_per_tb": price_per_tb,
        "total": figures(WHOLE)[0],
        "last_day": figures(WHOLE + len(days) - 1)[0],
        "periods": [{"period": label, **row} for label, row in periods],
    }


def _figures(days: Days, starts: Ints, overhead: float, price_per_tb: float | None) -> Row:
    counts = np.diff(starts, append=len(days))

    def mean(daily: Floats) -> Floats:
        return np.asarray(np.add.reduceat(daily, starts) / counts)

    baseline_bytes = overhead * days["user_bytes"]
    saved_bytes = baseline_bytes * space_savings(days["raw_bytes"], days["user_bytes"], overhead)
    live_disks = days["disks"] - days["failures"]
    return {
        "days": counts,
        "space_savings": space_savings(mean(days["raw_bytes"]), mean(days["user_bytes"]), overhead),
        "relative_risk": list(
            map(relative_risk, mean(days["loss_events"]), mean(days["baseline_loss_events"]))
        ),
        "user_bytes": mean(days["user_bytes"]),
        "raw_bytes": mean(days["raw_bytes"]),
        "baseline_bytes": mean(baseline_bytes),
        "saved_bytes": mean(saved_bytes),
        "saved_disks": mean(ratio(saved_bytes * live_disks, days["capacity_bytes"])),
        "saved_money": mean(saved_bytes)
        / TB
        * (math.nan if price_per_tb is None else price_per_tb),
        "unplaced_bytes": mean(days["unplaced_bytes"]),
    }


def _read_mix(reader: Reader, span: Span, days: int) -> tuple[list[str], Floats]:
    """The codes from costliest to cheapest, and the user bytes under each on each day."""
    by_cost = sorted(reader.schemes, key=lambda scheme: -scheme.n / scheme.k)
    codes = list(dict.fromkeys(scheme.code for scheme in by_cost))
    places = np.array([codes.index(scheme.code) for scheme in reader.schemes])
    mixes = schema.scheme_days.c
    query = sa.select(mixes.day, mixes.scheme_id, mixes.user_bytes).where(span.covers(mixes.day))
    rows = np.array(list(map(tuple, reader.connection.execute(query).all())), float)
    day, scheme, user_bytes = rows.reshape(-1, 3).T
    mix = np.zeros((days, len(codes)))
    np.add.at(mix, (day.astype(int) - span.first_day, places[scheme.astype(int)]), user_bytes)
    return codes, mix


def _shares(codes: list[str], mix: Floats) -> list[dict[str, float]]:
    shares = ratio(mix, mix.sum(1, keepdims=True)).tolist()
    return [
        {code: share for code, share in zip(codes, row, strict=True) if share} for row in shares
    ]
