"""Decides which days without a disk's row count as its service.

In an outage, failures go unrecorded along with everything else, so its days must add no exposure.
A log of snapshots at an interval, or an extract, keeps the failures of the days that it leaves
out, so its days must.
"""

import datetime
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.days import DAYS_PER_YEAR
from fleetlogs.errors import LogError, setting
from fleetlogs.events import in_order, stays_of
from fleetlogs.history import History
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import HIGHEST_AFR, Findings
from fleetlogs.readings import changes

Mask = NDArray[np.bool_]
KNOWN_DATES = 19
"""How many snapshots show a schedule: three weeks of six days, and one more."""
_USUAL_GAPS = 7
"""The interval is the median of this many gaps, so that three outages in a row do not move it."""
_LATE = 1.5
"""Past this many intervals, a gap is nearer to a missed snapshot than to a late one."""
_THREE_WORKING_WEEKS, _WEEK_DAYS = 15, 7
_THIN_SHARE = 0.6
"""A thin day lists less of the fleet than this: a little over the half of every other row."""
_NOTABLE_SHARE = 0.1
_FEW = 3
"""Fewer disks, or gaps of one disk, show no pattern. Nor does a log of under two weeks."""
_DECLARE = f"If it keeps the row of every failure, {setting('extract = true')}"


class Schedule:
    """The dates of a log's snapshots. A gap is judged by those before it or, at the log's start,
    by the first few."""

    def __init__(self, interval_days: int | None) -> None:
        self._interval_days = interval_days
        self.dates: list[datetime.date] = []

    def add(self, dates: Iterable[datetime.date]) -> None:
        self.dates = sorted([*self.dates, *set(dates).difference(self.dates)])

    def interval_days(self, date: datetime.date) -> int:
        """The usual days from one snapshot to the next, as of `date`. One gap is no habit."""
        gaps = [(b - a).days for a, b in pairwise(self._latest(date, _USUAL_GAPS + 1))]
        return self._interval_days or (median_low(gaps) if len(gaps) > 1 else 1)

    def days_covered(self, previous: datetime.date, date: datetime.date) -> int:
        """For how many days after `previous` its snapshot holds, when the next is on `date`."""
        between, interval_days = (date - previous).days - 1, self.interval_days(date)
        if between + 1 <= _LATE * interval_days:
            return between
        recent = self._latest(date, KNOWN_DATES)
        if interval_days > 1 or self._interval_days or len(recent) < _THREE_WORKING_WEEKS:
            return interval_days - 1
        days_off = ((each.weekday() - previous.weekday() - 1) % _WEEK_DAYS for each in recent)
        return min(*days_off, between)

    def _latest(self, date: datetime.date, count: int) -> list[datetime.date]:
        end = max(count, bisect_right(self.dates, date))
        return self.dates[end - count : end]


def with_gaps_judged(
    history: History, log: str, options: LogOptions, findings: Findings
) -> History:
    """With the gaps of each disk filled in, if most of their days were thinned out.

    Raises where the rows cannot tell, unless the options say whether the log is an extract.
    """
    findings.forget("gaps")
    is_extract = bool(options.extract or "extract" in findings)
    length = (history.last_date - history.first_date).days + 1
    has_gaps = "redeployed" in findings or (history.events["kind"] == "returned").any()
    if options.extract is False or not (is_extract or (has_gaps and length > 2 * _WEEK_DAYS)):
        return history
    days = np.array([(date - history.first_date).days for date in history.snapshot_dates])
    stays = _stays(history, days)
    listed, absent = _by_day(stays, "start", "end", length), _by_day(stays, "end", "back", length)
    in_service = listed + absent
    is_thin, notable_days = listed < _THIN_SHARE * in_service, _NOTABLE_SHARE * in_service.sum()
    thinned, unclear = _thinned_days(stays, is_thin, days)
    thinned |= is_extract
    disks = _disks(stays, thinned)
    unfilled = disks.filter(~pl.col("is_filled"))
    is_irregular = (disks["gaps"] >= _FEW) & ~disks["is_steady"] & disks["is_sampled"]
    # A disk whose next row is not yet due may serve on, unless the last day lists the fleet.
    expected = listed[-1] + disks["is_awaited"].sum()
    ends_in_full = listed[-1] >= min(
        _THIN_SHARE * expected, _FEW * float(np.median(listed[listed > 0]))
    )
    sampled_days = unfilled.filter("is_sampled", pl.sum("is_sampled") >= _FEW)["absent"].sum()
    is_random = 2 * is_irregular.sum() > disks.height and not ends_in_full
    # An outage loses failures with the other rows. These may be too many for the rows beside them.
    failures = (is_thin & ~thinned)[stays.filter("failed")["seen"]].sum()
    is_unclear = failures >= max(
        _FEW, HIGHEST_AFR * listed[is_thin & ~thinned].sum() / DAYS_PER_YEAR
    )
    is_unclear |= max(absent[unclear].sum(), sampled_days) > notable_days or is_random
    if is_unclear and not is_extract:
        raise LogError(
            f"{log}: disks have rows on only {listed.sum() / in_service.sum():.0%} of their "
            f"days, so this is an extract or has outages. {_DECLARE}; if failures were left out "
            "like any other row, `extract = false`"
        )
    # The days of an outage have a finding of their own.
    is_outage = is_thin & ~thinned & ("interval" not in findings)
    if (gap_days := int(unfilled["absent"].sum() - absent[is_outage].sum())) > notable_days:
        findings.add("gaps", gap_days, [f"{log} may be an extract. {_DECLARE}"])
    if (filled := disks.filter("is_filled")).is_empty():
        return history
    findings.forget("extract", "interval", "redeployed")
    findings.add("extract", filled.height, [log])
    events = _filled_in(history, filled, pl.col("is_awaited") & (not ends_in_full))
    partial = [d for d in history.partial_dates if not thinned[(d - history.first_date).days]]
    readings = changes(history.readings, events)
    return replace(history, events=events, partial_dates=partial, readings=readings)


