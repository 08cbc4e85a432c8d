"""The dates that a query covers, and their division into days, months or years."""

import calendar
import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints
from tiger.errors import InputError
from tiger.queries.reader import Condition, Reader
from tiger.queries.rows import Row

When = datetime.date | str | None
"""A date, or text such as 2016-03-01, 2016-03 or 2016."""

PERIODS = ("day", "month", "year")
_LABEL_LENGTHS = {"day": 10, "month": 7, "year": 4}
_MAX_DAYS_BY_DAY, _MAX_DAYS_BY_MONTH = 45, 1100


@lru_cache(maxsize=16_384)
def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


@dataclass(frozen=True)
class Span:
    first_day: int
    last_day: int
    by: str

    def covers(self, day: sa.ColumnElement[int]) -> Condition:
        return day.between(self.first_day, self.last_day)

    def heading(self) -> Row:
        return {"from": iso(self.first_day), "to": iso(self.last_day), "by": self.by}

    def divide(self, days: Ints) -> tuple[list[str], Ints]:
        """The labels of the periods that these days fall in, and each day's place among them."""
        present = np.flatnonzero(np.bincount(days - self.first_day))
        length = _LABEL_LENGTHS[self.by]
        dates = map(iso, (present + self.first_day).tolist())
        of_day = np.array([date[:length] for date in dates], str)
        labels, places = np.unique(of_day, return_inverse=True)
        by_offset = np.zeros(present.max(initial=0) + 1, np.int64)
        by_offset[present] = places
        return labels.tolist(), by_offset[days - self.first_day]


def find_span(reader: Reader, since: When, until: When, by: str | None) -> Span:
    """The part of the run between two dates. Unless `by` says, the periods suit its length."""
    if by is not None and by not in PERIODS:
        raise InputError(f"cannot divide time by {by!r}: use day, month or year")
    first = _parse_days(since)[0] if since else None
    last = _parse_days(until)[1] if until else None
    if first and last and first > last:
        raise InputError(f"{since} is after {until}: give the earlier date first")
    first, last = max(first or 0, reader.first_day), min(last or reader.day, reader.day)
    if first > last:
        raise InputError(
            f"{reader.name} runs from {iso(reader.first_day)} to {iso(reader.day)}: "
            "ask about dates in that range"
        )
    days = last - first + 1
    suited = (
        "day" if days <= _MAX_DAYS_BY_DAY else "month" if days <= _MAX_DAYS_BY_MONTH else "year"
    )
    return Span(first, last, by or suited)


def _parse_days(when: datetime.date | str) -> tuple[int, int]:
    """The first and last day of a date, a month or a year."""
    if isinstance(when, datetime.date):
        return when.toordinal(), when.toordinal()
    match = re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?", str(when).strip())
    try:
        if not match:
            raise ValueError
        year, last_month = int(match[1]), int(match[2] or 12)
        first = datetime.date(year, int(match[2] or 1), int(match[3] or 1))
        last_of_month = calendar.monthrange(year, last_month)[1]
        last = datetime.date(year, last_month, int(match[3] or last_of_month))
    except ValueError:
        raise InputError(
            f"{when!r} is not a date: write it like 2016-03-31, 2016-03 or 2016"
        ) from None
    return first.toordinal(), last.toordinal()
