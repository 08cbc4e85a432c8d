"""Tells text, Parquet and xlsx apart by content, and reads the wanted columns of any of them."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.columns import Header, Request
from fleetlogs.tables.sources import ZIP_MAGIC, Source, find_sources
from fleetlogs.tables.table import Notes, Table
from fleetlogs.tables.text import text_rows
from fleetlogs.tables.workbook import workbook_rows

PARQUET_MAGIC = b"PAR1"
PARQUET_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_PARQUET_ROWS = 500_000


def read_table(path: str | Path, request: Request) -> Table:
    """One whole file, trimmed, with those of the wanted columns that it has."""
    with ExitStack() as archives:
        sources = find_sources([path], archives)
        if len(sources) > 1:
            raise LogError(f"{path}: holds {len(sources)} tables; name one file")
        return whole(block.only(request.columns) for block in read_blocks(sources[0], request))


def whole(blocks: Iterable[Table]) -> Table:
    """The blocks of one file as one trimmed table."""
    tables = [block.trimmed() for block in blocks]
    return replace(tables[0], rows=pl.concat(table.rows for table in tables))


def read_blocks(source: Source, request: Request) -> Iterator[Table]:
    """A file's rows in one or more blocks, untrimmed, with its unused columns."""
    notes = Notes()
    with source.open() as stream:
        magic = stream.read(4)
        stream.seek(0)
        blocks: Iterable[tuple[Header, pl.DataFrame]]
        if magic == ZIP_MAGIC:
            blocks = [workbook_rows(source.name, _content(source, stream), request)]
        elif magic == PARQUET_MAGIC:
            on_disk = isinstance(stream, io.BufferedReader) and source.path
            blocks = _parquet_blocks(source.name, on_disk or _content(source, stream), request)
        else:
            blocks = text_rows(source, stream, request, notes)
        for header, rows in blocks:
            yield Table(source.name, request, header, rows, notes)


def _content(source: Source, stream: IO[bytes]) -> bytes:
    content = stream.read(limits.IN_MEMORY_BYTES + 1)
    if len(content) > limits.IN_MEMORY_BYTES:
        limit_gb = limits.IN_MEMORY_BYTES // 10**9
        raise LogError(f"{source.name}: past the limit of {limit_gb} GB; unpack it or save as CSV")
    return content


def _parquet_blocks(
    file: str, content: Path | bytes, request: Request
) -> Iterator[tuple[Header, pl.DataFrame]]:
    try:
        scan = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        schema = scan.collect_schema()
        header = request.best([request.match(1, schema.names())], file)
        is_flat = [
            not dtype.is_nested() and dtype not in (pl.Binary, pl.Duration)
            for dtype in schema.dtypes()
        ]
        read = {n: at for n, at in header.parsed.items() if is_flat[at] or n in header.positions}
        wanted = scan.select(**{name: pl.nth(at).cast(pl.String) for name, at in read.items()})
        for start in range(0, max(1, scan.select(pl.len()).collect().item()), _PARQUET_ROWS):
            rows = wanted.slice(start, _PARQUET_ROWS).collect()
            yield header, rows.with_row_index("line", start + 2)
    except PARQUET_ERRORS as error:
        reason = str(error).splitlines()[0]
        raise LogError(f"{file}: cannot read the Parquet ({reason}); get a fresh copy") from None
