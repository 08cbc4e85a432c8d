"""Reads any storage system from two tables: its disks, and the disks of each stripe."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import TypeVar

import numpy as np

from fleetlogs.tables import Table, read_table
from tiger.advice.layouts import write_quorum
from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool, chunk_bytes_by_disk
from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST
from tiger_adapters.importing import cells
from tiger_adapters.importing.cells import COLUMNS, Row

MAX_ROWS = 2_000_000
FULL_RATIO = 0.9
"""How full a disk may get. Where the tables give no sizes of data, the disks are this full."""

_PLACES = (HOST, "rack", "datacenter")
_Value = TypeVar("_Value")


@dataclass
class _Stripe:
    line: int
    disks: list[int] = field(default_factory=list)
    said: Row = field(default_factory=dict)
    """What its rows say of the whole stripe."""


def read_tables(
    paths: Sequence[Path], scheme: str | None, encoding: str | None, sheet: str | None
) -> Picture:
    """The files may come in any order, and one file may have the columns of both tables."""
    tables = [
        read_table(path, COLUMNS, optional=COLUMNS, encoding=encoding, sheet=sheet)
        for path in paths
    ]
    of_disks = _only(tables, "capacity", "disks, with the columns disk, host and capacity")
    of_stripes = _only(tables, "stripe", "stripes, with the columns set, disk and scheme")
    if unused := [table for table in tables if table is not of_disks and table is not of_stripes]:
        unused[0].require({name: COLUMNS[name] for name in ("capacity", "stripe")})
    if of_stripes is not of_disks:
        of_stripes = _used_as_data(of_stripes)
    disks = _disks(of_disks)
    knows_use = "used" in of_disks.header.titles
    pools = list(_pools(of_stripes, disks, scheme, knows_use))
    placed = {disk for pool in pools for disk in pool.members.ravel().tolist()}
    for number, disk in enumerate(disks):
        if number not in placed and not disk.places and not disk.is_gone:
            raise InputError(
                f"{of_disks.name}: {disk.serial!r} is on no host and in no stripe; if it is a "
                "disk, give its host, or else remove its row"
            )
    if not knows_use:
        used = sum(chunk_bytes_by_disk(p.members, p.user_bytes, p.k, len(disks)) for p in pools)
        disks = [
            replace(d, used_bytes=round(u)) for d, u in zip(disks, np.array(used), strict=True)
        ]
    notes = {
        f"The tables give no sizes of data, so every disk is taken as {FULL_RATIO:.0%} full.": (
            not knows_use and "data" not in of_stripes.header.titles
        ),
        "A table is not Unicode, so its code page was guessed. If names look wrong, give "
        "--encoding.": any(table.guessed_encoding for table in tables),
        "Some disks have no host, so each of those counts as a host of its own.": any(
            HOST not in disk.places for disk in disks
        ),
    }
    named = {DISK, HOST} | {level for disk in disks for level in disk.places}
    return Picture(
        system="tables",
        date=datetime.date.today(),
        levels=tuple(level for level in (DISK, *_PLACES) if level in named),
        disks=tuple(disks),
        pools=tuple(pools),
        full_ratio=FULL_RATIO,
        sources=tuple(map(str, paths)),
        notes=tuple(note for note, applies in notes.items() if applies),
    )


def _only(tables: Sequence[Table], column: str, what: str) -> Table:
    found = [table for table in tables if column in table.header.titles]
    if len(found) != 1:
        names = ", ".join(table.name for table in found or tables)
        raise InputError(f"{names}: {len(found)} tables of {what}; give one")
    table = found[0]
    table.require({"disk": COLUMNS["disk"]})
    if not 0 < table.rows.height <= MAX_ROWS:
        raise table.error(table.header.line, f"give 1 to {MAX_ROWS:,} rows below the header")
    return table


def _used_as_data(table: Table) -> Table:
    """In a table of stripes alone, what is used is the stripe's data."""
    positions = dict(table.header.positions)
    if "used" not in positions or "data" in positions:
        return table
    positions["data"] = positions.pop("used")
    header = replace(table.header, positions=positions)
    return replace(table, header=header, rows=table.rows.rename({"used": "data"}))


def _read(
    table: Table, row: Row, column: str, parse: Callable[[str, str], _Value]
) -> _Value | None:
    """A cell's value, or None if it is blank. `parse` is given the cell and the column's title."""
    if not (text := row.get(column)):
        return None
    try:
        return parse(text, table.header.titles[column])
    except InputError as error:
        raise table.error(row["line"], str(error)) from None


def _disks(table: Table) -> list[Disk]:
    table.require({HOST: COLUMNS[HOST]})
    disks: dict[str, Disk] = {}
    above: dict[tuple[str, str, str], str | None] = {}
    for row in table.rows.iter_rows(named=True):
        capacity_bytes = _read(table, row, "capacity", cells.capacity_bytes)
        if not row["disk"] or not capacity_bytes:
            raise table.error(row["line"], "a disk needs a name and a capacity; fill them in")
        is_up, is_in = _read(table, row, "state", cells.state) or (True, True)
        places = {level: row[level] for level in _PLACES if row.get(level)}
        disk = Disk(
            serial=row["disk"],
            model=" ".join((row.get("model") or "unknown").split()),
            capacity_bytes=capacity_bytes,
            used_bytes=_read(table, row, "used", cells.size_bytes) or 0,
            places=places,
            is_up=is_up,
            is_in=is_in,
        )
        if afr := _read(table, row, "afr", cells.afr):
            disk = replace(disk, afr=afr, afr_source="table")
        if disks.setdefault(disk.serial, disk) != disk:
            raise table.error(
                row["line"],
                f"another disk is called {disk.serial!r} too; give each a name of its own, such "
                "as node1:/data1",
            )
        for inner, outer in combinations(_PLACES, 2):
            name = places.get(outer)
            if inner in places and above.setdefault((inner, places[inner], outer), name) != name:
                raise table.error(
                    row["line"],
                    f"an earlier row puts the {inner} {places[inner]!r} in another {outer}; "
                    f"correct it, or give each {inner} a name of its own",
                )
    return list(disks.values())


