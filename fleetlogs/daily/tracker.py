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
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlogs.daily.gaps import KNOWN_DATES, Schedule
from fleetlogs.daily.roster import FAILED, MISSING, PRESENT, RETIRED, Numbers, Roster
from fleetlogs.daily.snapshots import Progress, Snapshots
from fleetlogs.days import COUNTERS, Deployment, FleetDay, Reading
from fleetlogs.events import EVENT_SCHEMA, KIND, in_order
from fleetlogs.history import History
from fleetlogs.identity.details import refuse_other_age_unit
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings, note_similar_names
from fleetlogs.readings import READING_SCHEMA, changes, readings_in
from fleetlogs.tables.cells import constant
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.sources import Source, find_sources

_DAY = datetime.timedelta(days=1)
_EPOCH = datetime.date(1970, 1, 1)
_GRACE_SNAPSHOTS = 3
"""However rare snapshots are, a disk may miss this many and not be retired."""


class Life(NamedTuple):
    """One stay of a disk in the fleet, as the fleet days so far have told it."""

    deployment: Deployment
    deploy_date: datetime.date
    end_date: datetime.date | None = None
    failed: bool = False
    missing_since: datetime.date | None = None
    reading: Reading | None = None
    """Its latest. Without it, a tracker takes the disk's next reading for its first."""


