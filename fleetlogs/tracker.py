"""Turns daily lists of disks into fleet days: who is new, missing, back, failed or gone.

Every decision follows from the options, the schedule, today's rows and the fleet days so far. So a
tracker that is rebuilt from those days carries on as the first would have.
"""

import copy
import datetime
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlogs.admission import Admission
from fleetlogs.cells import constant, with_date, with_series
from fleetlogs.days import COUNTERS, Deployment, FleetDay
from fleetlogs.events import EVENT_SCHEMA, in_order
from fleetlogs.findings import Findings
from fleetlogs.guesses import Guesses
from fleetlogs.history import History
from fleetlogs.options import LogOptions
from fleetlogs.readings import READING_SCHEMA, UNKNOWN, as_readings, counts_of
from fleetlogs.revisions import revised
from fleetlogs.roll_call import RollCall
from fleetlogs.roster import FAILED, MISSING, PRESENT, RETIRED, Life, Roster
from fleetlogs.schedule import KNOWN_DATES, Schedule
from fleetlogs.snapshots import Progress, Snapshots
from fleetlogs.spool import open_spool
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.sources import Source, find_sources
from fleetlogs.units import refuse_other_age_unit

_DAY = datetime.timedelta(days=1)
_GRACE_SNAPSHOTS = 3
"""However rare snapshots are, a disk may miss this many and not be retired."""


class Day(NamedTuple):
    """A date's tables of events and of changed readings, in no order."""

    date: datetime.date
    events: Sequence[pl.DataFrame] = ()
    readings: Sequence[pl.DataFrame] = ()


class Tracker:
    """Follows a fleet from daily files, from its start or from the events up to `last_date`."""

    def __init__(
        self,
        options: LogOptions,
        events: pl.DataFrame | None = None,
        last_date: datetime.date | None = None,
        partial_dates: Iterable[datetime.date] = (),
        findings: Findings | None = None,
        guesses: Guesses | None = None,
        readings: pl.DataFrame | None = None,
    ) -> None:
        events = in_order() if events is None else events
        readings = READING_SCHEMA.to_frame() if readings is None else readings
        self.last_date = last_date
        self.findings = findings or Findings()
        self.rows = 0
        self._options = options
        self.partial_dates = set(partial_dates)
        self.schedule = Schedule(options.interval_days)
        self._admission = Admission(options, self.findings, guesses)
        self.guesses = self._admission.guesses
        self._roster = Roster(events, readings, self.guesses.open())
        self._roll_call = RollCall(self._roster, self._admission, options, self.findings)
        self._admission.remember(events.filter(kind="deployed").unique("serial", keep="first"))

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
        return cls(options, events, last_date, partial_dates, readings=readings)

    def read(self, paths: Sequence[str | Path]) -> Iterator[FleetDay]:
        """Every date from the one after `last_date` to the last in these daily files.

        The tracker moves on as each day is yielded. A file that raises has changed no state.
        """
        with ExitStack() as archives:
            sources = find_sources(paths, archives)
            for date, events, read in self.follow(sources, lambda done, total: None):
                readings = pl.concat([READING_SCHEMA.to_frame(), *read]).sort("serial")
                dates = self.partial_dates & {date}
                day = History(in_order(*events), date, date, partial_dates=dates, readings=readings)
                yield from day.days()

    def follow(self, sources: Sequence[Source], progress: Progress) -> Iterator[Day]:
        """As `read`, but each day as tables of events in no order."""
        with open_spool() as spool:
            snapshots = Snapshots(spool, self._options, self.findings, self.last_date)
            for date, rows in snapshots.read(sources, progress):
                check_span(self.last_date or date, date, snapshots.origin(date))
                if not len(self._roster.states):
                    refuse_other_age_unit(rows, self._options)
                is_early = len(self.schedule.dates) < KNOWN_DATES
                self.schedule.add([date, *(snapshots.upcoming()[:KNOWN_DATES] if is_early else ())])
                yield from self._days_before(date)
                yield self._advance(date, rows)
            self.rows += snapshots.rows

    def revised(self, events: pl.DataFrame) -> pl.DataFrame:
        """All events so far, with the models, capacities and ages that only later rows stated."""
        if not self.guesses.ever():
            return events
        return in_order(revised(events, self._roster.disks, self._admission, self.findings))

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

    def _days_before(self, date: datetime.date) -> Iterator[Day]:
        """The last snapshot holds until the next is due. From then on, every disk is missing."""
        if not (previous := self.last_date) or previous + _DAY == date:
            return
        covered = self.schedule.days_covered(previous, date)
        self.findings.add("interval", covered, [f"{previous} to {date}"])
        for number in range(1, (date - previous).days):
            day = previous + number * _DAY
            if number > covered:
                yield self._advance(day, pl.DataFrame())
                continue
            if previous in self.partial_dates:
                self.partial_dates.add(day)
            self.last_date = day
            yield Day(day)

    def _advance(self, date: datetime.date, rows: pl.DataFrame) -> Day:
        roster = self._roster
        listed, failing, new, again, unread = self._roll_call.take(date, rows)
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
        marked = {"retired": retired, "returned": returned, "missing": vanished & ~retired}
        marked["failed"] = failing
        changes = [(kind, roster.serials(m).to_frame()) for kind, m in marked.items() if m.any()]
        changes += [("deployed", p[list(Deployment._fields)]) for p in (new, again) if p.height]
        if new.height:
            if new["failed"].any():
                changes.append(("failed", new.filter("failed")[["serial"]]))
            roster.add(new, self.guesses)
        self.last_date = date
        events = [
            with_series(with_date(part, date), kind=constant(kind, part.height, pl.String))
            for kind, part in changes
        ]
        return Day(date, events, self._changed_readings(date, unread, again))

    def _changed_readings(
        self, date: datetime.date, rows: pl.DataFrame, redeployed: pl.DataFrame
    ) -> list[pl.DataFrame]:
        """A blank leaves a count as it was. A disk's new life starts with all that is known."""
        roster = self._roster
        if rows.is_empty() or (set(COUNTERS).isdisjoint(rows.columns) and redeployed.is_empty()):
            return []
        numbers, row_disks = np.unique(roster.numbers(rows["serial"]), return_inverse=True)
        counts = np.full((len(numbers), len(COUNTERS)), UNKNOWN)
        np.maximum.at(counts, row_disks, counts_of(rows, self.findings))
        # Disks that a filter left out have no number.
        numbers, counts = numbers[numbers >= 0], counts[numbers >= 0]
        before = roster.counts[numbers]
        roster.counts[numbers] = counts = np.where(counts == UNKNOWN, before, counts)
        before[np.isin(numbers, roster.numbers(redeployed["serial"]))] = UNKNOWN
        changed = (counts != before).any(axis=1)
        serials = roster.disks["serial"][numbers[changed]]
        return [as_readings(constant(date, len(serials), pl.Date), serials, counts[changed])]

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
