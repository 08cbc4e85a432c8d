"""Turns daily lists of disks into fleet days: who is new, missing, back, failed or gone.

Every decision follows from the options, the schedule, today's rows and the fleet days so far. So a
tracker that is rebuilt from those days carries on as the first would have.
"""

import copy
import datetime
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.daily.roll_call import RollCall
from fleetlogs.daily.roster import EPOCH_DAY, FAILED, MISSING, PRESENT, RETIRED, Life, Roster
from fleetlogs.daily.schedule import KNOWN_DATES, Schedule
from fleetlogs.daily.snapshots import Progress, Snapshots
from fleetlogs.days import COUNTERS, Deployment, FleetDay
from fleetlogs.events import EVENT_SCHEMA, KIND, in_order
from fleetlogs.history import History
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import refuse_other_age_unit
from fleetlogs.options import LogOptions
from fleetlogs.quality.doubts import similar_names
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import READING_SCHEMA, as_readings, changes, counts_of
from fleetlogs.tables.cells import constant, with_series
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.sources import Source, find_sources

_DAY = datetime.timedelta(days=1)
_KINDS = KIND.categories.to_list()
_GRACE_SNAPSHOTS = 3
"""However rare snapshots are, a disk may miss this many and not be retired."""


class Tracker:
    """Follows a fleet from daily files, from its start or from the end of an `earlier` history."""

    def __init__(self, options: LogOptions, earlier: History | None = None) -> None:
        self._history = past = earlier or History(in_order(), datetime.date.max, datetime.date.min)
        self.last_date = earlier.last_date if earlier else None
        self.findings = Findings(past)
        self.partial_dates = set(past.partial_dates)
        self.schedule = Schedule(options.interval_days)
        self._options = options
        self._admission = Admission(options, self.findings, past)
        self._roster = Roster(past.events, past.guesses.open())
        self._roll_call = RollCall(self._roster, self._admission, options, self.findings)
        # What is not yet in the history. Arrays have the columns day, disk's number, and the rest.
        self._deployed: list[pl.DataFrame] = []
        self._turns = [np.zeros((0, 3), np.int64)]
        self._counts = [np.zeros((0, 2 + len(COUNTERS)), np.int64)]

    @classmethod
    def resume(
        cls,
        options: LogOptions,
        lives: Iterable[Life],
        last_date: datetime.date | None,
        partial_dates: Iterable[datetime.date] = (),
    ) -> "Tracker":
        """Carry on after `last_date`, given every life so far, ended or not, in any order."""
        starts, ends, read = [], [], []
        for life in lives:
            starts.append((life.deploy_date, "deployed", *life.deployment))
            ends += [(date, kind, life.deployment.serial) for date, kind in life.events()]
            read += [(life.deploy_date, *life.reading)] if life.reading else []
        events = in_order(
            pl.DataFrame(starts, schema=EVENT_SCHEMA, orient="row"),
            pl.DataFrame(ends, schema=list(EVENT_SCHEMA.items())[:3], orient="row"),
        )
        readings = pl.DataFrame(read, schema=READING_SCHEMA, orient="row").sort("date")
        if not last_date:
            return cls(options)
        return cls(
            options,
            History(
                events, last_date, last_date, partial_dates=set(partial_dates), readings=readings
            ),
        )

    def read(self, paths: Sequence[str | Path]) -> Iterator[FleetDay]:
        """Every date from the one after `last_date` to the last in these daily files.

        If the first file raises, no state has changed.
        """
        previous = self.last_date
        with ExitStack() as archives:
            history = self.follow(find_sources(paths, archives), lambda done, total: None)
        if self.last_date != previous:
            new = history.events.filter(pl.col("date") > (previous or datetime.date.min))
            self.findings.add(*similar_names(new.filter(kind="deployed")))
            yield from replace(history, events=new).days(after=previous)

    def follow(self, sources: Sequence[Source], progress: Progress) -> History:
        """Take in these files, and give the whole history so far, with its guesses unrevised."""
        past = self._history
        first_date = past.first_date
        snapshots = Snapshots(self._options, self.findings, self.last_date)
        for date, rows in snapshots.read(sources, progress):
            check_span(self.last_date or date, date, snapshots.origin(date))
            if not len(self._roster.states):
                refuse_other_age_unit(rows, self._options)
            is_early = len(self.schedule.dates) < KNOWN_DATES
            self.schedule.add([date, *(snapshots.upcoming()[:KNOWN_DATES] if is_early else ())])
            self._pass_days_before(date)
            self._advance(date, rows)
            first_date = min(first_date, date)
        turns, counts = np.concatenate(self._turns), np.concatenate(self._counts)
        kinds = pl.Series(KIND.categories, dtype=KIND)[turns[:, 2]]
        turned = pl.DataFrame([*self._dates_and_serials(turns), kinds.alias("kind")])
        events = in_order(past.events, turned, *self._deployed)
        listed = as_readings(*self._dates_and_serials(counts), counts[:, 2:])
        del self._deployed[:], self._turns[1:], self._counts[1:]
        self._history = replace(
            past,
            events=events,
            first_date=first_date,
            last_date=self.last_date or past.last_date,
            partial_dates=self.partial_dates,
            rows=past.rows + snapshots.rows,
            guesses=self._admission.guesses,
            readings=changes(pl.concat([past.readings, listed]), events),
        )
        return self._history

    def _dates_and_serials(self, rows: NDArray[np.int64]) -> tuple[pl.Series, pl.Series]:
        dates = pl.Series("date", rows[:, 0] - EPOCH_DAY).cast(pl.Date)
        return dates, self._roster.disks["serial"][rows[:, 1]]

    def revised(self, events: pl.DataFrame) -> pl.DataFrame:
        """All events so far, with the models, capacities and ages that only later rows stated."""
        return self._admission.revised(events, self._roster.disks)

    def retirement_dates(self) -> dict[datetime.date, datetime.date]:
        """By the date on which disks went missing: when they will be retired, if every snapshot
        to come lists what the last one did. It is empty if that one listed no disk."""
        states, ahead = self._roster.states, copy.copy(self)
        ahead.partial_dates = set(self.partial_dates)
        if not (self.last_date and (listed_disks := np.count_nonzero(states == PRESENT))):
            return {}
        waiting = sorted(set(self._roster.missing_since_day[states == MISSING].tolist()))
        date, interval_days = self.last_date, self.schedule.interval_days(self.last_date)
        dates = {}
        while waiting:
            date += interval_days * _DAY
            if ahead._is_partial(date, int(listed_disks)):
                ahead.partial_dates.update(date + days * _DAY for days in range(interval_days))
            elif date.toordinal() >= waiting[0] + self._options.grace_days:
                start_day = ahead._grace_start_day(date)
                while waiting and waiting[0] <= start_day:
                    dates[datetime.date.fromordinal(waiting.pop(0))] = date
        return dates

    def _pass_days_before(self, date: datetime.date) -> None:
        """The last snapshot holds until the next is due. From then on, every disk is missing."""
        if not (previous := self.last_date) or previous + _DAY == date:
            return
        covered = self.schedule.days_covered(previous, date)
        self.findings.add("interval", covered, [f"{previous} to {date}"])
        for number in range(1, (date - previous).days):
            day = previous + number * _DAY
            if number > covered:
                self._advance(day, pl.DataFrame())
            elif previous in self.partial_dates:
                self.partial_dates.add(day)

    def _advance(self, date: datetime.date, rows: pl.DataFrame) -> None:
        roster = self._roster
        listed, failing, new, again, rows, numbers = self._roll_call.take(date, rows)
        states = roster.states
        returned = listed & (states == MISSING)
        vanished = ~listed & (states == PRESENT)
        roster.missing_since_day[vanished] = date.toordinal()
        states[vanished] = MISSING
        if self._is_partial(date, int(listed.sum()) + new.height):
            self.partial_dates.add(date)
        states[listed] = PRESENT
        retired = (states == MISSING) & (roster.missing_since_day <= self._grace_start_day(date))
        states[retired] = RETIRED
        states[failing] = FAILED
        if new.height:
            roster.add(new, self._admission.guesses)
            failing = np.append(failing, new["failed"].to_numpy())
            strangers = np.flatnonzero(numbers < 0)
            numbers[strangers] = roster.numbers(rows["serial"][strangers])
        marked = {"retired": retired, "returned": returned, "missing": vanished & ~retired}
        for kind, marks in (marked | {"failed": failing}).items():
            disks = np.flatnonzero(marks)
            self._turns.append(_rows(date, disks, np.full(len(disks), _KINDS.index(kind))))
        for part in filter(len, (new, again)):
            kinds = constant("deployed", part.height, pl.String)
            self._deployed.append(with_series(part[["date", *Deployment._fields]], kind=kinds))
        self._note_readings(date, rows, numbers)
        self.last_date = date

    def _note_readings(
        self, date: datetime.date, rows: pl.DataFrame, numbers: NDArray[np.int64]
    ) -> None:
        """Keep the counts of the disks whose cells differ from those of their last rows."""
        if not (counters := [counter for counter in COUNTERS if counter in rows.columns]):
            return
        # The last place is that of the disks that a filter left out, whose number is -1.
        known, today = (
            self._roster.reading_hashes,
            np.zeros(len(self._roster.states) + 1, np.uint64),
        )
        np.add.at(
            today, numbers, rows[counters].hash_rows(zlib.crc32(str(counters).encode())).to_numpy()
        )
        differs = np.append((today[:-1] != known) & (today[:-1] != 0), False)
        if len(changed := np.flatnonzero(differs[numbers])):
            known[numbers[changed]] = today[numbers[changed]]
            counts = counts_of(rows[["file", "line", "serial", *counters]][changed], self.findings)
            self._counts.append(_rows(date, numbers[changed], counts))

    def _is_partial(self, date: datetime.date, listed_disks: int) -> bool:
        """Disks long missing are no longer expected, or a shrunken fleet would stay partial."""
        states = self._roster.states
        recent = date.toordinal() - self._roster.missing_since_day < self._options.max_outage_days
        expected_disks = np.count_nonzero((states == PRESENT) | (states == MISSING) & recent)
        return not listed_disks or bool(listed_disks < self._options.partial_share * expected_disks)

    def _grace_start_day(self, today: datetime.date) -> int:
        """A disk that has been missing since this day, or longer, is retired today."""
        if today in self.partial_dates:
            return 0
        date, grace_days = today, self._options.grace_days
        snapshots = min(grace_days, _GRACE_SNAPSHOTS)
        for _ in range(max(grace_days, snapshots * self.schedule.interval_days(today))):
            date -= _DAY
            while date in self.partial_dates:
                date -= _DAY
        return date.toordinal()


def _rows(
    date: datetime.date, numbers: NDArray[np.int64], values: NDArray[np.int64]
) -> NDArray[np.int64]:
    return np.column_stack([np.full(len(numbers), date.toordinal()), numbers, values])
