"""Reads one file of a log in blocks, once it is known to have the columns that its form needs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain

import polars as pl

from fleetlogs.cells import constant, with_serials, with_series
from fleetlogs.columns import Form, column_names, form_of
from fleetlogs.errors import setting
from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions
from fleetlogs.serial_scope import with_unique_serials
from fleetlogs.tables.folders import folder_values
from fleetlogs.tables.header import match_header, title_key
from fleetlogs.tables.reading import read_blocks
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table
from fleetlogs.units import capacity_unit

# Each step on a block has a fixed cost, so the blocks of a wide file are gathered into few.
_BLOCK_ROWS = 400_000
_TITLE = '"TITLE"'
_IN_FOLDERS = (
    "serial",
    "model",
    "capacity",
    "failed",
    "host",
    "rack",
    "datacenter",
    "vault",
    "pod",
)
"""Not dates, which may be spread over several folders."""
_REQUIRED = {
    Form.DAILY: ("serial", "model", "capacity", "failed"),
    Form.LIFETIMES: ("serial", "model", "capacity", "first_date", "last_date", "failed"),
    Form.EVENTS: ("date", "serial", "model", "event"),
}


def log_blocks(
    source: Source, form: Form, options: LogOptions, findings: Findings
) -> Iterator[Table]:
    """A file's blocks, once it is known to be of this form and to have the columns it needs."""
    blocks = titled_blocks(source, options)
    first = next(blocks)
    _check_columns(first, form, options, findings)
    guessed_encoding = False
    held: list[pl.DataFrame] = []
    for block in chain([first], blocks):
        if sum(rows.height for rows in held) >= _BLOCK_ROWS:
            yield replace(first, rows=_joined(held))
            held = []
        held.append(block.rows)
        guessed_encoding |= block.guessed_encoding
    yield replace(first, rows=_joined(held))
    findings.add("code_page", guessed_encoding, [source.name])


def _joined(blocks: list[pl.DataFrame]) -> pl.DataFrame:
    return reduce(pl.DataFrame.vstack, blocks)


def titled_blocks(source: Source, options: LogOptions) -> Iterator[Table]:
    """A file's blocks, with the columns that it leaves to folders such as `host=node-3`."""
    names, values = column_names(options), folder_values(source.name)
    in_folders = match_header(0, list(values), names).titles if values else {}
    in_folders = {
        c: key for c, key in in_folders.items() if c in _IN_FOLDERS or c == key == "event"
    }
    for block in read_blocks(source, names, options.encoding, options.sheet):
        yield block.with_constants(
            {c: values[key] for c, key in in_folders.items() if c not in block.header.titles}
        )


def _check_columns(table: Table, form: Form, options: LogOptions, findings: Findings) -> None:
    if form_of(table) is not form:
        problem = f"this is {form_of(table).value}, but {form.value} was expected"
        raise table.error(table.header.line, f"{problem}; give logs of one form")
    needless = {"capacity"} if options.model_capacities else set()
    if form is Form.LIFETIMES and "failure_date" in table.header.titles:
        needless |= {"failed", "last_date"}
    if lacking := [c for c in _REQUIRED[form] if c not in {*needless, *table.header.titles}]:
        remedy = f"; or, with your title for it, {setting(f'columns.{lacking[0]} = {_TITLE}')}"
        if lacking == ["capacity"]:
            remedy += '; or, for each model, `model_capacities."MODEL" = "4TB"`'
        names = column_names(options)
        table.require({column: names[column] for column in lacking}, remedy)
    if options.columns:
        keys = set(map(title_key, [*table.header.cells, *folder_values(table.name)]))
        unused = [title for title in options.columns.values() if title_key(title) not in keys]
        findings.add("unused_mapping", bool(unused), [f"{table.name}: {unused}"])


def with_origin(table: Table, options: LogOptions) -> Table:
    """Put in each row what its file says of it, so that rows of several files can be mixed."""
    facts = {"file": table.name, "capacity_unit": capacity_unit(table, options)}
    # As categories they cost four bytes a row.
    columns = {name: constant(v, table.rows.height, pl.Categorical) for name, v in facts.items()}
    return replace(table, rows=with_series(table.rows, **columns))


def disk_rows(table: Table, options: LogOptions, findings: Findings) -> Table:
    """The rows of a trimmed table that name a disk, with their origin and an id that is unique."""
    return with_unique_serials(with_serials(with_origin(table, options), findings), options)
