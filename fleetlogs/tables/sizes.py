"""Decides the unit of a column of sizes, and asks where no unit or several would fit."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from fleetlogs.tables.cells import commonest
from fleetlogs.tables.quantities import (
    AS_SOLD,
    BLOCKS_RANGE,
    LETTERED,
    UNIT_BYTES,
    bare_number,
    fitting_unit,
    parse_bytes,
    read_capacity,
    spelled_unit,
)
from fleetlogs.tables.table import Table

_MOST_SPELLINGS = 1000


def with_capacity_unit(
    table: Table, remedy: Callable[[str], str], given: str | None = None, *sizes: str
) -> tuple[Table, str]:
    """The table with no lone letter for a unit in `capacity` and other `sizes`, and the unit of its
    bare capacities: the user's, the title's, or with a `?` the one that fits.

    lsblk, df and zpool write 14.6T for TiB, and people 16T for TB. So a lone letter is binary,
    unless every such capacity is a size that disks are sold in. `remedy` says how to state a unit.
    """
    spellings = _spellings(table, "capacity")
    ending = "B" if all(map(AS_SOLD.fullmatch, filter(LETTERED.fullmatch, spellings))) else "iB"
    for column in ("capacity", *sizes):
        cells = spellings if column == "capacity" else _spellings(table, column)
        if lettered := next(filter(LETTERED.fullmatch, cells), "").strip():
            table.say(column, f"{lettered[-1].upper()} as {lettered[-1].upper()}{ending}")
            spelled_out = pl.col(column).str.replace(r"(?i)(\d\s*[kmgtp])\s*$", "${1}" + ending)
            table = replace(table, rows=table.rows.with_columns(spelled_out))
            spellings = _spellings(table, "capacity")
    return table, _unit(table, spellings, remedy, given)


def _unit(
    table: Table, spellings: list[str], remedy: Callable[[str], str], given: str | None
) -> str:
    numbers = {cell: bare_number(cell) for cell in spellings}
    bare = {cell: number for cell, number in numbers.items() if number}
    titled = table.unit("capacity") if table.unit("capacity") in UNIT_BYTES else None
    stated = unit = given.casefold() if given else titled
    if bare and not stated:
        cell, number = next(iter(bare.items()))
        unit = fitting_unit(number)
        if not unit or BLOCKS_RANGE[0] <= max(bare.values()) < BLOCKS_RANGE[1]:
            in_bytes = f"; or else {remedy('bytes')}" if unit else ""
            raise table.error(
                table.rows.filter(capacity=cell)["line"][0],
                f"a capacity of {cell[:40]} has no unit, and is unlikely in bytes; if these are "
                f"blocks of 1,024 bytes, {remedy('KiB')}; if of 512, {remedy('sectors')}{in_bytes}",
            )
    unit = unit or "bytes"
    reading = unit if stated else f"{unit}?"
    for cell in numbers:
        size_bytes = read_capacity(cell, reading)
        if size_bytes and (size_bytes != parse_bytes(cell, unit) or "i" in cell):
            table.say("capacity", f"{cell!r:.40} as {size_bytes / 1e12:.4g} TB")
        elif size_bytes:
            used = spelled_unit(unit) if cell in bare else "each cell's unit"
            table.say("capacity", f"in {used}")
    return reading


def _spellings(table: Table, column: str) -> list[str]:
    """A column's distinct cells, the commonest first."""
    return commonest(table.rows[column], _MOST_SPELLINGS) if column in table else []
