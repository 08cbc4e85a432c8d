"""Recognises daily rows that were thinned out, and fills in each disk's days between its rows.

In an outage, failures go unrecorded along with everything else, so its days must add no exposure.
An extract keeps the failures of the days that it drops, so its days must.
"""

import datetime
import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.errors import LogError, setting
from fleetlogs.events import in_order, stays_of

_SHORTEST_LOG_DAYS = 14
"""A shorter log has too few days to show a pattern."""
_ABSENT_SHARE = 0.4
"""A little under the half that keeping every other row leaves out."""
_STEADY_SHARE, _STEADY_TOLERANCE = 0.8, 0.2
_DECISIVE_ODDS = 1000
_FEW_FAILURES = 3


def has_gaps(events: pl.DataFrame) -> bool:
    """Whether any disk is listed again after an absence."""
    starts = events["serial"].filter(events["kind"].is_in(["deployed", "returned"]))
    return starts.n_unique() < len(starts)


class Sightings:
    """When each disk was listed, as the events of a tracker tell it."""

    def __init__(self, events: pl.DataFrame, snapshot_dates: Sequence[datetime.date]) -> None:
        self._events, self._dates = events, pl.Series(snapshot_dates, dtype=pl.Date)
        stays = stays_of(events, snapshot_dates[-1])
        first, after = (self._dates.search_sorted(stays[edge]) for edge in ("start", "end"))
        stays = stays.with_columns(rows=after - first, seen=self._dates.gather(after.clip(1) - 1))
        goes_on = pl.col("serial").shift(-1) == pl.col("serial")
        gap = (pl.col("start").shift(-1) - pl.col("seen")).dt.total_days()
        self._stays = stays.with_columns(gap_days=pl.when(goes_on).then(gap))
        self._gaps = self._stays["gap_days"].drop_nulls().to_numpy()
        self._lives = self._stays.group_by("serial").agg(
            pl.col("start").min(), pl.col("end", "seen").max()
        )

    def are_an_extract(self, log: str) -> bool:
        """For a log that `has_gaps`. Raises where failures may be left out like other rows."""
        if (self._dates[-1] - self._dates[0]).days < _SHORTEST_LOG_DAYS:
            return False
        listed, in_service = self._disks_by_day(self._stays), self._disks_by_day(self._lives)
        if self._failures_ignore_absence(listed, in_service):
            return True
        listed_share = listed.sum() / in_service.sum()
        if listed_share > 1 - _ABSENT_SHARE or self._stays["rows"].sum() >= 2 * self._stays.height:
            return False
        usual_days = np.median(self._gaps)
        steady = np.mean(abs(self._gaps - usual_days) <= _STEADY_TOLERANCE * usual_days)
        if self._keeps_only_ends() or steady >= _STEADY_SHARE:
            return True
        raise LogError(
            f"{log}: disks have rows on only {listed_share:.0%} of their days, at no steady "
            "interval, so this is an extract. If it keeps the row of every failure, "
            f"{setting('extract = true')}; if failures were left out like any other row, "
            "`extract = false`"
        )

    def filled_in(self) -> pl.DataFrame:
        """The events of disks that are in service from their first row to their last."""
        # Where rows are a sample, a disk's last is no sign that it left until its next is overdue.
        due_days = 1 if self._keeps_only_ends() else math.ceil(np.quantile(self._gaps, 0.9))
        failed = self._events.filter(kind="failed")
        retired = (
            self._lives.join(failed, on="serial", how="anti")
            .filter(pl.col("seen") + pl.duration(days=due_days) <= self._dates[-1])
            .select("serial", date=pl.col("seen") + pl.duration(days=1), kind=pl.lit("retired"))
        )
        deployed = self._events.filter(kind="deployed").unique("serial", keep="first")
        return in_order(deployed, failed, retired)

    def _keeps_only_ends(self) -> bool:
        return len(self._gaps) <= self._lives.height

    def _failures_ignore_absence(
        self, listed: NDArray[np.int64], in_service: NDArray[np.int64]
    ) -> bool:
        """Whether failures fall in step with the disks in service, not with those listed."""
        days = self._day_numbers(self._events.filter(kind="failed")["date"])
        on_thin_days = np.count_nonzero(2 * listed[days] < in_service[days])
        if on_thin_days < _FEW_FAILURES or 2 * on_thin_days <= len(days):
            return False
        ratios = (in_service[days] / in_service.sum()) / (listed[days] / listed.sum())
        return bool(np.log(ratios).sum() > math.log(_DECISIVE_ODDS))

    def _disks_by_day(self, spans: pl.DataFrame) -> NDArray[np.int64]:
        days = (self._dates[-1] - self._dates[0]).days + 2
        starts, ends = (
            np.bincount(self._day_numbers(spans[edge]), minlength=days) for edge in ("start", "end")
        )
        return np.cumsum(starts - ends, dtype=np.int64)

    def _day_numbers(self, dates: pl.Series) -> NDArray[np.int64]:
        return np.asarray((dates - self._dates[0]).dt.total_days(), np.int64)
