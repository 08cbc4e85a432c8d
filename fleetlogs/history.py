"""A fleet's history as a compact table of events, and the stream of days it unfolds into."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Any

import polars as pl
from pydantic import PlainSerializer

from fleetlogs.days import Deployment, FleetDay, Reading
from fleetlogs.quality.findings import Finding, Findings, note_doubts
from fleetlogs.readings import READING_SCHEMA
from fleetlogs.tables.account import Account

_Serials = Annotated[set[str], PlainSerializer(sorted, return_type=list[str])]
"""Stored in order, so that the same log gives the same file."""


@dataclass
class Guesses:
    """The disks whose first rows lacked a value. Each is `revised` once a later row states it."""

    models: _Serials = field(default_factory=set)
    capacities: _Serials = field(default_factory=set)
    ages: _Serials = field(default_factory=set)
    revised: _Serials = field(default_factory=set)

    def open(self) -> set[str]:
        return self.models | self.capacities | self.ages

    def ever(self) -> set[str]:
        """The disks that a shorter or a longer log may describe otherwise."""
        return self.open() | self.revised


@dataclass(eq=False, repr=False)
class History:
    """What happened to every disk from `first_date` to `last_date`. `read_history` makes one.

    Example:
        >>> from fleetlogs.synthetic import synthetic_history
        >>> history = synthetic_history("jump", scale=0.02)
        >>> sum(len(day.deployed) for day in history.days())
        400
    """

    events: pl.DataFrame
    first_date: datetime.date
    last_date: datetime.date
    _: KW_ONLY
    partial_dates: Collection[datetime.date] = ()
    synthetic: bool = False
    rows: int = 0
    findings: Iterable[Finding] = ()
    snapshot_dates: Sequence[datetime.date] = ()
    guesses: Guesses = field(default_factory=Guesses)
    tables: Sequence[Account] = ()
    """How each layout of table was read."""
    readings: pl.DataFrame = field(default_factory=READING_SCHEMA.to_frame)
    """`date` and the fields of a `Reading`: a row for each change, by date and serial."""

    def __post_init__(self) -> None:
        self.partial_dates = frozenset(self.partial_dates)
        self.findings, self.snapshot_dates = tuple(self.findings), tuple(self.snapshot_dates)
        self.guesses = self.guesses or Guesses()

    @property
    def has_readings(self) -> bool:
        """Whether any day has SMART readings."""
        return not self.readings.is_empty()

    def days(
        self, after: datetime.date | None = None, until: datetime.date | None = None
    ) -> Iterator[FleetDay]:
        """Every calendar date later than `after`, up to and including `until`."""
        first = max(self.first_date.toordinal(), after.toordinal() + 1 if after else 0)
        last = min(self.last_date, until or self.last_date).toordinal()
        is_new = pl.col("kind") == "deployed"
        events = self.events.filter(pl.col("date") >= datetime.date.fromordinal(first))
        others = events.filter(~is_new).group_by("date", "kind").agg("serial")
        listed: defaultdict[datetime.date, dict[str, Any]] = defaultdict(dict)
        for date, kind, serials in others.iter_rows():
            listed[date][kind] = tuple(serials)
        deployed = _rows_by_date(events.filter(is_new), Deployment)
        readings = _rows_by_date(self.readings, Reading)
        for date in map(datetime.date.fromordinal, range(first, last + 1)):
            yield FleetDay(
                date,
                deployed=deployed(date),
                partial=date in self.partial_dates,
                readings=readings(date),
                **listed[date],
            )

    @cached_property
    def peak_disks(self) -> int:
        """The most disks that were live at once, missing ones included."""
        kind = pl.col("kind")
        change = (kind == "deployed").cast(pl.Int64) - kind.is_in(["retired", "failed"])
        return int(self.events.select(change.cum_sum().max()).item() or 0)

    def quality(self) -> list[Finding]:
        """What was found in reading the log, and what is doubtful in the history as a whole."""
        return list(self._quality)

    def warnings(self) -> list[str]:
        """What was dropped, repaired or doubtful in the log, as sentences."""
        return [str(finding) for finding in self.quality()]

    def alarms(self) -> list[str]:
        """Those of the warnings that put every result in doubt, each with its likeliest cause."""
        return [str(finding) for finding in self.quality() if finding.is_alarm]

    @cached_property
    def _quality(self) -> Findings:
        note_doubts(self, findings := Findings(self))
        return findings


def _rows_by_date(table: pl.DataFrame, row_type: Any) -> Callable[[datetime.date], tuple[Any, ...]]:
    """For a table in order of date: gives a date's rows as named tuples of `row_type`."""
    runs = table.with_row_index().group_by("date").agg(pl.col("index").min(), pl.len())
    spans, columns = {date: span for date, *span in runs.iter_rows()}, table[row_type._fields]
    return lambda date: (
        tuple(map(row_type._make, columns.slice(*spans[date]).rows())) if date in spans else ()
    )
