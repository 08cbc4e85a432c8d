"""Notices disk ids that repeat from one model or host to the next, and makes them unique."""

from dataclasses import replace

import polars as pl

from fleetlogs.cells import parsed, with_domains
from fleetlogs.errors import LogError, setting
from fleetlogs.models import ModelNames
from fleetlogs.options import LogOptions
from fleetlogs.tables.table import Table

_SCOPES = ("model", "host", "rack", "datacenter")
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
    rows = with_domains(rows)
    return rows.with_columns(parsed(rows["model"], ModelNames(options).canonical, pl.String))
