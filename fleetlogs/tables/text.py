"""Reads delimited text of any encoding in blocks, so that memory does not grow with the file."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import IO

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.columns import Header, Request
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Notes

_SEPARATORS = ",;\t|"
_CODE_PAGE = "it is not Unicode, so it was read as cp1252; if names look wrong, give --encoding"
_MARKDOWN = re.compile(rb"^( *(```|~~~)\w* *|[|: ]*-[-|+: ]*)(?=\r?$)", re.MULTILINE)
"""A code fence, or the rule below the header of a pasted table."""
_BLOCK_BYTES = 16 * 2**20
_SAMPLE_BYTES = 2**16
_FALLBACK = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_MOST_LINES_IN_A_CELL = 1000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def text_rows(
    source: Source, stream: IO[bytes], request: Request, notes: Notes
) -> Iterator[tuple[Header, pl.DataFrame]]:
    """The file's rows, a block at a time. The first is empty, for callers that want the header."""
    blocks = _text_blocks(source, stream, request.encoding)
    block = next(blocks, b"")
    _check_text(block, source.name, 1)
    header, separator, start = _find_header(block, source.name, request)
    yield header, pl.DataFrame(schema=_schema(header))
    line, rest = header.line + 1, block[start:]
    if _MARKDOWN.search(block[: block.find(b"\n", start) + 1]):
        rest = _MARKDOWN.sub(b"", rest)
    while True:
        if is_legacy := not rest.isascii() and rest.decode(errors="ignore").encode() != rest:
            rest = _decode(rest).encode()
        if (rows := _parse_regular(rest, header, separator)) is not None:
            rows, lines = rows.with_row_index("line", line), rows.height
        else:
            rows, lines = _parse_irregular(rest.decode(), header, separator, source.name, line)
        if is_legacy and not all(rows[name].str.join().item().isascii() for name in header.titles):
            notes.warnings[_CODE_PAGE] = "code_page"
        line += lines
        if _is_cut_short(rest, header, separator):
            raise LogError(
                f"{source.name}, line {line - 1}: the file ends in mid-row; get a fresh copy"
            )
        yield header, rows
        if not (rest := next(blocks, b"")):
            return
        _check_text(rest, source.name, line)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_header(block: bytes, file: str, request: Request) -> tuple[Header, str, int]:
    """The header, its separator, and the offset of the first row below it."""
    stream = io.BytesIO(block)
    candidates: list[tuple[Header, str, int]] = []
    is_found = False
    for number in range(1, limits.HEADER_LINES + 1):
        text = _decode(stream.readline()).strip("\r\n")
        for separator in [s for s in _SEPARATORS if s in text] or [","] * bool(text.strip()):
            header = request.match(number, _split(text, separator))
            candidates.append((header, separator, stream.tell()))
            is_found |= len(header.positions) >= min(4, len(request.columns))
        if is_found:
            break
    best = request.best((header for header, _, _ in candidates), file)
    return next(candidate for candidate in candidates if candidate[0] is best)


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


def _is_cut_short(block: bytes, header: Header, separator: str) -> bool:
    """An unfinished last line that is short of cells means a copy that was interrupted."""
    text = _decode(block[block.rfind(b"\n") + 1 :])
    is_short = len(_split(text, separator)) <= max(header.positions.values())
    return is_short and bool(text.strip("\x1a \t")) and '"' not in text


def _text_blocks(source: Source, stream: IO[bytes], given: str | None) -> Iterator[bytes]:
    """Blocks of whole rows, in UTF-8 unless the file turns out not to be."""
    sample = stream.read(_SAMPLE_BYTES)
    encoding = _detect_encoding(sample, given)
    stream.seek(len(codecs.BOM_UTF8) if sample.startswith(codecs.BOM_UTF8) else 0)
    reader: IO[bytes] | IO[str] = stream
    if encoding != "utf-8" or sample.count(b"\r") > sample.count(b"\n") + 1 or b"\n" not in sample:
        reader = io.TextIOWrapper(stream, "latin-1" if encoding == "utf-8" else encoding)

    def read(piece: bytes | str) -> bytes:
        return piece if isinstance(piece, bytes) else piece.encode(as_read)

    size_bytes, as_read = 0, "latin-1" if encoding == "utf-8" else "utf-8"
    try:
        while block := read(reader.read(_BLOCK_BYTES)):
            pieces, quotes = [block], block.count(b'"') if b'"' in block else 0
            while len(pieces) == 1 or (quotes % 2 and len(pieces) < _MOST_LINES_IN_A_CELL):
                pieces.append(read(reader.readline(limits.LINE_BYTES + 1)))
                quotes += pieces[-1].count(b'"')
            size_bytes += sum(map(len, pieces))
            source.check_unpacked(size_bytes)
            yield b"".join(filter(None, pieces))
    except UnicodeError as error:
        raise LogError(
            f"{source.name}: not text in {encoding} ({error}); give the right --encoding"
        ) from None


def _check_text(block: bytes, file: str, first_line: int) -> None:
    def refusal(offset: int, problem: str) -> LogError:
        line = first_line + block.count(b"\n", 0, offset)
        return LogError(f"{file}, line {line}: {problem}; give a CSV, Parquet, xlsx or zip file")

    if (offset := block.find(b"\0")) >= 0:
        raise refusal(offset, "this is binary data, not text")
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        end = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            raise refusal(start, f"the line is past the limit of {limits.LINE_BYTES:,} bytes")
        start = end + 1


def _decode(text: bytes) -> str:
    """Bytes that are not UTF-8 are read as cp1252, so a stray one spoils only itself."""
    return text.decode("utf-8", "surrogateescape").translate(_FALLBACK)


def _detect_encoding(sample: bytes, given: str | None) -> str:
    """What the file says of itself outranks the option, which is for files that cannot say."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if sample.startswith(mark):
            return encoding
    even, odd = sample[:200:2].count(0), sample[1:200:2].count(0)
    if max(even, odd) > len(sample[:200]) // 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return given or "utf-8"
