"""Decides which files to read next, and when to wait instead. A day, once read, is final."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fleetlogs.errors import LogError
from fleetlogs.options import LogOptions
from fleetlogs.stored import is_history
from tiger_adapters.watch.inbox import Arrival, Inbox, last_date_of, read_dates
from tiger_adapters.watch.unfinished import looks_unfinished

STALL_SECONDS = 900
"""A file that looks unfinished is read as it is once it has lain still for this long."""
_DAY = datetime.timedelta(days=1)
_NEVER = datetime.date.min


@dataclass(frozen=True)
class Patience:
    settle_seconds: float
    """How long a file must lie still before it is read."""
    gap_seconds: float
    """How long after the last arrival a missing date is still awaited."""
    max_gap_days: int


class Wait(NamedTuple):
    """Why the next file is not read yet. `settling` ends by itself within `settle_seconds`."""

    file: str
    reason: str
    settling: bool = False


class Intake:
    def __init__(self, inbox: Inbox, patience: Patience) -> None:
        self.inbox, self._patience = inbox, patience
        self._waiting = 0

    def counts(self) -> dict[str, int]:
        """How many files are waiting, rejected and late."""
        return {"waiting": self._waiting, **self.inbox.counts()}

    def next_files(self, cursor: datetime.date | None, options: LogOptions) -> list[Arrival] | Wait:
        """The files of the first date after `cursor`; none if all are read."""
        unread = [
            a for a in self.inbox.arrivals() if not a.dates or a.dates[1] > (cursor or _NEVER)
        ]
        self._waiting = len(unread)
        for arrival in unread:
            if not arrival.dates_known and (wait := self._learn_dates(arrival, options)):
                return wait
            if arrival.dates and self._is_future(arrival.dates[1], cursor):
                self.inbox.set_aside(arrival, _future(arrival, arrival.dates[1]))
        queue = sorted(
            (a.dates, a.path, a)
            for a in self.inbox.arrivals()
            if a.dates and a.dates[1] > (cursor or _NEVER)
        )
        self._waiting = len(queue)
        if not queue:
            return []
        (first, last), files = queue[0][0], []
        for dates, _, arrival in queue:
            if dates[0] <= last:
                files.append(arrival)
                last = max(last, dates[1])
        return (
            next(filter(None, map(self._wait_for_writer, files)), None)
            or self._wait_for_gap(cursor, first, [arrival for *_, arrival in queue])
            or files
        )

    def _learn_dates(self, arrival: Arrival, options: LogOptions) -> Wait | None:
        if wait := self._wait_for_writer(arrival):
            return wait
        if is_history(arrival.path):
            # As for `tiger replay`, a history among the logs was made from them.
            arrival.dates, arrival.dates_known, arrival.taken = (_NEVER, _NEVER), True, True
            return None
        try:
            arrival.dates, arrival.dates_known = read_dates(arrival.path, options), True
        except LogError as error:
            self.reject([arrival], error)
        return None

    def _wait_for_writer(self, arrival: Arrival) -> Wait | None:
        quiet_seconds = self.inbox.quiet_seconds(arrival)
        if quiet_seconds < self._patience.settle_seconds:
            return Wait(str(arrival.path), "it may still be growing", settling=True)
        try:
            # A writer can close a file without changing it, so only "finished" is remembered.
            arrival.finished = arrival.finished or not looks_unfinished(arrival.path)
        except OSError as error:
            # The fault is not the file's, so its day is not given up.
            return Wait(str(arrival.path), f"it cannot be read ({error.strerror}); grant access")
        if not arrival.finished and quiet_seconds < STALL_SECONDS:
            return Wait(str(arrival.path), "it is empty, cut short or still open for writing")
        return None

    def _wait_for_gap(
        self, cursor: datetime.date | None, first: datetime.date, queue: Sequence[Arrival]
    ) -> Wait | None:
        """Files can land in any order, so a date is given up only when arrivals have ceased."""
        patience, file = self._patience, str(queue[0].path)
        missing = [cursor + n * _DAY for n in range(1, (first - cursor).days)] if cursor else []
        if len(missing) > patience.max_gap_days:
            return Wait(
                file,
                f"it would skip {len(missing)} days after {cursor}; correct its date, or raise "
                "--max-gap-days",
            )
        if cursor and not (missing := sorted(set(missing) - self.inbox.rejected_dates())):
            return None
        quiet_seconds = min(map(self.inbox.quiet_seconds, queue))
        if missing and quiet_seconds < patience.gap_seconds:
            return Wait(file, f"the snapshot of {missing[0]} may yet come (see --gap-seconds)")
        if quiet_seconds < patience.settle_seconds:
            return Wait(file, "earlier dates may be on their way", settling=True)
        return None

    def _is_future(self, date: datetime.date, cursor: datetime.date | None) -> bool:
        """A day's margin covers time zones. The cursor covers a clock that was set back."""
        today = datetime.datetime.fromtimestamp(self.inbox.clock(), datetime.UTC).date()
        return date > max(today, cursor or today) + _DAY

    def check_dates(
        self, files: Sequence[Arrival], last: datetime.date, cursor: datetime.date | None
    ) -> None:
        """A file that is named for one date can hold rows of many."""
        named = last_date_of(files)
        if self._is_future(last, cursor) or (last - named).days > self._patience.max_gap_days:
            raise LogError(f"{files[0].path}: named for {named}, but has rows of {last}; mend it")

    def reject(self, files: Sequence[Arrival], error: LogError) -> None:
        """Set aside the file that the error names, unless its writer was at it meanwhile."""
        named = [arrival for arrival in files if str(error).startswith(str(arrival.path))]
        for arrival in sorted(named, key=lambda a: len(str(a.path)))[-1:] or files:
            if not self.inbox.has_changed(arrival):
                self.inbox.set_aside(arrival, str(error))


def _future(arrival: Arrival, date: datetime.date) -> str:
    return f"{arrival.path}: dated {date}, which is in the future; correct the date or the clock"