class Tracker:
    """Follows a fleet from daily files, from its start or from the end of an `earlier` history."""

    def __init__(self, options: LogOptions, earlier: History | None = None) -> None:
        self._history = past = earlier or History(in_order(), datetime.date.max, datetime.date.min)
        self.last_date = earlier.last_date if earlier else None
        self.findings = Findings(past)
        self.partial_dates = set(past.partial_dates)
        self.schedule = Schedule(options.interval_days)
        self._options, self._roster = options, Roster(options, self.findings, past)
        self._reading_hashes = np.zeros(0, np.uint64)
        self._deployed: list[pl.DataFrame] = []
        self._turns = [past.events["date", "kind", "serial"].clear()]
        self._readings = [past.readings]
        if earlier:
            days = set(pl.date_range(past.first_date, past.last_date, eager=True))
            self.schedule.add(past.snapshot_dates or days - self.partial_dates)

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
            if date := life.end_date or life.missing_since:
                kind = "failed" if life.failed else "retired" if life.end_date else "missing"
                ends.append((date, kind, life.deployment.serial))
            read += [(life.deploy_date, *life.reading)] if life.reading else []
        events = in_order(
            pl.DataFrame(starts, schema=EVENT_SCHEMA, orient="row"),
            pl.DataFrame(ends, schema=list(EVENT_SCHEMA.items())[:3], orient="row"),
        )
        readings = pl.DataFrame(read, schema=READING_SCHEMA, orient="row").sort("date")
        if not last_date:
            return cls(options)
        past = History(events, last_date, last_date, partial_dates=set(partial_dates))
        return cls(options, replace(past, readings=readings))

    def read(self, paths: Sequence[str | Path]) -> Iterator[FleetDay]:
        """Every date from the one after `last_date` to the last in these daily files.

        If the first file raises, no state has changed.
        """
        previous = self.last_date
        with ExitStack() as archives:
            history = self.follow(find_sources(paths, archives), lambda done, total: None)
        if self.last_date != previous:
            new = history.events.filter(pl.col("date") > (previous or datetime.date.min))
            note_similar_names(new, self.findings)
            yield from replace(history, events=new).days(after=previous)

    def follow(self, sources: Sequence[Source], progress: Progress) -> History:
        """Take in these files, and give the whole history so far."""
        past, roster = self._history, self._roster
        snapshots = Snapshots(self._options, self.findings, self.last_date)
        for date, rows in snapshots.read(sources, progress):
            check_span(self.last_date or date, date, snapshots.origins[date])
            if roster.disks.is_empty():
                refuse_other_age_unit(rows, self._options)
            if len(self.schedule.dates) < KNOWN_DATES:
                self.schedule.add(sorted(snapshots.waiting)[:KNOWN_DATES])
            self.schedule.add([date])
            self._pass_days_before(date)
            self._advance(date, rows)
        events = in_order(pl.concat(self._turns), *self._deployments(past.events))
        first_date = min([past.first_date, *(d for d in snapshots.origins if d > past.last_date)])
        last_date = self.last_date or past.last_date
        self._history = replace(
            past,
            events=roster.admission.with_guesses(events),
            first_date=first_date,
            last_date=last_date,
            snapshot_dates=sorted({first_date, *self.schedule.dates, last_date}),
            partial_dates=self.partial_dates,
            rows=past.rows + snapshots.rows,
            guesses=roster.admission.guesses,
            readings=changes(pl.concat(self._readings), events),
        )
        self._deployed, self._turns, self._readings = [], self._turns[:1], [self._history.readings]
        return self._history

    def _deployments(self, past: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The past events that stand, and the deployments that are new or whose guesses gave way.

        A disk that was given up for gone starts a new life, as the same disk, grown older.
        """
        revised = self._roster.admission.guesses.revised
        is_stale = (past["kind"] == "deployed") & past["serial"].is_in(revised)
        stale = past.filter(is_stale).drop("kind", "model", "capacity_bytes", "age_days")
        disks = pl.concat([stale, *self._deployed]).join(self._roster.disks, on="serial")
        age_days = (pl.col("date") - pl.col("birth_date")).dt.total_days().clip(0)
        disks = disks.with_columns(kind=pl.lit("deployed"), age_days=age_days)
        return past.filter(~is_stale), disks.drop("birth_date")

    def _named(self, date: datetime.date, numbers: Numbers) -> list[pl.Series]:
        """Serials come from the roster, since a row's would keep its whole file in memory."""
        dates = constant(date, len(numbers), pl.Date).alias("date")
        return [dates, self._roster.disks["serial"][numbers]]

    def retirement_dates(self) -> dict[datetime.date, datetime.date]:
        """By the date on which disks went missing: when they will be retired, if every snapshot
        to come lists what the last one did. It is empty if that one listed no disk."""
        states, ahead = self._roster.states, copy.copy(self)
        ahead.partial_dates = set(self.partial_dates)
        if not (self.last_date and (listed_disks := np.count_nonzero(states == PRESENT))):
            return {}
        days = np.unique(self._roster.missing_since_day[states == MISSING]).tolist()
        waiting, dates = [_EPOCH + day * _DAY for day in days], {}
        date, interval_days = self.last_date, self.schedule.interval_days(self.last_date)
        while waiting:
            date += interval_days * _DAY
            if ahead._is_partial(date, int(listed_disks)):
                ahead.partial_dates.update(date + days * _DAY for days in range(interval_days))
            elif (date - waiting[0]).days >= self._options.grace_days:
                while waiting and waiting[0] <= ahead._grace_start(date):
                    dates[waiting.pop(0)] = date
        return dates

    def _pass_days_before(self, date: datetime.date) -> None:
        """The last snapshot holds until the next is due. From then on, every disk is missing."""
        if not (previous := self.last_date) or previous + _DAY == date:
            return
        covered = self.schedule.days_covered(previous, date)
        self.findings.add("interval", covered, [f"{previous} to {date}"])
        days = [previous + number * _DAY for number in range(1, (date - previous).days)]
        self.partial_dates.update(days if previous in self.partial_dates else days[covered:])
        if days[covered:]:
            self._advance(days[covered], pl.DataFrame())

    def _advance(self, date: datetime.date, rows: pl.DataFrame) -> None:
        roster, day = self._roster, (date - _EPOCH).days
        numbers, deployed = roster.call(date, rows) if rows.height else (np.zeros(0, int), rows)
        states = roster.states
        listed, failing = np.zeros((2, len(states)), dtype=bool)
        listed[numbers] = (numbers >= 0) & (states[numbers] != FAILED)
        if rows.height:
            failing[numbers[rows["failed"].to_numpy()]] = True
            self._note_readings(date, rows, numbers)
        returned, vanished = listed & (states == MISSING), ~listed & (states == PRESENT)
        roster.missing_since_day[vanished] = day
        states[vanished] = MISSING
        if self._is_partial(date, np.count_nonzero(listed)):
            self.partial_dates.add(date)
        states[listed] = PRESENT
        is_overdue = roster.missing_since_day <= (self._grace_start(date) - _EPOCH).days
        retired, failing = (states == MISSING) & is_overdue, failing & listed
        states[retired], states[failing] = RETIRED, FAILED
        marked = {"retired": retired, "returned": returned, "missing": vanished & ~retired}
        for kind, marks in (marked | {"failed": failing}).items():
            if len(disks := np.flatnonzero(marks)):
                kinds = constant(kind, len(disks), KIND).alias("kind")
                self._turns.append(pl.DataFrame(self._named(date, disks)).insert_column(1, kinds))
        self._deployed += [deployed] if deployed.height else []
        self.last_date = date

    def _note_readings(self, date: datetime.date, rows: pl.DataFrame, numbers: Numbers) -> None:
        """Keep the counts of the disks whose cells differ from those of their last rows."""
        if not (counters := [counter for counter in COUNTERS if counter in rows.columns]):
            return
        today = np.zeros(len(self._roster.states), np.uint64)
        self._reading_hashes.resize(len(today), refcheck=False)
        seed = zlib.crc32(str(counters).encode())
        np.add.at(today, numbers, rows[counters].hash_rows(seed).to_numpy())
        differs = (today != self._reading_hashes)[numbers] & (numbers >= 0)
        if len(changed := np.flatnonzero(differs)):
            self._reading_hashes[numbers[changed]] = today[numbers[changed]]
            named = self._named(date, numbers[changed])
            cells = rows["file", "line", *counters][changed].hstack(named)
            self._readings.append(readings_in(cells, self.findings))

    def _is_partial(self, date: datetime.date, listed_disks: int | np.intp) -> bool:
        """Disks long missing are no longer expected, or a shrunken fleet would stay partial."""
        states = self._roster.states
        oldest_day = (date - _EPOCH).days - self._options.max_outage_days
        recent = self._roster.missing_since_day > oldest_day
        expected_disks = np.count_nonzero((states == PRESENT) | (states == MISSING) & recent)
        return not listed_disks or bool(listed_disks < self._options.partial_share * expected_disks)

    def _grace_start(self, today: datetime.date) -> datetime.date:
        """A disk that has been missing since this date, or longer, is retired today."""
        if today in self.partial_dates:
            return datetime.date.min
        date, grace_days = today, self._options.grace_days
        snapshots = min(grace_days, _GRACE_SNAPSHOTS)
        for _ in range(max(grace_days, snapshots * self.schedule.interval_days(today))):
            date -= _DAY
            while date in self.partial_dates:
                date -= _DAY
        return date
