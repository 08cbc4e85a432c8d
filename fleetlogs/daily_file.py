"""Reads files of daily rows, a few files ahead of the one in use."""

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice

import polars as pl

from fleetlogs.cells import parsed, stripped, with_series
from fleetlogs.columns import Form
from fleetlogs.findings import Findings
from fleetlogs.log_file import disk_rows, log_blocks, with_origin
from fleetlogs.options import LogOptions
from fleetlogs.serial_scope import with_unique_serials
from fleetlogs.status_column import with_statuses
from fleetlogs.statuses import StatusWords
from fleetlogs.tables.folders import date_in_path
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table

# Unpacking and parsing release the GIL. Each file ahead holds one block in memory.
_FILES_AHEAD = min(3, os.cpu_count() or 1)


class DailyFile:
    """A file's blocks, with `serial` trimmed, `failed` a flag and the rest as written.

    Making one reads the first block. The counts and findings are whole once `blocks` is used up.
    """

    def __init__(self, source: Source, options: LogOptions) -> None:
        self.name = source.name
        self.rows_dropped = 0
        self._options = options
        self.findings = Findings()
        self.blocks: Iterator[Table] = iter(())
        if source.packed_bytes or not date_in_path(source.name):
            blocks = map(self._cleaned, log_blocks(source, Form.DAILY, options, self.findings))
            self.blocks = chain(iter([next(blocks)]), blocks)

    def _cleaned(self, table: Table) -> Table:
        """Trim only what every row needs; the rest matters just on a disk's first day."""
        options = self._options
        serials = stripped(table.rows["serial"])
        flags = parsed(table.rows["failed"], StatusWords(options.statuses).flag, pl.Boolean)
        if not flags.has_nulls() and not serials.has_nulls():
            rows = with_series(table.rows, serial=serials, failed=flags)
            return with_unique_serials(with_origin(replace(table, rows=rows), options), options)
        table = table.trimmed()
        rows = with_statuses(disk_rows(table, options, self.findings), options, self.findings).rows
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
