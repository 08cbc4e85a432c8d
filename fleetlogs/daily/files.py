"""Reads files of daily rows a few ahead of the one in use, and holds rows until their date."""

import io
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from tempfile import SpooledTemporaryFile

import polars as pl

from fleetlogs.forms.columns import Form
from fleetlogs.forms.log_file import disk_rows, log_blocks, with_origin, with_statuses
from fleetlogs.identity.serials import with_unique_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import stripped, with_series
from fleetlogs.tables.folders import date_in_path
from fleetlogs.tables.sources import Source
from fleetlogs.tables.statuses import meanings_in
from fleetlogs.tables.table import Table

# Unpacking and parsing release the GIL. Each file ahead holds one block in memory.
_FILES_AHEAD = min(3, os.cpu_count() or 1)
_LISTED = {"failed", "not_failed", "in_service"}
_SPOOL_MEMORY_BYTES = 128 * 2**20


class DailyFile:
    """A file's blocks, with `serial` trimmed, `failed` a flag and the rest as written.

    Making one reads the first block. The counts and findings are whole once `blocks` is used up.
    """

    def __init__(self, source: Source, options: LogOptions) -> None:
        self.name = source.name
        self.rows_dropped = 0
        self._options = options
        self.findings = Findings()
        self.first: Table | None = None
        self.blocks: Iterator[Table] = iter(())
        if source.packed_bytes or not date_in_path(source.name):
            blocks = map(self._cleaned, log_blocks(source, Form.DAILY, options))
            self.first = next(blocks)
            self.blocks = chain(iter([self.first]), blocks)

    def _cleaned(self, table: Table) -> Table:
        """Trim only what every row needs; the rest matters just on a disk's first day."""
        options = self._options
        serials = stripped(table.rows["serial"])
        if "failed" in table and "failure_date" not in table and not serials.has_nulls():
            cells, meanings = table.rows["failed"], meanings_in(table, "failed", options.statuses)
            if not cells.has_nulls() and _LISTED.issuperset(meanings.values()):
                flags = cells.is_in([word for word in meanings if meanings[word] == "failed"])
                rows = with_series(table.rows, serial=serials, failed=flags)
                return with_unique_serials(with_origin(replace(table, rows=rows), options), options)
        table = table.trimmed()
        named = disk_rows(table, options, self.findings)
        rows = with_statuses(named, options.statuses, self.findings).rows
        if "failure_date" in table:
            dates = named.with_dates(*(c for c in ("failure_date", "date") if c in table))
            rows = rows.with_columns(dates.rows["failure_date"])
        is_out = pl.col("status").is_in(["retired", "spare"])
        self.findings.add_rows("not_in_service", rows.filter(is_out), "{serial} is {word!r}")
        rows = rows.filter(~is_out).drop("word", "status")
        self.rows_dropped += table.rows.height - rows.height
        return replace(table, rows=rows)


def read_ahead(sources: Iterable[Source], options: LogOptions) -> Generator[DailyFile, None, None]:
    """The files in order. A bad one raises only when its turn comes."""
    with ThreadPoolExecutor(_FILES_AHEAD) as pool:
        futures = (pool.submit(DailyFile, source, options) for source in sources)
        started: deque[Future[DailyFile]] = deque(islice(futures, _FILES_AHEAD))
        while started:
            file = started.popleft().result()
            started.extend(islice(futures, 1))
            yield file


class Spool(SpooledTemporaryFile[bytes]):
    """Takes a table and gives a ticket for it. Past a size, the tables wait in a temporary file."""

    def __init__(self) -> None:
        super().__init__(_SPOOL_MEMORY_BYTES)

    def put(self, rows: pl.DataFrame) -> tuple[int, int]:
        packed = rows.write_ipc(None, compression="lz4").getvalue()
        return self.seek(0, io.SEEK_END), self.write(packed)

    def get(self, ticket: tuple[int, int]) -> pl.DataFrame:
        self.seek(ticket[0])
        return pl.read_ipc(self.read(ticket[1]))
