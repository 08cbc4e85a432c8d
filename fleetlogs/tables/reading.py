"""Tells text, Parquet and xlsx apart by content, and reads the wanted columns of any of them."""

import io
import re
import zipfile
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

PARQUET_MAGIC = b"PAR1"
PARQUET_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_PARQUET_ROWS = 500_000
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d+)"')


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
            blocks = [_workbook_rows(source.name, _content(source, stream), request)]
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


def _workbook_rows(file: str, content: bytes, request: Request) -> tuple[Header, pl.DataFrame]:
    """The sheet whose header names most columns. Sheets that tie must be told apart by name."""
    sheets = _read_sheets(file, content, request.sheet)
    headers = {title: _candidates(cells, request) for title, cells in sheets.items()}
    scores = {t: max((len(h.positions) for h in headers[t]), default=0) for t in sheets}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise LogError(
            f"{file}: the sheets {best} all look like the table; choose one with --sheet"
        )
    header = request.best(headers[best[0]], file)
    cells = sheets[best[0]].slice(header.line)
    rows = cells.select(**{name: pl.nth(position) for name, position in header.parsed.items()})
    return header, rows.with_row_index("line", header.line + 1)


def _candidates(cells: pl.DataFrame, request: Request) -> list[Header]:
    first = enumerate(cells.head(limits.HEADER_LINES).iter_rows(), 1)
    return [request.match(line, [cell or "" for cell in row]) for line, row in first]


def _read_sheets(file: str, content: bytes, sheet: str | None) -> dict[str, pl.DataFrame]:
    import fastexcel

    _check_size(file, content)
    try:
        book = fastexcel.read_excel(content)
        if sheet is not None and sheet not in book.sheet_names:
            raise LogError(f"{file}: no sheet {sheet!r}; give --sheet one of {book.sheet_names}")
        return {
            title: book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for title in ([sheet] if sheet else book.sheet_names)
        }
    except fastexcel.FastExcelError as error:
        reason = str(error).splitlines()[0]
        raise LogError(f"{file}: cannot read the workbook ({reason}); save it as CSV") from None


def _check_size(file: str, content: bytes) -> None:
    """A sheet is held whole and dense, so one stray cell far from the rest would fill memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if "xl/workbook.xml" not in book.namelist():
            raise LogError(f"{file}: a zip inside an archive; unpack the outer one first")
        cells = 0
        for name in book.namelist():
            with book.open(name) as part:
                if corner := _DIMENSION.search(part.read(4096)):
                    columns = sum(26**i * (c - 64) for i, c in enumerate(reversed(corner[1])))
                    cells += columns * int(corner[2])
        size_bytes = sum(member.file_size for member in book.infolist())
    if size_bytes > limits.IN_MEMORY_BYTES or cells > limits.SHEET_CELLS:
        raise LogError(
            f"{file}: the workbook is past the limit of {limits.SHEET_CELLS:,} cells or "
            f"{limits.IN_MEMORY_BYTES // 10**9} GB unpacked; save the sheet as CSV"
        )
