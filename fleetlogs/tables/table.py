"""The cells of a table as text, each row with the line it came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.options import DateOrder
from fleetlogs.tables.dates import settle, without_time
from fleetlogs.tables.header import Header

SPACES = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"
_NO_DATE = ("", "-", "–", "—", "n/a", "#n/a", "na", "nan", "nat", "none", "null", "\\n")
_STAND_IN_DATES = ("0000-00-00", "0001-01-01", "1900-01-01", "1970-01-01", "9999-12-31")
"""What databases write where a date may not be null."""


@dataclass(frozen=True)
class Table:
    """`rows` has the column `line`, and a text column for each wanted one that the file has."""

    name: str
    header: Header
    rows: pl.DataFrame
    guessed_encoding: bool = False
    added: tuple[str, ...] = ()
    """Columns that are not the file's own."""

    def error(self, line: int, problem: str) -> LogError:
        return LogError(f"{self.name}, line {line}: {problem}")

    def refuse(self, rows: pl.DataFrame, problem: str) -> None:
        """Raise for the first of `rows`, if any. `problem` is filled in from its columns."""
        if rows.height:
            row: dict[str, Any] = rows.row(0, named=True)
            raise self.error(row["line"], problem.format_map(row))

    def require(self, names: Mapping[str, Sequence[str]], remedy: str = "") -> None:
        """Raise unless the file has each of these columns, given with its usual names."""
        lacking = [names[column][0] for column in names if column not in self.header.titles]
        if lacking:
            found = ", ".join(cell[:30] for cell in self.header.cells[:12])
            raise self.error(
                self.header.line,
                f"no column for {', '.join(lacking)} among {found!r}; "
                f"add or rename the column{remedy}",
            )

    def with_constants(self, values: Mapping[str, str | None]) -> "Table":
        """With more columns, each of one value, as if the file had them."""
        if not values:
            return self
        cells = [*self.header.cells, *values]
        added = {column: at for at, column in enumerate(values, len(self.header.cells))}
        header = replace(self.header, cells=cells, positions={**self.header.positions, **added})
        constants = {column: pl.lit(value, pl.String) for column, value in values.items()}
        rows = self.rows.with_columns(**constants)
        return replace(self, header=header, rows=rows, added=(*self.added, *values))

    def trimmed(self) -> "Table":
        """Without spaces around cells, blank rows or repeats of the header; blanks are null."""
        columns = list(self.header.titles)
        rows = trim(self.rows, columns)
        own = {name: title for name, title in self.header.titles.items() if name not in self.added}
        blank = pl.all_horizontal(pl.col(list(own)).is_null())
        titles = [pl.col(name).eq_missing(title) for name, title in own.items()]
        return replace(self, rows=rows.filter(~blank, ~pl.all_horizontal(titles)))

    def with_dates(self, *columns: str, order: DateOrder | None = None) -> "Table":
        """With these columns read as dates, all in one order. Blank cells stay null."""
        rows = self.rows.with_columns(without_time(self.rows[column]) for column in columns)
        cells = rows.unpivot(columns, index="line").group_by("value").agg(pl.col("line").min())
        lines = {text: line for text, line in cells.rows() if text and not _means_no_date(text)}
        dates = settle(lines, self.name, order)
        read = pl.col(columns).replace_strict(dates, default=None, return_dtype=pl.Date)
        return replace(self, rows=rows.with_columns(read))


def _date_parts(text: str) -> list[str]:
    return sorted(number.lstrip("0") for number in re.split("[-/.]", text))


_STAND_IN_PARTS = list(map(_date_parts, _STAND_IN_DATES))


def _means_no_date(text: str) -> bool:
    has_full_year = re.search("[0-9]{4}", text) is not None
    return text.lower() in _NO_DATE or (has_full_year and _date_parts(text) in _STAND_IN_PARTS)


def trim(rows: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """Strip spaces, invisible ones too, from these columns, and make blank cells null."""
    stripped = pl.col(columns).str.strip_chars(SPACES)
    return rows.with_columns(stripped).with_columns(
        pl.when(pl.col(column) != "").then(column).alias(column) for column in columns
    )
