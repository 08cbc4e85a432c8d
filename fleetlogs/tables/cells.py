"""Works on columns of text cells. Each distinct spelling is parsed once."""

from collections.abc import Callable

import polars as pl

_SHORT_COLUMN = 1000
"""Up to this length, a loop in Python costs less than the calls to polars that would replace it."""
_SPACES = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"
BLANKS = ("", "-", "–", "—", "?", "n/a", "#n/a", "na", "nan", "nat", "none", "null", "\\n")
"""What people and programs write for a blank, in small letters."""


def parsed(cells: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType]) -> pl.Series:
    """Apply `parse` to a column of text. Nulls stay null."""
    is_short = len(cells) <= _SHORT_COLUMN
    listed = cells.to_list() if is_short else distinct(cells).to_list()
    values = {text: None if text is None else parse(text) for text in dict.fromkeys(listed)}
    if is_short:
        return pl.Series(cells.name, [values[text] for text in listed], dtype)
    results = pl.Series(cells.name, list(values.values()), dtype)
    if len(values) == 1:
        return results.new_from_index(0, len(cells))
    return cells.replace_strict(pl.Series(listed, dtype=pl.String), results, return_dtype=dtype)


def distinct(cells: pl.Series) -> pl.Series:
    """The distinct cells. Dates and flags hardly vary, and comparing is cheaper than hashing."""
    if cells.is_empty() or cells.has_nulls():
        return cells.unique()
    # Polars finds equal texts three times as fast as unequal ones.
    return cells.head(1).append(cells.filter(~(cells == cells[0])).unique())


def commonest(cells: pl.Series, most: int) -> list[str]:
    """So many of a column's distinct cells, the commonest first."""
    counts = cells.alias("cell").value_counts()
    if counts.height > most:
        counts = counts.top_k(most, by=["count", "cell"])
    return [cell for _, cell in sorted((-count, cell) for cell, count in counts.rows() if cell)]


def stripped(cells: pl.Series) -> pl.Series:
    """Without spaces around cells, invisible ones too, and with blank cells null."""
    text = cells.str.join("").item()
    if any(space in text for space in _SPACES):  # Looking is twice as quick as stripping.
        cells = cells.str.strip_chars(_SPACES)
    return cells if cells.str.len_bytes().min() else cells.replace("", None)


def with_series(rows: pl.DataFrame, **columns: pl.Series) -> pl.DataFrame:
    """As `with_columns`, without planning a query, which would cost more than a day's few rows."""
    rows, names = rows.clone(), rows.columns
    for name, cells in columns.items():
        if name in names:
            rows.replace_column(names.index(name), cells.alias(name))
        else:
            rows.insert_column(rows.width, cells.alias(name))
    return rows


def constant(value: object, length: int, dtype: pl.DataType | type[pl.DataType]) -> pl.Series:
    return pl.Series([value], dtype=dtype).new_from_index(0, length)


def twins(names: pl.Series, *, of_hosts: bool = False) -> dict[str, list[str]]:
    """The names that differ only in case or spacing, in order of appearance, under the first.

    Those of hosts may also differ in a port, or in having a domain.
    """
    listed = names.drop_nulls().unique(maintain_order=True)
    keys = listed.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s", "")
    if of_hosts:
        keys = keys.str.replace(r":\d{4,5}$", "")
        undotted = keys.str.replace(r"\.[a-z].*", "")
        keys = undotted.zip_with(undotted.is_in(keys.implode()), keys)
    spellings = pl.DataFrame({"name": listed, "key": keys}).filter(keys.is_duplicated())
    groups = spellings.group_by("key", maintain_order=True).agg("name")
    return {group[0]: group for group in groups["name"].to_list()}
