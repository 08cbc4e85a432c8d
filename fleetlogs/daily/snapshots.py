"""Puts the rows of daily files in order of date, holding about one day of them in memory."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain

import polars as pl

from fleetlogs.daily.files import DailyFile, Spool, read_ahead
from fleetlogs.errors import LogError
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import distinct
from fleetlogs.tables.dates import (
    check_dates,
    date_in_name,
    readings,
    settle,
    spelled,
    without_time,
)
from fleetlogs.tables.folders import date_as_name, date_in_path
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table

Progress = Callable[[int, int], None]
_PLAIN_DATE = re.compile(r"[-/.0-9]+")
_WITHOUT_DATES = (
    "; or name the file for its date, like 2024-03-31.csv. If it has one row for each disk, with "
    'the dates of its service, put `columns.first_date = "TITLE"` and '
    '`columns.last_date = "TITLE"` there'
)


class Snapshots:
    """The rows of each date later than `after`, from files of one day or of many.

    A file whose whole name is a date is opened when its turn comes. Any other has to be read to
    learn its dates, so its rows wait in the spool.
    """

    def __init__(
        self, options: LogOptions, findings: Findings, after: datetime.date | None
    ) -> None:
        self.rows = 0
        self._spool, self._options, self._findings = Spool(), options, findings
        self._after = after or datetime.date.min
        self._done = datetime.date.min
        self._unread: defaultdict[datetime.date, list[Source]] = defaultdict(list)
        self._tickets: defaultdict[datetime.date, list[tuple[int, int]]] = defaultdict(list)
        self._failing = pl.DataFrame()
        self._origins: dict[datetime.date, str] = {}

    def read(
        self, sources: Sequence[Source], progress: Progress
    ) -> Iterator[tuple[datetime.date, pl.DataFrame]]:
        """Yield each date with its rows, as `DailyFile` gives them."""
        others = [source for source in sources if not self._put_off(source)]
        with self._spool:
            with closing(read_ahead(others, self._options)) as files:
                for done, file in enumerate(files, 1):
                    self._spool_file(file)
                    progress(done, len(sources))
            check_dates(self._origins)
            in_order = [source for date in sorted(self._unread) for source in self._unread[date]]
            with closing(read_ahead(in_order, self._options)) as files:
                for done, (date, rows) in enumerate(self._days(files), 1):
                    yield date, self._with_dated_failures(date, rows)
                    progress(done, done + len(self._unread.keys() | self._tickets.keys()))

    def _with_dated_failures(self, date: datetime.date, rows: pl.DataFrame) -> pl.DataFrame:
        """A disk fails once its `failure_date` has come, even if its rows have stopped."""
        if "failure_date" not in rows.columns:
            return rows
        is_due = (pl.col("failure_date") <= date).fill_null(False)
        earlier = (
            self._failing.join(rows, "serial", "anti") if self._failing.height else rows.clear()
        )
        known = pl.concat([rows, earlier], how="diagonal").drop_nulls("failure_date")
        self._failing = known.filter(~is_due)
        rows = pl.concat([rows, earlier.filter(is_due)], how="diagonal")
        return rows.with_columns(failed=pl.col("failed") | is_due)

    def _put_off(self, source: Source) -> bool:
        if not (named := date_as_name(source.name)):
            return False
        if self._expect(named, source.name):
            self._unread[named].append(source)
        return True

    def _days(self, files: Iterator[DailyFile]) -> Iterator[tuple[datetime.date, pl.DataFrame]]:
        while self._unread or self._tickets:
            date = min(chain(self._unread, self._tickets))
            read = [self._named_rows(next(files), date) for _ in self._unread.pop(date, ())]
            parts = [part for file in read for part in file or ()]
            if None in read:
                # One of them held many days, and some of those may come before this one.
                for part in parts:
                    self._tickets[date].append(self._spool.put(part))
                continue
            parts += map(self._spool.get, self._tickets.pop(date, ()))
            self._done = date
            self.rows += sum(part.height for part in parts)
            yield (
                date,
                parts[0]
                if len(parts) == 1
                else pl.concat(parts or [pl.DataFrame()], how="diagonal"),
            )

    def upcoming(self) -> list[datetime.date]:
        """The dates still to come, as far as they are known."""
        return sorted(self._unread.keys() | self._tickets.keys())

    def origin(self, date: datetime.date) -> str:
        """Where a date was first met."""
        return self._origins[date]

    def _expect(self, date: datetime.date, origin: str) -> bool:
        """Note that a date is coming. False if the history already has it."""
        if date <= self._after:
            self._findings.add("already_read", date not in self._origins, [origin])
        elif date <= self._done:
            raise LogError(
                f"{origin}: holds many days but is named for one; put a word such as export- "
                "before the file's name"
            )
        self._origins.setdefault(date, origin)
        return date > self._after

    def _named_rows(self, file: DailyFile, named: datetime.date) -> list[pl.DataFrame] | None:
        """The rows of a file whose whole name is its date, or None if it held many days."""
        if (day := self._one_day(file, dated=True)) is None:
            return None
        tables, spellings = day
        if others := [text for text in sorted(spellings) if named not in readings(text).values()]:
            self._findings.add("date_mismatch", 1, [f"{file.name}: {others[0][:40]}"])
        return [table.rows for table in tables]

    def _spool_file(self, file: DailyFile) -> None:
        """The dates of its rows outrank one in its name or folders, which may be the export's."""
        named = date_in_path(file.name)
        if (day := self._one_day(file, dated=bool(named))) is None or not named:
            return
        tables, spellings = day
        date = named
        if spellings and not any(named in readings(text).values() for text in spellings):
            date = min(settle(spellings, file.name, self._options.date_order).values())
            self._findings.add(
                "export_date", bool(date_in_name(file.name)), [f"{file.name}: {date}"]
            )
        if self._expect(date, file.name):
            self._tickets[date] += (self._spool.put(table.rows) for table in tables)

    def _one_day(self, file: DailyFile, dated: bool) -> tuple[list[Table], dict[str, int]] | None:
        """A one-day file's blocks, and the first line of each date in them as it is written.

        None for any other file, once its rows are spooled by date.
        """
        held: list[Table] = []
        spellings: dict[str, int] = {}
        is_one_day = True
        for table in file.blocks:
            held.append(table)
            if dated and "date" in table.rows.columns:
                spellings = _date_spellings(table.rows) | spellings
            if not dated or (len(spellings) > 1 and _holds_many_days(held, spellings)):
                self._spool_by_date(file.name, chain(held, file.blocks))
                is_one_day = False
        self.rows += file.rows_dropped
        if file.first:
            self._findings.add_table(file.first)
        for finding in file.findings:
            self._findings.add(finding.code, finding.count, finding.examples)
        return (held, spellings) if is_one_day else None

    def _spool_by_date(self, file: str, tables: Iterable[Table]) -> None:
        """Rows wait under their date as written, since the file's last row may settle its order."""
        tickets: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        first_lines: dict[str, int] = {}
        for table in tables:
            table.require("date", remedy=_WITHOUT_DATES)
            rows = table.rows.with_columns(without_time(table.rows["date"]).fill_null(""))
            for (text,), part in rows.partition_by("date", as_dict=True).items():
                first_lines.setdefault(text, part["line"][0])
                if not readings(text):
                    settle(first_lines, file, self._options.date_order)
                tickets[text].append(self._spool.put(part))
        dates = settle(first_lines, file, self._options.date_order)
        for text, date in list(dates.items())[:1]:
            table.say("date", *spelled(text, date))
        for text, date in dates.items():
            if self._expect(date, f"{file}, line {first_lines[text]}"):
                self._tickets[date] += tickets[text]


def _date_spellings(rows: pl.DataFrame) -> dict[str, int]:
    cells = distinct(rows["date"]).to_list()
    if len(cells) == 1 and cells[0] and _PLAIN_DATE.fullmatch(cells[0]):
        return {cells[0]: rows["line"][0]}
    dates = rows.select("line", date=without_time(rows["date"])).unique("date", keep="first")
    return {text: line for line, text in dates.iter_rows() if text}


def _holds_many_days(tables: Sequence[Table], spellings: Collection[str]) -> bool:
    """A snapshot taken across midnight has two dates in a row, but no disk under both."""
    if len(spellings) > 2:
        return True
    first, second = (readings(text).values() for text in spellings)
    if first and second and all(abs(a - b).days > 1 for a in first for b in second):
        return True
    rows = pl.concat(table.rows.select("serial", "date") for table in tables)
    return rows.with_columns(without_time(rows["date"])).n_unique() > rows["serial"].n_unique()
