"""Reads the one sheet of an xlsx workbook that holds the table."""

import io
import re
import zipfile

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.columns import Header, Request

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d+)"')


def workbook_rows(file: str, content: bytes, request: Request) -> tuple[Header, pl.DataFrame]:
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
