"""Finds the header among a table's first rows, and the wanted columns in it."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fleetlogs.errors import LogError

ColumnNames = Mapping[str, Sequence[str]]
"""For each wanted column, the titles it may have, best first."""


@dataclass(frozen=True)
class Header:
    """A header row, and the position in it of each wanted column that it has."""

    line: int
    cells: Sequence[str]
    positions: Mapping[str, int]

    @property
    def titles(self) -> dict[str, str]:
        return {column: self.cells[position] for column, position in self.positions.items()}


@lru_cache(maxsize=4096)
def title_key(title: str) -> str:
    """What is left of a title without case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", title[:200]).casefold()))


def match_header(line: int, cells: Sequence[str], names: ColumnNames) -> Header:
    """Read one row as a header. Each cell serves one column: the one that ranks it highest."""
    found = {title_key(cell): position for position, cell in enumerate(cells)}
    claims = sorted(
        (rank, found[key], column)
        for column, titles in names.items()
        for rank, key in enumerate(map(title_key, titles))
        if key and key in found
    )
    positions: dict[str, int] = {}
    for _, position, column in claims:
        if column not in positions and position not in positions.values():
            positions[column] = position
    in_order = {column: positions[column] for column in names if column in positions}
    return Header(line, [cell.strip() for cell in cells], in_order)


def best_header(candidates: Iterable[Header], file: str, names: ColumnNames) -> Header:
    """The first row that names most columns, so that title lines above it are passed over."""
    header = max(candidates, key=lambda each: (len(each.positions), -each.line), default=None)
    if header is None:
        raise LogError(f"{file}, line 1: the file is empty; export it again")
    if not header.positions:
        wanted = ", ".join(titles[0] for titles in list(names.values())[:5])
        raise LogError(
            f"{file}, line {header.line}: found no header with columns such as {wanted}; "
            "add one. For a fleet log you may also give your names under [logs.columns] in a config"
        )
    keys = [title_key(cell) for cell in header.cells]
    for title in header.titles.values():
        if keys.count(title_key(title)) > 1:
            raise LogError(f"{file}, line {header.line}: two columns are {title!r}; rename one")
    return header
