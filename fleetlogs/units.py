"""Decides the units of a log's bare numbers, and asks where no unit or several would fit."""

import re
from statistics import median_low

import polars as pl

from fleetlogs.errors import LogError, setting
from fleetlogs.options import LogOptions
from fleetlogs.tables.table import Table
from fleetlogs.values import (
    AGE_UNITS_PER_DAY,
    MAX_AGE_DAYS,
    bare_number,
    fitting_unit,
    may_be_blocks,
)

_UNIT_IN_TITLE = re.compile(r"(?:^|[^a-z]|capacity|size)([kmgt]i?b|bytes|sectors)\W*$")
_SAMPLED_CELLS = 200
_ODD_SHARE = 0.25
"""More impossible ages than this are a matter of their unit, and not of a few disks' firmware."""
_FEW_DISKS = 3


def capacity_unit(table: Table, options: LogOptions) -> str:
    """The unit of bare capacities: the user's, the title's, or with a `?` the one that fits."""
    if options.capacity_unit:
        return options.capacity_unit.casefold()
    if "capacity" not in table.rows.columns:
        return "bytes"
    if stated := _UNIT_IN_TITLE.search(table.header.titles["capacity"].casefold()):
        return stated[1]
    cells = table.rows.select("line", "capacity").drop_nulls()
    sample = cells.gather_every(1 + cells.height // _SAMPLED_CELLS).rows()
    numbers = [(number, line, cell) for line, cell in sample if (number := bare_number(cell))]
    if not numbers:
        return "bytes?"
    number, line, cell = median_low(numbers)
    remedy = setting('capacity_unit = "KiB"')
    if may_be_blocks(max(numbers)[0]):
        raise table.error(
            line,
            f"a capacity of {cell[:40]} has no unit, and in bytes every disk would be under 100 "
            f"GB; if these are blocks of 1,024 bytes, {remedy}; if of 512, "
            '`capacity_unit = "sectors"`; or else `capacity_unit = "bytes"`',
        )
    if unit := fitting_unit(number):
        return f"{unit}?"
    raise table.error(
        line,
        f"no disk has a capacity of {cell[:40]} bytes; if these are blocks of 1,024 bytes, "
        f'{remedy}, or else the true unit, such as "sectors"',
    )


def refuse_other_age_unit(rows: pl.DataFrame, options: LogOptions) -> None:
    """Raise if many of a log's first rows give ages that fit only a smaller unit."""
    for column, assumed in (("age_days", "days"), ("power_on_hours", "hours")):
        if options.age_unit or column not in rows.columns:
            continue
        ages = rows.with_columns(age=pl.col(column).cast(pl.Float64, strict=False)).drop_nulls(
            "age"
        )
        most = {unit: MAX_AGE_DAYS * count for unit, count in AGE_UNITS_PER_DAY.items()}
        odd = ages.filter(pl.col("age").is_between(most[assumed], most["seconds"], "right"))
        if odd.height >= _FEW_DISKS and odd.height > _ODD_SHARE * ages.height:
            row = odd.sort("age").row(-1, named=True)
            unit = next(unit for unit in most if row["age"] <= most[unit])
            remedy = setting(f'age_unit = "{unit}"')
            raise LogError(
                f"{row['file']}, line {row['line']}: no disk is {row['age']:,.0f} {assumed} old, "
                f"yet {odd.height:,} are over 30 years; if ages are in {unit}, {remedy}"
            )