def _stays(history: History, days: NDArray[np.int64]) -> pl.DataFrame:
    """In days of the log. A stay's last row is `seen`, and the disk is
    `back` at its next stay. A disk `is_sampled` if its stays are mostly of one row."""
    stays = stays_of(history.events, history.last_date)
    stays = stays.with_columns((pl.col("start", "end") - history.first_date).dt.total_days())
    first, after = (days.searchsorted(stays[edge]) for edge in ("start", "end"))
    is_first = pl.col("disk").ne_missing(pl.col("disk").shift())
    back = pl.when(~is_first).then("start").shift(-1).fill_null(pl.col("end"))
    stays = stays.with_columns(rows=after - first, seen=days[after - 1], back=back, first=is_first)
    is_sampled = (pl.len() > 1) & (pl.sum("rows") < 2 * pl.len())
    return stays.with_columns(is_sampled=is_sampled.over("disk"))


def _by_day(stays: pl.DataFrame, start: str, end: str, length: int) -> NDArray[np.int64]:
    starts, ends = (np.bincount(stays[edge], minlength=length + 1) for edge in (start, end))
    return np.cumsum(starts - ends, dtype=np.int64)[:length]


def _thinned_days(stays: pl.DataFrame, is_thin: Mask, days: NDArray[np.int64]) -> tuple[Mask, Mask]:
    """The thin days whose rows were left out, and those of which too few disks say so.

    Each stretch of them is judged by itself. It is no outage if it holds no day on which a full
    snapshot was due, or if most disks that skip it are sampled. And an outage spares the same
    disks throughout, while an extract lists each as it comes or goes.
    """
    thinned, unclear = np.zeros((2, len(is_thin)), bool)
    full_days = days[~is_thin[days]]
    due_days = _LATE * np.median(np.diff(full_days)) if len(full_days) > _FEW + 1 else 0
    is_off = ~np.isin(np.arange(len(is_thin)) % _WEEK_DAYS, full_days % _WEEK_DAYS)
    is_off &= len(full_days) >= _THREE_WORKING_WEEKS
    start, seen, end, back = stays["start", "seen", "end", "back"].to_numpy().T
    is_sampled, is_first = stays["is_sampled", "first"].to_numpy().T
    for first, after in np.flatnonzero(np.diff(is_thin, prepend=0, append=0)).reshape(-1, 2):
        skipping = (end < back) & (end < after) & (back > first)
        listed = (seen >= first) & (start < after)
        passing = np.sum(listed & (seen < after) & ((back == end) | is_first & (start >= first)))
        is_on_time = after - full_days[full_days.searchsorted(first) - 1] <= due_days
        is_on_time |= is_off[first:after].all()
        if is_on_time or 2 * np.sum(skipping & is_sampled) > skipping.sum():
            thinned[first:after] = True
        elif 2 * passing > listed.sum():
            (thinned if passing >= _FEW else unclear)[first:after] = True
    return thinned, unclear


def _disks(stays: pl.DataFrame, thinned: Mask) -> pl.DataFrame:
    """What each disk's rows say. One with no gap is judged by the day after its last row."""
    before, length = np.append(0, thinned.cumsum()), len(thinned)
    stays = stays.with_columns(thinned=before[stays["back"]] - before[stays["end"]])
    disks = stays.group_by("disk").agg(
        pl.col("serial", "seen", "end", "failed", "is_sampled").last(),
        pl.sum("thinned", "rows"),
        pl.first("start"),
        gaps=pl.len() - 1,
        absent=(pl.col("back") - pl.col("end")).sum(),
        longest=(pl.col("back") - pl.col("seen")).max(),
    )
    rows, absent, longest, seen = map(pl.col, ("rows", "absent", "longest", "seen"))
    step = (seen - pl.col("start")) / (rows - 1)
    is_steady = (rows > _FEW) & (longest <= _LATE * step)
    has_left = ~pl.col("failed") & (pl.col("end") < length)
    ends_thinly = pl.lit(pl.Series(thinned[disks["end"].clip(0, length - 1)]))
    is_filled = pl.when(absent > 0).then(2 * pl.col("thinned") >= absent).otherwise(ends_thinly)
    is_due = seen + pl.max_horizontal(longest, step) < length
    # A disk with too few rows to show a step has that of the others which were last seen with it.
    in_step = (is_steady & ~is_due).mean().over("seen") > 0.5
    return disks.with_columns(
        is_filled=is_filled | pl.col("is_sampled") & bool(thinned.any()),
        is_steady=is_steady | in_step,
        has_left=has_left,
        is_awaited=has_left & (in_step | ~is_due & (is_steady | (pl.col("gaps") >= _FEW))),
    )


def _filled_in(history: History, disks: pl.DataFrame, is_awaited: pl.Expr) -> pl.DataFrame:
    """Each of these disks serves from its first row to its last, and is retired the day after.

    One that `is_awaited` serves on if its rows keep a step, and is missing otherwise.
    """
    gone = disks.filter("has_left", ~(is_awaited & pl.col("is_steady"))).select(
        "serial",
        date=pl.lit(history.first_date) + pl.duration(days=pl.col("seen") + 1),
        kind=pl.when(is_awaited).then(pl.lit("missing")).otherwise(pl.lit("retired")),
    )
    serial = pl.col("serial")
    stands = ~serial.is_in(disks["serial"].implode()) | serial.is_first_distinct()
    return in_order(history.events.filter(stands | (pl.col("kind") == "failed")), gone)
