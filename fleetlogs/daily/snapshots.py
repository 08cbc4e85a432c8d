"""Puts the rows of daily files in order of date, holding about one day of them in memory."""

import datetime
import io
import os
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from tempfile import SpooledTemporaryFile

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.forms.columns import Form
from fleetlogs.forms.log_file import daily_rows, log_blocks
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables import dates
from fleetlogs.tables.cells import distinct, with_series
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table

Progress = Callable[[int, int], None]
_File = tuple[str, Iterator[Table], Findings]
"""A file's name, its blocks of `daily_rows`, and the findings in those read so far."""
_Part = pl.DataFrame | tuple[int, int]
"""Rows, or their offset and size in the spool."""

# Unpacking and parsing release the GIL. Each file ahead holds one block in memory.
_FILES_AHEAD = min(3, os.cpu_count() or 1)
_SPOOL_MEMORY_BYTES = 128 * 2**20
_SPELLINGS_OF_A_DAY = 3
"""Two dates, for a snapshot taken across midnight, and a blank."""
_WITHOUT_DATES = (
    "; or name the file for its date, like 2024-03-31.csv. If it has one row for each disk, with "
    'the dates of its service, put `columns.first_date = "TITLE"` and '
    '`columns.last_date = "TITLE"` there'
)


class Snapshots:
    """The rows of each date later than `after`, from files of one day or of many.

    A file whose whole name is a date is opened when its turn comes. Any other has to be read to
    learn its dates, so its rows wait in the spool. `waiting` has the dates still to come, as far
    as they are known, and `origins` where each date was first met.
    """

    def __init__(
        self, options: LogOptions, findings: Findings, after: datetime.date | None
    ) -> None:
        self.rows = 0
        self.origins: dict[datetime.date, str] = {}
        self._options, self._findings = options, findings
        self._spool = SpooledTemporaryFile(_SPOOL_MEMORY_BYTES)  # noqa: SIM115
        self._after, self._done = after or datetime.date.min, datetime.date.min
        self.waiting: defaultdict[datetime.date, list[_Part]] = defaultdict(list)
        self._failing = pl.DataFrame()

    def read(
        self, sources: Sequence[Source], progress: Progress
    ) -> Iterator[tuple[datetime.date, pl.DataFrame]]:
        """Yield each date with its `daily_rows`."""
        named = {source: date for source in sources if (date := dates.date_as_name(source.name))}
        others = [source for source in sources if source not in named]
        by_date = sorted(named, key=named.__getitem__)
        unread = deque(source for source in by_date if self._expect(named[source], source.name))
        with self._spool, closing(_read_ahead([*others, *unread], self._options)) as files:
            for done, file in enumerate(islice(files, len(others)), 1):
                self._take(*file)
                progress(done, len(sources))
            dates.check_dates(self.origins)
            while self.waiting:
                if unread and named[unread[0]] <= min(self.waiting):
                    unread.popleft()
                    self._take(*next(files))
                    continue
                self._done = date = min(self.waiting)
                yield date, self._with_dated_failures(date, self._rows(self.waiting.pop(date)))
                progress(len(self.origins) - len(self.waiting), len(self.origins))

    def _expect(self, date: datetime.date, origin: str, parts: Iterable[_Part] = ()) -> bool:
        """Note that a date is coming. False if the history already has it."""
        if date <= self._after:
            self._findings.add("already_read", date not in self.origins, [origin])
        elif date <= self._done:
            raise LogError(
                f"{origin}: holds many days but is named for one; put a word such as export- "
                "before the file's name"
            )
        else:
            self.waiting[date] += parts
        self.origins.setdefault(date, origin)
        return date > self._after

    def _take(self, file: str, blocks: Iterator[Table], findings: Findings) -> None:
        """Rows wait under their date as written, since the file's last row may settle its order."""
        named, is_due = dates.date_in_path(file), dates.date_as_name(file)
        order = self._options.date_order
        parts: defaultdict[str, list[_Part]] = defaultdict(list)
        lines: dict[str, int] = {}
        table = None
        for table in blocks:
            table.require(*([] if named else ["date"]), remedy=_WITHOUT_DATES)
            for text, rows in _by_date(table.rows).items():
                lines.setdefault(text, rows["line"][0])
                has_many = len(lines) > _SPELLINGS_OF_A_DAY
                if has_many and not dates.readings(text):
                    dates.settle(lines, file, order)
                parts[text].append(rows if is_due and not has_many else self._spooled(rows))
        if named and not self._holds_many_days(parts):
            day = self._day_of(file, named, {text: lines[text] for text in lines if text})
            self._expect(day, file, chain(*parts.values()))
        else:
            for number, (text, date) in enumerate(dates.settle(lines, file, order).items()):
                self._expect(date, f"{file}, line {lines[text]}", parts[text])
                if table and not number:
                    table.say("date", *dates.spelled(text, date))
        if table:
            self._findings.add_table(table)
        for finding in findings:
            self._findings.add(finding.code, finding.count, finding.examples)
            self.rows += finding.count if finding.handling == "dropped" else 0

    def _holds_many_days(self, parts: Mapping[str, list[_Part]]) -> bool:
        """A snapshot taken across midnight has two dates in a row, but no disk under both."""
        if len(texts := list(filter(None, parts))) != 2:
            return len(texts) > 2
        first, second = (dates.readings(text).values() for text in texts)
        if first and second and all(abs(a - b).days > 1 for a in first for b in second):
            return True
        serials = [
            {s for part in parts[text] for s in self._loaded(part)["serial"]} for text in texts
        ]
        return not serials[0].isdisjoint(serials[1])

    def _day_of(self, file: str, named: datetime.date, lines: dict[str, int]) -> datetime.date:
        """Rows outrank a date in a longer name or in folders, which may be that of the export."""
        others = [text for text in sorted(lines) if named not in dates.readings(text).values()]
        if others and dates.date_as_name(file):
            self._findings.add("date_mismatch", 1, [f"{file}: {others[0][:40]}"])
        elif others and len(others) == len(lines):
            named = min(dates.settle(lines, file, self._options.date_order).values())
            self._findings.add("export_date", bool(dates.date_in_name(file)), [f"{file}: {named}"])
        return named

    def _spooled(self, rows: pl.DataFrame) -> _Part:
        packed = rows.write_ipc(None, compression="lz4").getvalue()
        return self._spool.seek(0, io.SEEK_END), self._spool.write(packed)

    def _loaded(self, part: _Part) -> pl.DataFrame:
        if isinstance(part, pl.DataFrame):
            return part
        self._spool.seek(part[0])
        return pl.read_ipc(self._spool.read(part[1]))

    def _rows(self, parts: list[_Part]) -> pl.DataFrame:
        rows = pl.concat(list(map(self._loaded, parts)) or [pl.DataFrame()], how="diagonal")
        self.rows += rows.height
        return rows

    def _with_dated_failures(self, date: datetime.date, rows: pl.DataFrame) -> pl.DataFrame:
        """A disk fails once its `failure_date` has come, even if its rows have stopped."""
        if "failure_date" not in rows.columns:
            return rows
        is_due = (pl.col("failure_date") <= date).fill_null(False)
        gone = self._failing.join(rows, "serial", "anti") if self._failing.height else rows.clear()
        self._failing = pl.concat([rows, gone], how="diagonal").filter(
            pl.col("failure_date") > date
        )
        rows = pl.concat([rows, gone.filter(is_due)], how="diagonal")
        return rows.with_columns(failed=pl.col("failed") | is_due)


