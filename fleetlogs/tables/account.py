"""Says how a table was read, and warns of the unused columns that look as if they mattered."""

import re
from dataclasses import dataclass, replace

import polars as pl

from fleetlogs.tables.cells import BLANKS
from fleetlogs.tables.columns import HARMLESS, series_in, title_key
from fleetlogs.tables.dates import folder_values, readings, without_time
from fleetlogs.tables.quantities import parse_flag
from fleetlogs.tables.statuses import meaning_of
from fleetlogs.tables.table import Table

_MOST_SHOWN = 12


@dataclass(frozen=True)
class UsedColumn:
    column: str
    title: str
    read_as: tuple[str, ...]


@dataclass(frozen=True)
class Account:
    """How `file` was read, and the other `files` that have its titles."""

    file: str
    files: int
    columns: tuple[UsedColumn, ...]
    unused: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def layout(self) -> tuple[object, ...]:
        return *((used.column, used.title) for used in self.columns), self.unused

    def joined(self, other: "Account") -> "Account":
        """With the account of more files of the same layout."""
        columns = tuple(
            replace(ours, read_as=_union(ours.read_as, theirs.read_as))
            for ours, theirs in zip(self.columns, other.columns, strict=True)
        )
        warnings = _union(self.warnings, other.warnings)
        return replace(self, files=self.files + other.files, columns=columns, warnings=warnings)

    def __str__(self) -> str:
        def source(used: UsedColumn) -> str:
            return used.column + f" from {used.title!r:.40}" * (used.title != used.column)

        more = f" and {self.files - 1:,} more like it" * (self.files > 1)
        plain = ", ".join(source(used) for used in self.columns if not used.read_as)
        told = [
            f"{source(used)}: {', '.join(used.read_as)}" for used in self.columns if used.read_as
        ]
        series = series_in(self.unused)
        titles = [f"{title!r:.40}" for at, title in enumerate(self.unused) if at not in series]
        titles += [f"{len(series):,} like {self.unused[min(series)]!r:.40}"] if series else []
        unused = ", ".join(titles) or "none"
        lines = [plain, *told, f"not used: {unused}", *(f"warning: {w}" for w in self.warnings)]
        return "\n  ".join([f"Columns of {self.file}{more}:", *filter(None, lines)])


def _union(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(first + second))[: max(len(first), _MOST_SHOWN)]


def account_of(table: Table) -> Account:
    """Call it once the cells are read. It adds its warnings to the table's notes."""
    header, notes = table.header, table.notes
    for at, cells in notes.samples.items():
        _doubt(table, header.cells[at], cells)
    for column, title in table.request.titles.items():
        if title_key(title) not in map(title_key, [*header.cells, *folder_values(table.name)]):
            table.warn("unused_mapping", f"no column is titled {title!r}, as given for {column}")
    columns = tuple(
        UsedColumn(name, table.title(name), tuple(notes.read_as.get(name, ()))[:_MOST_SHOWN])
        for name in table.request.columns
        if name in header.positions or name in notes.read_as
    )
    used = set(header.positions.values())
    unused = tuple(title for at, title in enumerate(header.cells) if title and at not in used)
    return Account(table.name, 1, columns, unused, tuple(notes.warnings))


def _doubt(table: Table, title: str, sample: list[str]) -> None:
    """Warn of an unused column, if it holds what a wanted column holds."""
    cells = [cell for cell in sample if cell.lower() not in BLANKS and cell != title]
    key, columns = title_key(title), table.request.columns
    if not cells or HARMLESS.search(key) or key in map(title_key, table.request.ignored):
        return
    words = [cell for cell in cells if parse_flag(cell) is None and meaning_of(cell)]
    dates = [c for c in without_time(pl.Series(cells)) if readings(c) and not c.isdecimal()]
    flags = {parse_flag(cell) for cell in cells}
    hinted = [
        name for name, column in columns.items() if column.hint and re.search(column.hint, key)
    ]
    kinds = {columns[name].kind for name in hinted}
    if 2 * len(dates) > len(cells) or ("date" in kinds and all(map(readings, cells))):
        kind, holds = "date", "dates"
    elif 2 * len(words) >= len(cells) or flags == {True, False} or "status" in kinds:
        kind, holds = "status", "statuses or flags of failure"
    elif "place" in kinds and not re.match(r"/dev/|sd[a-z]|nvme", cells[0]):
        kind, holds = "place", "hosts, racks or the like"
    elif "quantity" in kinds:
        kind, holds = "quantity", "a quantity"
    else:
        return
    if candidates := [name for name, column in columns.items() if column.kind == kind]:
        likely = [name for name in candidates if name in hinted] or candidates
        # Mapped as it is, a column that says 1 of the working disks would fail them all.
        inverted = kind == "status" and meaning_of(cells[0]) == "failed"
        remedy = table.request.mapping(
            likely[0] if kind != "date" or len(likely) == 1 else "NAME", title
        )
        table.warn(
            "unused_column",
            f"{title!r:.40} is not used, but may hold {holds}, such as {cells[0]!r:.40}. If it is "
            f"the column for {' or '.join(likely)}, "
            f"{'make it true of the failed disks only, and ' * inverted}{remedy}",
        )
