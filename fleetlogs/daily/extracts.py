"""Recognises daily rows that were thinned out, and fills in each disk's days between its rows.

In an outage, failures go unrecorded along with everything else, so its days must add no exposure.
An extract keeps the failures of the days that it drops, so its days must.
"""

import math
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.daily.schedule import LATE
from fleetlogs.errors import LogError, setting
from fleetlogs.events import in_order, stays_of
from fleetlogs.history import History
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import changes

_SHORTEST_LOG_DAYS = 14
"""A shorter log has too few days to show a pattern."""
_ABSENT_SHARE = 0.4
"""A little under the half that keeping every other row leaves out."""
_NOTABLE_SHARE = 0.1
_STEADY_SHARE, _STEADY_TOLERANCE = 0.8, 0.2
_NEARLY_ALL = 0.95
_DECISIVE_ODDS = 1000
_FEW = 3
"""Fewer failures, or gaps of one disk, show no pattern."""


def with_gaps_judged(
    history: History, log: str, options: LogOptions, findings: Findings
) -> History:
    """The history as it is or, if it is of an extract, with its disks' gaps filled in."""
    starts = history.events["serial"].filter(history.events["kind"].is_in(["deployed", "returned"]))
    is_extract = options.extract or "extract" in findings
    findings.forget("gaps")
    if (
        options.extract is False
        or starts.is_empty()
        or not (is_extract or starts.is_duplicated().any())
    ):
        return history
    sightings = _Sightings(history)
    if not is_extract and not sightings.are_an_extract(log, findings):
        return history
    events = sightings.filled_in()
    for code in ("extract", "interval", "redeployed"):
        findings.forget(code)
    findings.add("extract", starts.n_unique(), [log])
    return replace(
        history, events=events, partial_dates=(), readings=changes(history.readings, events)
    )


class _Sightings:
    """When each disk was listed, as the events of a tracker tell it."""

    def __init__(self, history: History) -> None:
        self._events, self._dates = history.events, pl.Series(history.snapshot_dates, dtype=pl.Date)
        stays = stays_of(history.events, history.last_date)
        first, after = (self._dates.search_sorted(stays[edge]) for edge in ("start", "end"))
        stays = stays.with_columns(rows=after - first, seen=self._dates.gather(after.clip(1) - 1))
        goes_on = pl.col("serial").shift(-1) == pl.col("serial")
        gap = (pl.col("start").shift(-1) - pl.col("seen")).dt.total_days()
        self._stays = stays.with_columns(gap=pl.when(goes_on).then(gap))
        self._lives = self._stays.group_by("serial").agg(
            pl.col("start").min(),
            pl.col("end", "seen", "failed", "gap").max(),
            gaps=pl.col("gap").count(),
            is_steady=pl.col("gap").min() == pl.col("gap").max(),
        )

    def are_an_extract(self, log: str, findings: Findings) -> bool:
        """Raises where rows were left out, and failures may have been left out with them."""
        if (self._dates[-1] - self._dates[0]).days < _SHORTEST_LOG_DAYS:
            return False
        listed, in_service = self._disks_by_day(self._stays), self._disks_by_day(self._lives)
        is_thin = 2 * listed < in_service
        # In an extract, failures fall in step with the disks in service, not with those listed.
        days = self._day_numbers(self._events.filter(kind="failed")["date"])
        odds = np.log(in_service[days] / in_service.sum() / (listed[days] / listed.sum())).sum()
        if max(_FEW, len(days) // 2 + 1) <= is_thin[days].sum() and odds > math.log(_DECISIVE_ODDS):
            return True
        # Or its disks miss no full snapshot, only the dates between that list a few others.
        dates, gaps = self._day_numbers(self._dates), self._stays["gap"].drop_nulls().to_numpy()
        steps = np.diff(dates[~is_thin[dates]])
        if len(steps) > _FEW and np.mean(gaps <= LATE * np.median(steps)) >= _STEADY_SHARE:
            return True
        # An outage spares the same disks throughout. In an extract, each has days of its own.
        broken = self._stays.filter(pl.col("serial").is_duplicated())
        begins, ends = (is_thin[self._day_numbers(broken[edge])] for edge in ("start", "seen"))
        is_scattered = 2 * (begins & ends).sum() > max(int((begins | ends).sum()), 2 * _FEW)
        has_single_rows = self._stays["rows"].sum() < 2 * self._stays.height
        absent_share = 1 - listed.sum() / in_service.sum()
        keeps_failures = f"If it keeps the row of every failure, {setting('extract = true')}"
        if absent_share < _ABSENT_SHARE or not (is_scattered or has_single_rows):
            # The days of an outage have a finding of their own.
            is_outage = is_thin & ("interval" not in findings)
            unexplained_days = int((in_service - listed)[~is_outage].sum())
            if unexplained_days > _NOTABLE_SHARE * in_service.sum():
                findings.add(
                    "gaps", unexplained_days, [f"{log} may be an extract. {keeps_failures}"]
                )
            return False
        steady = np.mean(abs(gaps - np.median(gaps)) <= _STEADY_TOLERANCE * np.median(gaps))
        if self._lists_all_at_the_end() or steady >= _STEADY_SHARE:
            return True
        raise LogError(
            f"{log}: disks have rows on only {1 - absent_share:.0%} of their days, at no steady "
            f"interval, so this is an extract. {keeps_failures}; if failures were left out like "
            "any other row, `extract = false`"
        )

    def filled_in(self) -> pl.DataFrame:
        """Each disk serves from its first row to its last, and is retired the day after.

        A disk that was sampled all along, and whose next row is not yet due, has not been seen to
        leave. It serves on if nearly all disks keep a steady step, and is missing otherwise.
        """
        last_date, seen = self._dates[-1], pl.col("seen")
        is_awaited = (pl.col("gaps") >= _FEW) & (seen + pl.duration(days="gap") > last_date)
        is_awaited &= not self._lists_all_at_the_end()
        unfailed = self._lives.filter(~pl.col("failed"))
        serves_on = is_awaited & (pl.col("is_steady").mean() >= _NEARLY_ALL)
        gone = unfailed.filter(seen < last_date, ~serves_on.fill_null(False))
        kind = pl.when(is_awaited).then(pl.lit("missing")).otherwise(pl.lit("retired"))
        return in_order(
            self._events.filter(kind="deployed").unique("serial", keep="first"),
            self._events.filter(kind="failed"),
            gone.select("serial", date=seen + pl.duration(days=1), kind=kind),
        )

    def _lists_all_at_the_end(self) -> bool:
        """Whether each disk's last row was kept, so that the last day lists far more than most."""
        listed = self._disks_by_day(self._stays)[self._day_numbers(self._dates)]
        return bool(listed[-1] >= _FEW * np.median(listed))

    def _disks_by_day(self, spans: pl.DataFrame) -> NDArray[np.int64]:
        days = (self._dates[-1] - self._dates[0]).days + 2
        starts, ends = (
            np.bincount(self._day_numbers(spans[edge]), minlength=days) for edge in ("start", "end")
        )
        return np.cumsum(starts - ends, dtype=np.int64)

    def _day_numbers(self, dates: pl.Series) -> NDArray[np.int64]:
        return np.asarray((dates - self._dates[0]).dt.total_days(), np.int64)
