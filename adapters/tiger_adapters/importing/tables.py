"""Reads any storage system from two tables: its disks, and the disks of each stripe."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, cycle
from pathlib import Path
from typing import Any

import numpy as np

from fleetlogs.forms.columns import PLACES
from fleetlogs.tables.account import Account, account_of
from fleetlogs.tables.cells import twins
from fleetlogs.tables.columns import Request
from fleetlogs.tables.reading import read_table
from fleetlogs.tables.table import Table
from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool, chunk_bytes_by_disk
from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST
from tiger_adapters.advice.minio import set_size, write_quorum
from tiger_adapters.importing import cells
from tiger_adapters.importing.cells import DISK_COLUMNS, STRIPE_COLUMNS
from tiger_adapters.importing.ellipses import expand, first_range

MAX_ROWS = 2_000_000
FULL_RATIO = 0.9
"""How full a disk may get. Where the tables give no sizes of data, the disks are this full."""

Row = dict[str, Any]


@dataclass
class _Stripe:
    line: int
    disks: list[int] = field(default_factory=list)
    said: Row = field(default_factory=dict)
    """What its rows say of the whole stripe."""
    first_range: str = ""
    """If its disks are given as one name with ranges, as MinIO's server takes them."""


def read_tables(
    paths: Sequence[Path], scheme: str | None, accounts: list[Account], **said: Any
) -> Picture:
    """The files may come in any order, and one file may have the columns of both tables.

    `said` has the user's settings of a `Request`. How each file was read is added to `accounts`.
    """
    tables = [read_table(path, Request(DISK_COLUMNS | STRIPE_COLUMNS, **said)) for path in paths]
    of_disks = _only(tables, "capacity", "disks, with the columns disk, host and capacity")
    of_stripes = _only(tables, "stripe", "stripes, with the columns set, disk and scheme")
    if unused := [table for table in tables if table is not of_disks and table is not of_stripes]:
        unused[0].require("capacity", "stripe")
    if of_stripes is not of_disks:
        tables = [of_disks.only(DISK_COLUMNS), _used_as_data(of_stripes).only(STRIPE_COLUMNS)]
    of_disks, of_stripes = cells.typed_disks(tables[0]), tables[-1]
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
    for table, column in ((of_disks, "disk"), (of_stripes, "stripe"), (of_stripes, "pool")):
        for names in twins(table.rows[column]).values() if column in table else ():
            table.warn("similar_names", f"{' and '.join(map(repr, names))} count as two {column}s")
    read = list(map(account_of, tables))
    accounts += read
    notes = {
        **{f"In {each.file}, {warning}.": True for each in read for warning in each.warnings},
        f"The tables give no sizes of data, so every disk is taken as {FULL_RATIO:.0%} full.": (
            not knows_use and "data" not in of_stripes.header.titles
        ),
        "Some disks have no host, so each of those counts as a host of its own, and a pool that "
        "one host can destroy may be shown as safe. Fill in every row, also below merged cells.": (
            any(HOST not in disk.places for disk in disks)
        ),
    }
    named = {DISK, HOST} | {level for disk in disks for level in disk.places}
    return Picture(
        system="tables",
        date=datetime.date.today(),
        levels=tuple(level for level in (DISK, *PLACES) if level in named),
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
        remedy = (
            "" if found else f"; or, with your title, {tables[0].request.mapping(column, 'TITLE')}"
        )
        raise InputError(f"{names}: {len(found)} tables of {what}; give one{remedy}")
    table = found[0]
    table.require("disk")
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


def _expanded(table: Table, row: Row, text: str) -> list[str]:
    try:
        return expand(text) if "{" in text else [text]
    except InputError as error:
        raise table.error(row["line"], str(error)) from None


def _disk_rows(table: Table) -> Iterator[Row]:
    """One for each disk of a range. The hosts' range must be the first in the disks' name."""
    for row in table.rows.iter_rows(named=True):
        disk, host = row["disk"] or "", row[HOST] or ""
        if first_range(host) not in ("", first_range(disk)):
            remedy = "start the disks' name with it, as in minio{1...4}:/data{1...4}"
            raise table.error(row["line"], f"the host {host!r} is a range; {remedy}")
        names = zip(_expanded(table, row, disk), cycle(_expanded(table, row, host)))
        yield from (row | {"disk": name, HOST: of_host} for name, of_host in names)


def _disks(table: Table) -> list[Disk]:
    table.require(HOST)
    disks: dict[str, Disk] = {}
    above: dict[tuple[str, str, str], str | None] = {}
    for row in _disk_rows(table):
        if not row["disk"] or not row["capacity"]:
            raise table.error(row["line"], "a disk needs a name and a capacity; fill them in")
        is_in = row.get("state") not in ("failed", "retired")
        places = {level: row[level] for level in PLACES if row.get(level)}
        disk = Disk(
            serial=row["disk"],
            model=" ".join((row.get("model") or "unknown").split()),
            capacity_bytes=row["capacity"],
            used_bytes=row.get("used") or 0,
            places=places,
            is_up=is_in and row.get("state") != "down",
            is_in=is_in,
        )
        if row.get("afr"):
            disk = replace(disk, afr=row["afr"], afr_source="table")
        if disks.setdefault(disk.serial, disk) != disk:
            raise table.error(
                row["line"],
                f"another disk is called {disk.serial!r} too; give each a name of its own, such "
                "as node1:/data1",
            )
        for inner, outer in combinations(PLACES, 2):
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
    if "data" in table:
        table = replace(table, rows=table.rows.with_columns(data=cells.sizes_bytes(table, "data")))
    for row in table.rows.iter_rows(named=True):
        if not row["stripe"] and "capacity" in row:
            continue  # A spare disk, in a table of both.
        if not row["stripe"] or not row["disk"] or not row.get("pool", "given"):
            raise table.error(row["line"], "a row needs its stripe, disk and pool; fill them in")
        stripe = stripes.setdefault((row.get("pool", "data"), row["stripe"]), _Stripe(row["line"]))
        names = [row["disk"]] if row["disk"] in numbers else re.split(r"[\s,;|]+", row["disk"])
        stripe.first_range = first_range(names[0]) if len(names) == 1 else ""
        for name in (name for text in names if text for name in _expanded(table, row, text)):
            if name not in numbers:
                raise table.error(row["line"], f"the table of disks has no {name!r}; add it there")
            stripe.disks.append(numbers[name])
        for column in ("scheme", "parity", "data", "min_size"):
            if (
                row.get(column) is not None
                and stripe.said.setdefault(column, row[column]) != row[column]
            ):
                title = table.header.titles[column]
                raise table.error(row["line"], f"an earlier row gives this stripe another {title}")
    if not stripes:
        raise table.error(table.header.line, "no row names a stripe; fill in that column")
    if crowded := sum(len(set(each.disks)) < len(each.disks) for each in stripes.values()):
        table.say(
            "disk", f"with several chunks on one disk in {crowded:,} of {len(stripes):,} stripes"
        )
    return stripes


def _as_sets(name: str, stripe: _Stripe, scheme: str | None) -> dict[str, _Stripe]:
    """With a parity alone, the argument of MinIO's server stands for the sets that it makes."""
    said, disks = stripe.said, stripe.disks
    is_parity = said.get("scheme", "EC" if "parity" in said else scheme or "")[:2].upper() == "EC"
    n = is_parity and stripe.first_range and set_size(len(disks), len(expand(stripe.first_range)))
    if not n or n == len(disks):
        return {name: stripe}
    said = said | ({"data": said["data"] * n // len(disks)} if "data" in said else {})
    starts = enumerate(range(0, len(disks), n), 1)
    return {f"{name}.{i}": _Stripe(stripe.line, disks[at : at + n], said) for i, at in starts}


def _shape(table: Table, stripe: _Stripe, scheme: str | None) -> tuple[int, int, int]:
    """k, n and the chunks needed for IO."""
    said, width = stripe.said, len(stripe.disks)
    try:
        if "scheme" in said:
            shape: tuple[int, int] | None = cells.shape(
                said["scheme"], table.title("scheme"), width
            )
        elif "parity" in said:
            shape = cells.parity_shape(said["parity"], table.title("parity"), width)
        else:
            shape = cells.shape(scheme, "--scheme", width) if scheme else None
        min_size = cells.count(said.get("min_size", "0"), table.title("min_size"))
    except InputError as error:
        raise table.error(stripe.line, str(error)) from None
    if shape is None:
        raise table.error(stripe.line, "no scheme; add a column scheme, or give --scheme 12+4")
    k, n = shape
    if width > n:
        raise table.error(stripe.line, f"this stripe has {width} disks, but its scheme has {n}")
    min_size = min_size or (write_quorum(k, n) if k > 1 else 1)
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
        for set_name, each in _as_sets(name, stripe, scheme).items():
            groups[pool, *_shape(table, each, scheme)][set_name] = each
    held = np.bincount([d for each in stripes.values() for d in each.disks], minlength=len(disks))
    in_use = [disk.used_bytes if knows_use else FULL_RATIO * disk.capacity_bytes for disk in disks]
    chunk_bytes = np.array(in_use) / held.clip(1)
    is_gone = np.array([disk.is_gone for disk in disks])
    for (pool, k, n, min_size), group in groups.items():
        members, user_bytes = np.full((len(group), n), NO_CHUNK, np.int32), []
        for row, stripe in zip(members, group.values(), strict=True):
            row[: len(stripe.disks)] = np.where(is_gone[stripe.disks], NO_CHUNK, stripe.disks)
            chunks = chunk_bytes[stripe.disks]
            guessed = k * (chunks.max() if knows_use else chunks.min())
            user_bytes.append(stripe.said.get("data", round(guessed)))
        in_sets = np.unique([disk for stripe in group.values() for disk in stripe.disks])
        fixed_sets = bool(held[in_sets].max() == 1)
        shapes = [key[1:] for key in groups if key[0] == pool]
        suffix = f", min_size {min_size}" * (sum(shape[:2] == (k, n) for shape in shapes) > 1)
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
