"""Reads delimited text in blocks, so that memory does not grow with the file."""

import csv
import io
from collections.abc import Iterator
from typing import IO

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.columns import Header, Request
from fleetlogs.tables.decoding import check_text, decode, text_blocks
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Notes

_SEPARATORS = ",;\t|"
_CODE_PAGE = "it is not Unicode, so it was read as cp1252; if names look wrong, give --encoding"


def text_rows(
    source: Source, stream: IO[bytes], request: Request, notes: Notes
) -> Iterator[tuple[Header, pl.DataFrame]]:
    """The file's rows, a block at a time. The first is empty, for callers that want the header."""
    blocks = text_blocks(source, stream, request.encoding)
    block = next(blocks, b"")
    check_text(block, source.name, 1)
    header, separator, start = _find_header(block, source.name, request)
    yield header, pl.DataFrame(schema=_schema(header))
    line, rest = header.line + 1, block[start:]
    while True:
        try:
            rows, lines = _parse(rest, header, separator, source.name, line)
        except UnicodeDecodeError:
            rest = decode(rest).encode()
            rows, lines = _parse(rest, header, separator, source.name, line)
            if any(rows[name].str.contains(r"[^\x00-\x7f]").any() for name in header.titles):
                notes.warnings[_CODE_PAGE] = "code_page"
        line += lines
        _check_ending(rest, header, separator, source.name, line - 1)
        yield header, rows
        if not (rest := next(blocks, b"")):
            return
        check_text(rest, source.name, line)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_header(block: bytes, file: str, request: Request) -> tuple[Header, str, int]:
    """The header, its separator, and the offset of the first row below it."""
    stream = io.BytesIO(block)
    candidates: list[tuple[Header, str, int]] = []
    for number in range(1, limits.HEADER_LINES + 1):
        text = decode(stream.readline()).strip("\r\n")
        for separator in [s for s in _SEPARATORS if s in text] or [","] * bool(text.strip()):
            header = request.match(number, _split(text, separator))
            candidates.append((header, separator, stream.tell()))
        if any(
            len(header.positions) >= min(4, len(request.columns)) for header, _, _ in candidates
        ):
            break
    best = request.best((header for header, _, _ in candidates), file)
    return next(candidate for candidate in candidates if candidate[0] is best)


def _parse(
    block: bytes, header: Header, separator: str, file: str, first_line: int
) -> tuple[pl.DataFrame, int]:
    """The wanted cells of a block, and how many lines it took."""
    rows = _parse_regular(block, header, separator)
    if rows is not None:
        return rows.with_row_index("line", first_line), rows.height
    return _parse_irregular(block.decode(), header, separator, file, first_line)


def _parse_regular(block: bytes, header: Header, separator: str) -> pl.DataFrame | None:
    """The fast way, or None unless every row is one well-formed line."""
    width = len(header.cells)
    quoted = b'"' in block
    if quoted and f'{separator} "'.encode() in block:
        return None
    try:
        cells = pl.scan_csv(
            block,
            has_header=False,
            separator=separator,
            quote_char='"' if quoted else None,
            schema=dict.fromkeys(map(str, range(width)), pl.String()),
        )
        rows = cells.select(map(str, sorted(header.parsed.values()))).collect()
    except pl.exceptions.PolarsError:
        return None
    if quoted and rows.height != block.count(b"\n") + (not block.endswith(b"\n")):
        return None
    return pl.DataFrame([rows[str(at)].alias(name) for name, at in header.parsed.items()])


def _parse_irregular(
    text: str, header: Header, separator: str, file: str, first_line: int
) -> tuple[pl.DataFrame, int]:
    """The slow way, which allows 3.5" and line breaks in cells, and knows the line of a fault."""
    # The empty last line is a row of its own unless an open quote swallows it.
    lines = [*io.StringIO(text, newline=""), "\n"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    width, rows, line = len(header.cells), [], first_line
    try:
        for cells in reader:
            if cells and reader.line_num == len(lines):
                raise csv.Error("a quote is never closed")
            if any(cell.strip() for cell in cells[width:]):
                raise csv.Error(f"{len(cells)} cells under {width} titles")
            if cells:
                cells += [""] * (width - len(cells))
                rows.append((line, *(cells[at] for at in header.parsed.values())))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise LogError(
            f"{file}, line {line}: {error}; put quotes around a cell that holds {separator!r}"
        ) from None
    return pl.DataFrame(rows, schema=_schema(header), orient="row"), len(lines) - 1


def _schema(header: Header) -> pl.Schema:
    return pl.Schema({"line": pl.UInt32(), **dict.fromkeys(header.parsed, pl.String())})


def _check_ending(block: bytes, header: Header, separator: str, file: str, line: int) -> None:
    """An unfinished last line that is short of cells means a copy that was interrupted."""
    if not block.endswith(b"\n"):
        text = decode(block[block.rfind(b"\n") + 1 :])
        cells = _split(text, separator)
        if (
            text.strip("\x1a \t")
            and '"' not in text
            and len(cells) <= max(header.positions.values())
        ):
            raise LogError(f"{file}, line {line}: the file ends in mid-row; get a fresh copy")
