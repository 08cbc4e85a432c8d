"""Tells apart disks that share an id, since ids restart in each model or host, or name slots.

An id that is unique only within a host, rack or datacenter passes to the disk's replacement. The
first disk keeps the id, and the next ones are `node-3/sda #2`, `node-3/sda #3` and so on.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from fleetlogs.errors import LogError, setting
from fleetlogs.forms.columns import PLACES
from fleetlogs.identity.details import ModelNames, with_domains
from fleetlogs.options import LogOptions
from fleetlogs.tables.table import Table

_SCOPES = ("model", *PLACES)
_SUCCESSOR = re.compile(r"(.*) #([0-9]{1,9})", re.DOTALL)
_FEW_DISKS = 2
"""One disk listed twice is a slip, or a disk that moved."""


def with_unique_serials(table: Table, options: LogOptions) -> Table:
    """Under `serial_scope`, put each row's model or host before its id: `host-3/sda`."""
    scope = options.serial_scope
    if scope in (None, "fleet"):
        return table
    rows = table.rows.with_columns(scope=_with_scopes(table.rows, options)[scope])
    problem = f"{{serial}} has no {scope}, which serial_scope makes a part of its id; fill it in"
    table.refuse(rows.filter(pl.col("scope").is_null()), problem)
    serial = pl.concat_str("scope", "serial", separator="/")
    return replace(table, rows=rows.with_columns(serial=serial).drop("scope"))


def refuse_shared_serials(rows: pl.DataFrame, options: LogOptions) -> None:
    """`rows` are of disks in service together. Raise if a model or host mostly repeats the ids of
    others, since its disks would be dropped as duplicates."""
    if options.serial_scope or rows["serial"].n_unique() == rows.height:
        return
    rows, remedies = _with_scopes(rows, options), []
    for scope in _SCOPES:
        disks = rows.drop_nulls(scope).unique(["serial", scope], keep="first", maintain_order=True)
        disks = disks.with_columns(shared=pl.col("serial").is_duplicated())
        shared = pl.col("shared")
        is_usual = (shared.mean().over(scope) > 0.5) & (shared.sum().over(scope) >= _FEW_DISKS)
        if (clashing := disks.filter(shared, is_usual)).height:
            pair = disks.filter(serial=clashing["serial"][0]).head(2).rows(named=True)
            remedies.append((disks.height, scope, pair[0], pair[1]))
    if remedies:
        _, scope, first, second = max(remedies, key=lambda remedy: remedy[0])
        remedy = setting(f'serial_scope = "{scope}"')
        raise LogError(
            f"{second['file']}, line {second['line']}: the id {second['serial']!r} is a disk of "
            f"both {scope} {first[scope]!r} and {scope} {second[scope]!r}, and so are others. If "
            f"ids are unique only within a {scope}, {remedy}; if these rows repeat the same "
            'disks, `serial_scope = "fleet"`'
        )


def _with_scopes(rows: pl.DataFrame, options: LogOptions) -> pl.DataFrame:
    return with_domains(rows).with_columns(ModelNames(options).of(rows))


def ids_are_slots(options: LogOptions) -> bool:
    return options.serial_scope in PLACES


class Slots:
    """The latest disk in each slot, given the serials of all disks so far."""

    def __init__(self, serials: Iterable[str] = ()) -> None:
        found = filter(None, map(_SUCCESSOR.fullmatch, serials))
        self._turns = dict(sorted((match[1], int(match[2])) for match in found))

    def serial(self, slot: str) -> str:
        return f"{slot} #{self._turns[slot]}" if slot in self._turns else slot

    def refill(self, *slots: str) -> None:
        self._turns.update({slot: self._turns.get(slot, 1) + 1 for slot in slots})
