"""The columns of the tables of disks and stripes, and how each cell is spelled."""

import re
from dataclasses import replace
from functools import partial

import polars as pl

from fleetlogs.forms.columns import COLUMNS as LOG_COLUMNS
from fleetlogs.forms.columns import PLACES
from fleetlogs.tables.cells import BLANKS, parsed, twins
from fleetlogs.tables.columns import Column
from fleetlogs.tables.quantities import (
    UNIT_BYTES,
    bare_number,
    parse_bytes,
    parse_count,
    parse_flag,
    parse_share,
    read_capacity,
    spelled_unit,
)
from fleetlogs.tables.sizes import with_capacity_unit
from fleetlogs.tables.statuses import meanings_in
from fleetlogs.tables.table import Table
from tiger.errors import InputError
from tiger.reliability.codes import MAX_WIDTH, parse_code
from tiger.reliability.topology import HOST

DISK_COLUMNS = {
    "disk": Column(f"disk drive endpoint disks drives serials {LOG_COLUMNS['serial'].titles}"),
    **{name: LOG_COLUMNS[name] for name in ("host", "rack", "model")},
    "datacenter": LOG_COLUMNS["datacenter"]._replace(titles="datacenter datacentre dc site zone"),
    "capacity": Column("capacity size disk_size drive_size user_capacity", "quantity"),
    "used": Column("used use%", "quantity", "^use|usage|util|fill|alloc"),
    "state": LOG_COLUMNS["failed"]._replace(titles="state status failed is_failed dead"),
    "afr": Column("afr annual_failure_rate failure_rate", "quantity", "afr"),
}
STRIPE_COLUMNS = {
    "disk": DISK_COLUMNS["disk"],
    "stripe": Column("set stripe erasure_set volume set_id stripe_id volume_id"),
    "scheme": Column("scheme code"),
    "pool": Column("pool"),
    "parity": Column("parity parities"),
    "data": Column("data user_bytes bytes", "quantity"),
    "min_size": Column("min_size write_quorum"),
}

_BARE_AFRS = (0.001, 0.2)
"""Beyond these, a bare AFR is likelier to be a percentage taken for a fraction, or the reverse."""
_LEAST_FILL = 1 / 500
"""A count of KiB or sectors that is taken for bytes fills no disk further than this."""
_LEAST_BARE_BYTES = 10**6
_MOST_BYTES = 10**18
_MINIO_PARITY = re.compile(r"^ec\s*:", re.IGNORECASE)


def typed_disks(table: Table) -> Table:
    """With sizes in bytes, `afr` as a fraction, `state` as its meaning, and places tidied."""
    table, unit = with_capacity_unit(table, "title the column `capacity_{}`".format, None, "used")
    read = partial(read_capacity, unit=unit)
    capacities = table.read("capacity", read, pl.Int64, "the size of a disk; write it like 16TB")
    typed = {level: _names(table, level) for level in PLACES if level in table}
    typed |= {"used": _used_bytes(table, capacities)} if "used" in table else {}
    typed |= {"state": _states(table)} if "state" in table else {}
    typed |= {"afr": _afrs(table)} if "afr" in table else {}
    return replace(table, rows=table.rows.with_columns(capacity=capacities, **typed))


def sizes_bytes(table: Table, column: str, least_bytes: float = _LEAST_BARE_BYTES) -> pl.Series:
    """Bare numbers are in the title's unit, or else in bytes, if any size reaches `least_bytes`."""
    unit = table.unit(column) if table.unit(column) in UNIT_BYTES else ""

    def parse(cell: str) -> int | None:
        size_bytes = parse_bytes(cell, unit or "bytes")
        return None if (size_bytes or 0) > _MOST_BYTES else size_bytes

    sizes = table.read(column, parse, pl.Int64, "a size of up to 1 EB; write it like 9TB")
    bare = table.rows.filter(_is_bare(table, column))
    table.say(
        column, f"in {spelled_unit(unit or 'bytes')}" if bare.height else "in each cell's unit"
    )
    if not unit and not (sizes >= least_bytes).any():
        _ask_for_unit(table, column, bare)
    return sizes


def _used_bytes(table: Table, capacities: pl.Series) -> pl.Series:
    if table.unit("used") == "%" or table.rows["used"].str.contains("%").any():
        # A spreadsheet shows 0.56 as 56%.
        used = (_shares(table, "used", 0.0101, 1) * capacities).round().cast(pl.Int64)
    else:
        used = sizes_bytes(table, "used", _LEAST_FILL * max(capacities.drop_nulls(), default=0))
        if not table.unit("used"):
            is_odd = _is_bare(table, "used") & (used < _LEAST_BARE_BYTES)
            _ask_for_unit(table, "used", table.rows.filter(is_odd))
    if blanks := used.null_count():
        table.warn(
            "blank_size", f"{blanks:,} of the disks do not say what is used, so count as empty"
        )
    problem = "{used!r:.40} used is more than the capacity, {capacity!r:.40}; check their units"
    table.refuse(table.rows.filter(used > capacities * 1.01), problem)
    return used


