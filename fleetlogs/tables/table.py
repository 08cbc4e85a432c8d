"""The cells of a table as text, each row with the line it came from."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.tables.cells import BLANKS, commonest, constant, parsed, stripped, with_series
from fleetlogs.tables.columns import Header, Request, split_unit
from fleetlogs.tables.dates import settle, spelled, without_time

_TOTAL = r"(?i)^(grand |sub)?(totals?|sum)\W*$"
_STAND_IN_DATES = [
    sorted(number.lstrip("0") for number in date.split("-"))
    for date in ("0000-00-00", "0001-01-01", "1900-01-01", "1970-01-01", "9999-12-31")
]
"""What databases write where a date may not be null, as their numbers in any order."""
_SAMPLED_CELLS = 20


@dataclass
class Notes:
    """What has been learned of a file so far. All its blocks share one."""

    read_as: dict[str, dict[str, None]] = field(default_factory=dict)
    """For a column, the phrases that say how its cells were read, in order."""
    samples: dict[int, list[str]] = field(default_factory=dict)
    """For the position of an unused column, its commonest cells."""
    warnings: dict[str, str] = field(default_factory=dict)
    """Each with the code of its finding."""


@dataclass(frozen=True)
class Table:
    """`rows` has the column `line`, and a text column for each wanted one that the file has."""

    name: str
    request: Request
    header: Header
    rows: pl.DataFrame
    notes: Notes

    def __contains__(self, column: str) -> bool:
        return column in self.rows.columns

    def title(self, column: str) -> str:
        return self.header.titles.get(column, column)

    def unit(self, column: str) -> str:
        """The unit in a column's title, in small letters, or the empty string."""
        return split_unit(self.title(column))[1]

    def say(self, column: str, *phrases: str) -> None:
        """Tell the user how a column was read."""
        self.notes.read_as.setdefault(column, {}).update(dict.fromkeys(phrases))

    def warn(self, code: str, warning: str) -> None:
        self.notes.warnings[warning] = code

    def error(self, line: int, problem: str) -> LogError:
        return LogError(f"{self.name}, line {line}: {problem}")

    def refuse(self, rows: pl.DataFrame, problem: str) -> None:
        """Raise for the first of `rows`, if any. `problem` is filled in from its columns."""
        if rows.height:
            raise self.error(rows["line"][0], problem.format_map(rows.row(0, named=True)))

    def require(self, *columns: str, remedy: str = "") -> None:
        """Raise unless the file has each of these columns."""
        if lacking := [column for column in columns if column not in self]:
            usual = (self.request.columns[column].titles.split()[0] for column in lacking)
            found = ", ".join(cell[:30] for cell in self.header.cells[:12])
            mapping = self.request.mapping(lacking[0], "TITLE")
            raise self.error(
                self.header.line,
                f"no column for {', '.join(usual)} among {found!r}; add or rename the column; "
                f"or, with your title for it, {mapping}{remedy}",
            )

    def only(self, columns: Collection[str]) -> "Table":
        """With no other columns than these. The rest are looked at, and count as unused."""
        unused = {n: at for n, at in self.header.parsed.items() if n not in columns and n in self}
        for name, at in unused.items():
            if not self.notes.samples.get(at):
                self.notes.samples[at] = [
                    c.strip() for c in commonest(self.rows[name], _SAMPLED_CELLS)
                ]
        positions = {name: at for name, at in self.header.positions.items() if name in columns}
        wanted = {name: each for name, each in self.request.columns.items() if name in columns}
        rows = self.rows[[name for name in self.rows.columns if name not in unused]]
        header = replace(self.header, positions=positions)
        titles = {name: title for name, title in self.request.titles.items() if name in columns}
        request = replace(self.request, columns=wanted, titles=titles)
        return Table(self.name, request, header, rows, self.notes)

    def with_constants(self, values: Mapping[str, str | None]) -> "Table":
        """With each of these columns that the file lacks, all of one value."""
        height = self.rows.height
        added = {c: constant(v, height, pl.String) for c, v in values.items() if c not in self}
        return replace(self, rows=with_series(self.rows, **added)) if added else self

    def trimmed(self) -> "Table":
        """Without spaces around cells, blank rows, totals or repeats of the header."""
        titles, cells = self.header.titles, pl.col(list(self.header.titles))
        rows = self.rows.with_columns(map(stripped, self.rows[list(titles)]))
        is_header = pl.all_horizontal(pl.col(name).eq_missing(t) for name, t in titles.items())
        rows = rows.filter(~pl.all_horizontal(cells.is_null()), ~is_header)
        is_total = pl.any_horizontal(cells.str.contains(_TOTAL)).fill_null(False)
        totals = rows.filter(pl.any_horizontal(cells.is_null())).filter(is_total)["line"]
        if len(totals):
            self.say(next(iter(titles)), f"without the totals in line {totals[0]}")
        return replace(self, rows=rows.filter(~pl.col("line").is_in(totals.implode())))

    def read(
        self, column: str, parse: Callable[[str], object], dtype: type[pl.DataType], wanted: str
    ) -> pl.Series:
        """A column's values. Raises where `parse` gives None for a cell that is not blank."""
        cells = self.with_constants({column: None}).rows[column]
        values = parsed(cells, parse, dtype)
        is_filled = ~cells.str.to_lowercase().is_in(BLANKS)
        if (wrong := self.rows.filter(values.is_null() & is_filled)).height:
            cell = wrong[column][0]
            raise self.error(
                wrong["line"][0], f"{self.title(column)}: {cell!r:.40} is not {wanted}"
            )
        return values

    def with_dates(self, *columns: str) -> "Table":
        """With these columns read as dates, all in one order. Blank cells stay null."""
        rows = self.rows.with_columns(without_time(self.rows[column]) for column in columns)
        cells = rows.unpivot(columns, index="line").group_by("value").agg(pl.col("line").min())
        lines = {text: line for text, line in cells.rows() if text and not _means_no_date(text)}
        dates = settle(lines, self.name, self.request.date_order)
        for column in columns:
            for text in rows[column].filter(rows[column].is_in(list(dates))).head(1):
                self.say(column, *spelled(text, dates[text]))
        read = pl.col(columns).replace_strict(dates, default=None, return_dtype=pl.Date)
        return replace(self, rows=rows.with_columns(read))


def _means_no_date(text: str) -> bool:
    parts = sorted(number.lstrip("0") for number in re.split("[-/.]", text))
    has_full_year = re.search("[0-9]{4}", text) is not None
    return text.lower() in BLANKS or (has_full_year and parts in _STAND_IN_DATES)
