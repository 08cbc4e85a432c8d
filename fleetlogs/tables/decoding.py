"""Cuts a text file in any encoding into blocks of whole rows, and refuses what is not text."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from fleetlogs.errors import LogError
from fleetlogs.tables import limits
from fleetlogs.tables.sources import Source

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


def text_blocks(source: Source, stream: IO[bytes], given: str | None) -> Iterator[bytes]:
    """Blocks of whole rows, in UTF-8 unless the file turns out not to be."""
    sample = stream.read(_SAMPLE_BYTES)
    encoding = _detect_encoding(sample, given)
    stream.seek(len(codecs.BOM_UTF8) if sample.startswith(codecs.BOM_UTF8) else 0)
    reader: IO[bytes] | IO[str] = stream
    if encoding != "utf-8" or sample.count(b"\r") > sample.count(b"\n") + 1 or b"\n" not in sample:
        reader = io.TextIOWrapper(stream, "latin-1" if encoding == "utf-8" else encoding)

    def as_bytes(piece: bytes | str) -> bytes:
        if isinstance(piece, bytes):
            return piece
        return piece.encode("latin-1" if encoding == "utf-8" else "utf-8")

    size_bytes = 0
    try:
        while pieces := [as_bytes(piece) for piece in _whole_lines(reader, _BLOCK_BYTES) if piece]:
            quotes = sum(piece.count(b'"') for piece in pieces if b'"' in piece)
            while quotes % 2 and len(pieces) < _MOST_LINES_IN_A_CELL:
                pieces.append(as_bytes(reader.readline(limits.LINE_BYTES + 1)))
                quotes += pieces[-1].count(b'"')
            size_bytes += sum(map(len, pieces))
            source.check_unpacked(size_bytes)
            yield b"".join(pieces)
    except UnicodeError as error:
        raise LogError(
            f"{source.name}: not text in {encoding} ({error}); give the right --encoding"
        ) from None


def check_text(block: bytes, file: str, first_line: int) -> None:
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


def decode(text: bytes) -> str:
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


def _whole_lines(reader: IO[bytes] | IO[str], size: int) -> list[bytes | str]:
    """About `size` of the stream. A plain file gives it in one piece, which saves a copy."""
    if not isinstance(reader, io.BufferedReader):
        return [reader.read(size), reader.readline(limits.LINE_BYTES + 1)]
    start = reader.tell()
    size = min(size, reader.seek(0, io.SEEK_END) - start)
    reader.seek(start + size)
    size += len(reader.readline(limits.LINE_BYTES + 1))
    reader.seek(start)
    return [reader.read(size)]
