"""Finds the files that paths name (in folders, globs and zips) and opens them unpacked."""

import glob
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from fleetlogs.errors import LogError
from fleetlogs.tables import limits

ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b"
_TABLE_NAME = re.compile(r"\.(csv|tsv|parquet|pq|xlsx|zip)(\.gz)?$|\d\.txt(\.gz)?$", re.IGNORECASE)
_CLUTTER = (".", "__MACOSX", "~$", "_delta_log", "_temporary", "_spark_metadata")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@dataclass(frozen=True)
class Source:
    """One table's file. `path` is None inside a zip; `named` means not found in a folder or zip."""

    name: str
    packed_bytes: int
    open_packed: Callable[[], IO[bytes]]
    path: Path | None = None
    named: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.open_packed() as stream:
                is_gzip = stream.read(2) == _GZIP_MAGIC
                stream.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if is_gzip else stream
        except _DAMAGE as error:
            problem = f"the archive is cut short or damaged ({error})"
            raise LogError(f"{self.name}: {problem}; get a fresh copy") from None
        except OSError as error:
            raise LogError(f"{self.name}: cannot read it ({error.strerror or error})") from None

    def check_unpacked(self, size_bytes: int) -> None:
        """Refuse a compressed file that has grown to `size_bytes`, if no log would."""
        allowed = max(limits.RATIO_FREE_BYTES, limits.PACKING_RATIO * self.packed_bytes)
        # UTF-8 can take three times the bytes of the code page that it was read from.
        if size_bytes > max(min(allowed, limits.UNPACKED_BYTES), 3 * self.packed_bytes):
            raise LogError(
                f"{self.name}: unpacks past the limit of {limits.UNPACKED_BYTES // 10**9} GB or "
                f"{limits.PACKING_RATIO} times its packed size; if it is a log, unpack it first"
            )


def find_sources(paths: Sequence[str | Path], archives: ExitStack) -> list[Source]:
    """Every table under the paths, once each. Zips stay open until `archives` closes."""
    files: dict[Path, tuple[Path, bool]] = {}
    for given in paths:
        for path, named in _files(given):
            files.setdefault(path.resolve(), (path, named))
    return [source for path, named in files.values() for source in _tables(path, named, archives)]


def _files(given: str | Path) -> Iterator[tuple[Path, bool]]:
    path = Path(given).expanduser()
    found = [str(path)] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
    if not found or not str(given):
        raise LogError(f"{given}: no such file or folder; check the path")
    for match in map(Path, sorted(found)):
        if match.is_file():
            yield match, True
        elif match.is_dir():
            inside = [p for p in match.rglob("*") if is_table_name(p.relative_to(match).as_posix())]
            tables = sorted(p for p in inside if p.is_file())
            if not tables:
                raise LogError(f"{match}: holds no CSV, Parquet, xlsx or zip file; check the path")
            yield from ((table, False) for table in tables)
        else:
            raise LogError(f"{match}: not a regular file; save the log to a file first")


def is_table_name(name: str) -> bool:
    """Whether a file in a folder or a zip is worth opening."""
    clutter = any(part.startswith(_CLUTTER) for part in PurePosixPath(name).parts)
    return not clutter and bool(_TABLE_NAME.search(name))


def _tables(path: Path, named: bool, archives: ExitStack) -> list[Source]:
    whole = Source(str(path), path.stat().st_size, lambda: path.open("rb"), path, named)
    with whole.open():
        with path.open("rb") as stream:
            if stream.read(4) not in (ZIP_MAGIC, b"PK\x05\x06"):
                return [whole]
        archive = archives.enter_context(zipfile.ZipFile(path))
    if "xl/workbook.xml" in archive.namelist():
        return [whole]
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    tables = [
        _member(path, archive, member) for member in members if is_table_name(member.filename)
    ]
    if not tables:
        raise LogError(f"{path}: the zip holds no CSV, Parquet or xlsx file; check the download")
    return tables


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Source:
    name = f"{path}/{member.filename}"

    def open_member() -> IO[bytes]:
        try:
            return archive.open(member)
        except (RuntimeError, NotImplementedError):
            raise LogError(f"{name}: encrypted or oddly packed; unpack the zip first") from None

    source = Source(name, member.compress_size, open_member)
    source.check_unpacked(member.file_size)
    return source
