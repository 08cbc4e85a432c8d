"""How a reader declares its columns, and how they are found among a table's titles."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from fleetlogs.errors import LogError

DateOrder = Literal["dmy", "mdy", "ymd"]

_UNIT = re.compile(
    r"([kmgtp]i?b|(?<![a-z])[kmgtp]i?o|bytes|sectors|%|percent|pct|"
    r"years|months|days|hours|minutes|seconds)[^\w%]*$"
)
HARMLESS = re.compile(r"slot|bay|legacy")
"""Titles of columns that may hold just 0 and 1, or name a part of a host, as in Drive Stats."""
_SERIES_COLUMNS = 8
"""So many titles that differ only in a number, such as `smart_1_raw`, are a machine's series."""


class Column(NamedTuple):
    """A wanted column: its usual `titles`, best first and parted by spaces, and what it holds.

    A quantity's title may end in a unit. `hint` is a pattern in the titles of unused columns that
    may be this one under another name.
    """

    titles: str
    kind: Literal["text", "place", "date", "status", "quantity"] = "text"
    hint: str = ""


@dataclass(frozen=True)
class Request:
    """The columns that a reader wants, and what the user says of the file."""

    columns: Mapping[str, Column]
    titles: Mapping[str, str] = field(default_factory=dict)
    """The user's title for a column. It outranks the usual ones, and serves no other column."""
    encoding: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    ignored: Collection[str] = ()
    mapping: Callable[[str, str], str] = lambda column, title: (
        f"give `--column {shlex.quote(f'{column}={title}')}`"
    )
    """The remedy of giving a column a title."""

    def __post_init__(self) -> None:
        if unknown := [name for name in self.titles if name not in self.columns]:
            raise LogError(f"{unknown[0]!r} is not a column here; use {', '.join(self.columns)}")

    def match(self, line: int, cells: Sequence[str]) -> "Header":
        """Read one row as a header."""
        titles = tuple(cell.strip() for cell in cells)
        given = (
            *((title, "") for title in self.ignored),
            *((t, n) for n, t in self.titles.items()),
        )
        return Header(line, titles, _positions(titles, tuple(self.columns.items()), given))

    def best(self, candidates: Iterable["Header"], file: str) -> "Header":
        """The first row that names most columns, so that title lines above it are passed over."""
        header = max(candidates, key=lambda each: (len(each.positions), -each.line), default=None)
        if header is None:
            raise LogError(f"{file}, line 1: the file is empty; export it again")
        if not header.positions:
            names = list(self.columns)
            raise LogError(
                f"{file}, line {header.line}: found no header with columns such as "
                f"{', '.join(names[:5])}; add one or, for each of your titles, "
                f"{self.mapping(names[0], 'TITLE')}"
            )
        keys = Counter(map(title_key, header.cells))
        if twice := [title for title in header.titles.values() if keys[title_key(title)] > 1]:
            raise LogError(f"{file}, line {header.line}: two columns are {twice[0]!r}; rename one")
        return header


@dataclass(frozen=True)
class Header:
    """A header row, and the position in it of each wanted column that it has."""

    line: int
    cells: tuple[str, ...]
    positions: Mapping[str, int]

    @cached_property
    def titles(self) -> dict[str, str]:
        return {column: self.cells[position] for column, position in self.positions.items()}

    @cached_property
    def parsed(self) -> dict[str, int]:
        """The wanted columns and, by their number, the others. A file with a series is wide, so
        only those of its others are read that may matter."""
        series = series_in(self.cells)
        skipped = {*self.positions.values(), *series}
        skipped |= {at for at, cell in enumerate(self.cells) if series and HARMLESS.search(cell)}
        return {**self.positions, **{str(n): n for n in range(len(self.cells)) if n not in skipped}}


@lru_cache(maxsize=64)
def _positions(
    titles: tuple[str, ...],
    columns: tuple[tuple[str, Column], ...],
    given: tuple[tuple[str, str], ...],
) -> dict[str, int]:
    """Each title serves one column: the one that it is `given` to, or that ranks it highest."""
    users = {title_key(title): name for title, name in given}
    keys = [(title_key(title), title_key(split_unit(title)[0])) for title in titles]
    claims = [(-1, False, at, users[key]) for at, (key, _) in enumerate(keys) if users.get(key)]
    for name, column in columns:
        ranks = {title_key(title): rank for rank, title in enumerate(column.titles.split())}
        for at, (key, stem) in enumerate(keys):
            found = key if key in ranks or column.kind != "quantity" else stem
            if found in ranks and key not in users:
                claims.append((ranks[found], found != key, at, name))
    positions: dict[str, int] = {}
    for _, _, at, name in sorted(claims):
        if name not in positions and at not in positions.values():
            positions[name] = at
    return {name: positions[name] for name, _ in columns if name in positions}


@lru_cache(maxsize=64)
def series_in(titles: tuple[str, ...]) -> frozenset[int]:
    """The positions of the titles that belong to a series."""
    shapes = [re.sub(r"\d+", "#", title) for title in titles]
    counts = Counter(shape for shape in shapes if "#" in shape)
    return frozenset(at for at, shape in enumerate(shapes) if counts[shape] >= _SERIES_COLUMNS)


@lru_cache(maxsize=4096)
def title_key(title: str) -> str:
    """What is left of a title or a word without case, accents, spacing and punctuation."""
    letters = unicodedata.normalize("NFKD", title[:200].replace("%", "percent")).casefold()
    return "".join(filter(str.isalnum, letters))


@lru_cache(maxsize=4096)
def split_unit(title: str) -> tuple[str, str]:
    """`used` and `%` from `Used (%)` or `% used`. The unit is empty if the title has none."""
    title = title[:200].casefold()
    if "%" in title or not (unit := _UNIT.search(title)):
        return title.replace("%", ""), "%" * ("%" in title)
    stem = re.sub(r"\bin\W*$", "", title[: unit.start()])
    return stem, "%" if unit[1] in ("percent", "pct") else unit[1]