def _by_date(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The rows under each date as it is written, which is empty where they have none."""
    cells = distinct(rows["date"]) if "date" in rows.columns else pl.Series([""])
    if len(cells) == 1 and rows.height:
        # Most days have a plain date, and polars is slow to compile a pattern.
        is_plain = cells[0] and cells[0].replace("-", "").isdecimal()
        return {(cells if is_plain else dates.without_time(cells))[0] or "": rows}
    if rows.is_empty():
        return {}
    rows = with_series(rows, date=dates.without_time(rows["date"]).fill_null(""))
    return {text: part for (text,), part in rows.partition_by("date", as_dict=True).items()}


def _read_ahead(sources: Iterable[Source], options: LogOptions) -> Generator[_File, None, None]:
    """The files in order, with their first block read. A bad one raises when its turn comes."""

    def opened(source: Source) -> _File:
        findings, is_blank = Findings(), not source.packed_bytes and dates.date_in_path(source.name)
        written = () if is_blank else log_blocks(source, Form.DAILY, options)
        blocks = (daily_rows(table, options, findings) for table in written)
        return source.name, chain(iter(list(islice(blocks, 1))), blocks), findings

    with ThreadPoolExecutor(_FILES_AHEAD) as pool:
        futures = (pool.submit(opened, source) for source in sources)
        started = deque(islice(futures, _FILES_AHEAD))
        while started:
            file = started.popleft().result()
            started.extend(islice(futures, 1))
            yield file
