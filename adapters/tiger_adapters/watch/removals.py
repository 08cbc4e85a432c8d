"""The user's list of planned removals: the disks that are drained before they leave."""

import codecs
import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from tiger.arrays import Flags, Ids
from tiger.control.disks import Disks
from tiger.errors import InputError
from tiger_adapters.files import first_bytes

_MAX_BYTES = 10**7
_MAX_PATTERNS = 1000
_WILDCARD = re.compile(r"[*?]")


@dataclass(frozen=True)
class Removals:
    """Serials and hosts in lower case, which may hold `*` and `?`."""

    names: frozenset[str] = frozenset()

    @classmethod
    def read(cls, path: Path) -> Self:
        """Any cell of a table counts, so that a list saved from a spreadsheet works too."""
        lines = (line.partition("#")[0] for line in _text(path).casefold().splitlines())
        cells = (
            cell.strip().strip('"').strip() for line in lines for cell in re.split("[,;|\t]", line)
        )
        names = frozenset(filter(None, cells))
        if sum(map(bool, map(_WILDCARD.search, names))) > _MAX_PATTERNS:
            raise InputError(f"{path}: over {_MAX_PATTERNS:,} names have * or ?; use fewer")
        return cls(names)

    def cover(self, disks: Disks, ids: Ids) -> Flags:
        """Which of these disks are named, by serial or by host."""
        serials = [disks.serials[disk] for disk in ids.tolist()]
        return self._match(serials) | self._match(disks.hosts.spell(disks.host[ids]))

    def unknown(self, disks: Disks) -> list[str]:
        """The names without wildcards that no disk or host of the run has."""
        known = {name.casefold() for name in (*disks.serials, *disks.hosts.names)}
        return sorted(name for name in self.names - known if not _WILDCARD.search(name))

    def _match(self, names: Iterable[str | None]) -> Flags:
        patterns = [
            wildcard.replace("[", "[[]") for wildcard in filter(_WILDCARD.search, self.names)
        ]
        pattern = re.compile("|".join(map(fnmatch.translate, patterns)) or "(?!)")
        folded = (name and name.casefold() for name in names)
        return np.array(
            [each and (each in self.names or pattern.match(each)) for each in folded], bool
        )


def refuse_among_snapshots(path: Path, folder: Path) -> None:
    """The watcher would take it for a bad snapshot, and rename it."""
    if path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{path} is among the snapshots: keep the list of removals elsewhere")


def _text(path: Path) -> str:
    remedy = "give --removals a text file with a serial or a host on each line"
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file; {remedy}")
        raw = first_bytes(path, _MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {remedy}") from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: over the limit of {_MAX_BYTES:,} bytes; {remedy}")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 text; {remedy}")
    return text