def _stripes(table: Table, disks: Sequence[Disk]) -> dict[tuple[str, str], _Stripe]:
    """A row names one disk of a stripe or several. What it says of the stripe may stand once."""
    numbers = {disk.serial: number for number, disk in enumerate(disks)}
    stripes: dict[tuple[str, str], _Stripe] = {}
    for row in table.rows.iter_rows(named=True):
        if not row["stripe"] and "capacity" in row:
            continue  # A spare disk, in a table of both.
        if not row["stripe"] or not row["disk"] or not row.get("pool", "given"):
            raise table.error(row["line"], "a row needs its stripe, disk and pool; fill them in")
        stripe = stripes.setdefault((row.get("pool", "data"), row["stripe"]), _Stripe(row["line"]))
        names = [row["disk"]] if row["disk"] in numbers else re.split(r"[\s,;|]+", row["disk"])
        for name in filter(None, names):
            if name not in numbers:
                raise table.error(row["line"], f"the table of disks has no {name!r}; add it there")
            if numbers[name] in stripe.disks:
                raise table.error(row["line"], f"{name!r} is in this stripe twice; remove one")
            stripe.disks.append(numbers[name])
        for column in ("scheme", "parity", "data", "min_size"):
            if row.get(column) and stripe.said.setdefault(column, row[column]) != row[column]:
                title = table.header.titles[column]
                raise table.error(row["line"], f"an earlier row gives this stripe another {title}")
    if not stripes:
        raise table.error(table.header.line, "no row names a stripe; fill in that column")
    return stripes


def _shape(table: Table, stripe: _Stripe, scheme: str | None) -> tuple[int, int, int]:
    """k, n and the chunks needed for IO."""
    row, width = stripe.said | {"line": stripe.line}, len(stripe.disks)
    shape = (
        _read(table, row, "scheme", lambda text, title: cells.shape(text, title, width))
        or _read(table, row, "parity", lambda text, title: cells.parity_shape(text, title, width))
        or (cells.shape(scheme, "--scheme", width) if scheme else None)
    )
    if shape is None:
        raise table.error(stripe.line, "no scheme; add a column scheme, or give --scheme 12+4")
    k, n = shape
    if width > n:
        raise table.error(stripe.line, f"this stripe has {width} disks, but its scheme has {n}")
    min_size = _read(table, row, "min_size", cells.count) or write_quorum(k, n)
    if not k <= min_size <= n:
        raise table.error(stripe.line, f"min_size must be from {k} to {n}; correct it")
    return k, n, min_size


def _pools(
    table: Table, disks: Sequence[Disk], scheme: str | None, knows_use: bool
) -> Iterator[Pool]:
    """A pool with several schemes becomes one pool for each."""
    stripes = _stripes(table, disks)
    groups: defaultdict[tuple[str, int, int, int], dict[str, _Stripe]] = defaultdict(dict)
    for (pool, name), stripe in stripes.items():
        groups[pool, *_shape(table, stripe, scheme)][name] = stripe
    held = np.bincount([d for own in stripes.values() for d in own.disks], minlength=len(disks))
    in_use = [disk.used_bytes if knows_use else FULL_RATIO * disk.capacity_bytes for disk in disks]
    chunk_bytes = np.array(in_use) / held.clip(1)
    is_gone = np.array([disk.is_gone for disk in disks])
    for (pool, k, n, min_size), group in groups.items():
        members, user_bytes = np.full((len(group), n), NO_CHUNK, np.int32), []
        for row, stripe in zip(members, group.values(), strict=True):
            row[: len(stripe.disks)] = np.where(is_gone[stripe.disks], NO_CHUNK, stripe.disks)
            stated = _read(table, stripe.said | {"line": stripe.line}, "data", cells.size_bytes)
            chunks = chunk_bytes[stripe.disks]
            guessed = k * (chunks.max() if knows_use else chunks.min())
            user_bytes.append(round(guessed) if stated is None else stated)
        in_sets = np.unique([disk for stripe in group.values() for disk in stripe.disks])
        fixed_sets = bool(held[in_sets].max() == 1)
        shapes = [key[1:] for key in groups if key[0] == pool]
        suffix = f", min_size {min_size}" * (sum(own[:2] == (k, n) for own in shapes) > 1)
        yield Pool(
            name=pool if len(shapes) == 1 else f"{pool} ({k}+{n - k}{suffix})",
            k=k,
            n=n,
            min_size=min_size,
            volume_names=tuple(group),
            user_bytes=np.array(user_bytes, np.int64),
            members=members,
            disks=in_sets if fixed_sets else np.union1d(in_sets, np.flatnonzero(held == 0)),
            spread=(HOST,),
            fixed_sets=fixed_sets,
        )
