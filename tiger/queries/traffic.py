"""What a run costs in IO: by class and cause, against the cap, and what had to wait."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tiger.arrays import Ints
from tiger.directory import schema
from tiger.errors import InputError
from tiger.queries.days import WHOLE, Days
from tiger.queries.history import by_cost, merge_totals, total_moves
from tiger.queries.periods import When, find_span, iso
from tiger.queries.reader import reading
from tiger.queries.rows import Row, ratio, to_rows

_FLOWS = ("bandwidth", "reconstruction", "drain", "transition", "urgent")


def io(
    db: str | Path,
    *,
    since: When = None,
    until: When = None,
    by: str | None = None,
    worst_days: int = 5,
) -> Row:
    """Bytes read plus written, in all, by cause, in each period and on the busiest days.

    Args:
        db: A run's or a cluster's file or URL.
        since: The first day, month or year, such as `"2021-03"`. Unset, the run's first day.
        until: The last, likewise.
        by: `day`, `month` or `year`.
        worst_days: How many of the busiest days to list.

    Returns:
        What `tiger io --json` prints.

    Example:
        >>> io("run.db", since="2020-02")["transition_io_cap"]
        0.05
    """
    if worst_days < 0:
        raise InputError(f"cannot list {worst_days} days: give zero or more")
    with reading(db) as reader:
        days = Days(reader, find_span(reader, since, until, by))
        daily = total_moves(reader, replace(days.span, by="day"), schema.moves.c.io_bytes > 0)
    cap = reader.config["transition_io_cap"]
    total = to_rows(_figures(days, WHOLE, cap))[0]
    causes = [
        {key: value for key, value in row.items() if key != "user_bytes"}
        | {"share_of_bandwidth": float(ratio(row["io_bytes"], total["bandwidth_bytes"]))}
        for row in by_cost(merge_totals(daily, "io_class", "cause", "urgent"))
    ]
    by_cause = _by_cause(daily, days.labels)
    periods = {"period": days.labels, **_figures(days, days.starts, cap), "causes": by_cause}
    return days.span.heading() | {
        "transition_io_cap": cap,
        "total": total,
        "periods": to_rows(periods),
        "causes": causes,
        "worst_days": _worst_days(days, daily, worst_days),
    }


def _figures(days: Days, starts: Ints, cap: float) -> Row:
    flows = {f"{flow}_bytes": np.add.reduceat(days[f"{flow}_bytes"], starts) for flow in _FLOWS}
    shares = days.io_share("transition")
    counts, backlog = np.diff(starts, append=len(days)), days["backlog_bytes"]
    return {
        "days": counts,
        **flows,
        "transition_io_mean": ratio(flows["transition_bytes"], flows["bandwidth_bytes"]),
        "transition_io_peak": np.maximum.reduceat(shares, starts),
        "drain_io_peak": np.maximum.reduceat(days.io_share("drain"), starts),
        "days_over_cap": np.add.reduceat(shares > cap, starts, dtype=int),
        "backlog_days": np.add.reduceat(backlog > 0, starts, dtype=int),
        "backlog_peak_bytes": np.maximum.reduceat(backlog, starts),
        "backlog_bytes": backlog[starts + counts - 1],
    }


def _by_cause(daily: list[Row], labels: list[str]) -> list[dict[str, float]]:
    periods: dict[str, dict[str, float]] = {label: {} for label in labels}
    for row in daily:
        by_cause = periods[row["period"][: len(labels[0])]]
        by_cause[row["cause"]] = by_cause.get(row["cause"], 0.0) + row["io_bytes"]
    return list(periods.values())


def _worst_days(days: Days, daily: list[Row], count: int) -> list[Row]:
    shares = days.io_share("transition")
    worst = np.argsort(-shares, kind="stable")[: min(count, np.count_nonzero(shares))]
    dates = [iso(int(day)) for day in days["day"][worst]]
    wanted = set(dates)
    transitions = [
        row for row in daily if row["period"] in wanted and row["io_class"] == "transition"
    ]
    cheapest_first = by_cost(merge_totals(transitions, "period", "cause"))[::-1]
    causes = {row["period"]: row["cause"] for row in cheapest_first}
    amounts = ("transition_bytes", "urgent_bytes", "backlog_bytes")
    return to_rows(
        {
            "date": dates,
            "transition_io": shares[worst],
            **{amount: days[amount][worst] for amount in amounts},
            "main_cause": [causes.get(date) for date in dates],
        }
    )