def _ask_for_unit(table: Table, column: str, rows: pl.DataFrame) -> None:
    units = ", ".join(f"`{column}_{unit}`" for unit in ("tb", "gb", "kib", "bytes"))
    other = " or `used_percent`" if column == "used" else "; if it counts chunks, title it `k`"
    problem = f"{{{column}!r:.40}} has no unit, and is too little in bytes; title the column"
    table.refuse(rows, f"{problem} with its unit: {units}{other}")


def _afrs(table: Table) -> pl.Series:
    afrs = _shares(table, "afr", *_BARE_AFRS)
    problem = "an AFR of {afr!r:.40} must be above 0 and below 100%; or leave it blank"
    table.refuse(table.rows.filter((afrs <= 0) | (afrs >= 1)), problem)
    return afrs


def _shares(table: Table, column: str, least: float, most: float) -> pl.Series:
    """Bare numbers are fractions, or percent by the title. Asks if any is over `most`, or all are
    under `least`."""
    unit, is_bare = "%" * (table.unit(column) == "%"), _is_bare(table, column)
    parse = partial(parse_share, bare_unit=unit)
    shares = table.read(column, parse, pl.Float64, "a share; write it like 2%")
    table.say(column, "as fractions" if is_bare.any() and not unit else "in percent")
    is_odd = is_bare & ((shares > most) | (not (shares.filter(is_bare) >= least).any()))
    table.refuse(
        table.rows.with_columns(share=shares).filter(is_odd),
        f"{{{column}!r:.40}} would be {{share:.2%}}, which is unlikely; write the column's cells "
        "as percentages, each with its %",
    )
    return shares


def _is_bare(table: Table, column: str) -> pl.Series:
    return parsed(table.rows[column], lambda c: bool(bare_number(c)), pl.Boolean).fill_null(False)


def _states(table: Table) -> pl.Series:
    # MinIO's healing drive is a new one that does not have its data yet.
    meanings = meanings_in(table, "state", {"healing": "failed"})
    flagged = parsed(table.rows["state"], parse_flag, pl.Boolean)
    if 2 * flagged.sum() > len(flagged):
        problem = "{state!r:.40} would mean that most disks have failed; write up, down or failed"
        table.refuse(table.rows.filter(flagged), problem)
    return table.read("state", meanings.get, pl.String, "a state; write up, down or failed")


def _names(table: Table, level: str) -> pl.Series:
    """Spellings of one name are one unit, which is the safe reading."""
    cells = table.rows[level]
    groups = twins(cells, of_hosts=level == HOST)
    for names in groups.values():
        listed = " and ".join(f"{name!r:.40}" for name in names)
        table.warn(
            "similar_names", f"{listed} are taken as one {level}; if they are two, rename one"
        )
    first = {name: kept for kept, names in groups.items() for name in names}
    return parsed(cells, lambda c: None if c.lower() in BLANKS else first.get(c, c), pl.String)


def count(text: str, title: str) -> int:
    if (number := parse_count(text, MAX_WIDTH)) is None:
        raise InputError(f"{title}: {text!r} is not a number from 0 to {MAX_WIDTH}; correct it")
    return number


def shape(text: str, title: str, width: int) -> tuple[int, int]:
    """k and n of `12+4`, `12-of-16`, `3x`, or MinIO's `EC:4` on a stripe of `width` disks."""
    if _MINIO_PARITY.match(text):
        return parity_shape(text, title, width)
    copies = re.fullmatch(r"(\d+)\s*(x|×|copies|replicas)", text.lower())
    if copies and count(copies[1], title):
        return 1, int(copies[1])
    try:
        code = parse_code(text)
    except InputError:
        raise InputError(
            f"{title}: {text!r} is not a scheme; write it like 12+4, 12-of-16, EC:4 or 3x"
        ) from None
    if not code.is_mds:
        raise InputError(f"{title}: only k+m codes and copies can be judged, and {code} is neither")
    return code.k, code.n


def parity_shape(text: str, title: str, width: int) -> tuple[int, int]:
    if not (parities := count(_MINIO_PARITY.sub("", text), title)) < width <= MAX_WIDTH:
        raise InputError(f"{title}: {width} disks cannot be a stripe with {parities} parities")
    return width - parities, width
