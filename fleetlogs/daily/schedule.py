"""Tells the days between two snapshots that were never due from those of an outage."""

import datetime
from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low

_USUAL_GAPS = 7
"""The interval is the median of this many gaps, so that three outages in a row do not move it."""
LATE = 1.5
"""Past this many intervals, a gap is nearer to a missed snapshot than to a late one."""
_THREE_WORKING_WEEKS = 15
_WEEK_DAYS = 7
KNOWN_DATES = 19
"""How many snapshots show a schedule: three weeks of six days, and one more."""


class Schedule:
    """The dates of a log's snapshots. A gap is judged by those before it or, at the log's start,
    by the first few."""

    def __init__(self, interval_days: int | None, dates: Iterable[datetime.date] = ()) -> None:
        self._interval_days = interval_days
        self.dates = sorted(dates)

    def add(self, dates: Iterable[datetime.date]) -> None:
        for date in dates:
            place = bisect_right(self.dates, date)
            if not place or self.dates[place - 1] != date:
                self.dates.insert(place, date)

    def interval_days(self, date: datetime.date) -> int:
        """The usual days from one snapshot to the next, as of `date`. One gap is no habit."""
        gaps = [(b - a).days for a, b in pairwise(self._latest(date, _USUAL_GAPS + 1))]
        return self._interval_days or (median_low(gaps) if len(gaps) > 1 else 1)

    def days_covered(self, previous: datetime.date, date: datetime.date) -> int:
        """For how many days after `previous` its snapshot holds, when the next is on `date`."""
        between = (date - previous).days - 1
        interval_days = self.interval_days(date)
        if between + 1 <= LATE * interval_days:
            return between
        recent = self._latest(date, KNOWN_DATES)
        if interval_days > 1 or self._interval_days or len(recent) < _THREE_WORKING_WEEKS:
            return interval_days - 1
        weekdays = {each.weekday() for each in recent}
        days_off = 0
        while (previous.weekday() + days_off + 1) % _WEEK_DAYS not in weekdays:
            days_off += 1
        return min(days_off, between)

    def _latest(self, date: datetime.date, count: int) -> list[datetime.date]:
        end = max(count, bisect_right(self.dates, date))
        return self.dates[end - count : end]
