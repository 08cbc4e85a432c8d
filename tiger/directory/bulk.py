"""Moves whole columns between NumPy and SQL, many rows to a statement.

A million rows through SQLAlchemy's own executemany would take longer than the replay itself, and
building one of its statements takes longer than a small transaction.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints

_ROWS_PER_STATEMENT = 200
_ROWS_PER_BATCH = 20_000


def execute(connection: sa.Connection, sql: str, *values: object) -> Any:
    """Run SQL that has a ? for each value. The result has rows, `fetchone` and `rowcount`."""
    if connection.dialect.name == "sqlite":
        return _driver(connection).execute(sql, values)
    return connection.exec_driver_sql(sql.replace("?", "%s"), values)


def execute_many(connection: sa.Connection, sql: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if connection.dialect.name == "sqlite":
        _driver(connection).executemany(sql, rows)
    elif rows:
        connection.exec_driver_sql(sql.replace("?", "%s"), rows)


def _driver(connection: sa.Connection) -> Any:
    """Only SQLite's is used directly: SQLAlchemy must see a server's errors, to reconnect."""
    return connection.connection.dbapi_connection


def insert(
    connection: sa.Connection,
    table: sa.Table,
    columns: Mapping[str, Any],
    *,
    null_as: Mapping[str, int] | None = None,
    replace: bool = False,
) -> None:
    """Insert lists or arrays as columns. `null_as` gives the number that stands for NULL."""
    count = len(next(iter(columns.values())))
    if not count:
        return
    nulls = null_as or {}
    marks = {c: f"NULLIF(?, {nulls[c]:d})" if c in nulls else "?" for c in columns}
    if count >= _ROWS_PER_BATCH:
        marks |= {c: "NULL" for c, column in columns.items() if _is_all_null(column, nulls.get(c))}
    sent, row = [columns[c] for c in columns if marks[c] != "NULL"], ", ".join(marks.values())
    head, tail = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES ", ""
    if replace:
        keys = [column.name for column in table.primary_key]
        updates = ", ".join(f"{name} = excluded.{name}" for name in columns if name not in keys)
        tail = f" ON CONFLICT ({', '.join(keys)}) DO UPDATE SET {updates}"
    stride = _ROWS_PER_STATEMENT * len(sent)
    for start in range(0, count, _ROWS_PER_BATCH):
        values = _interleave([column[start : start + _ROWS_PER_BATCH] for column in sent])
        # The remainder goes row by row, so that only two statements are ever prepared.
        whole = len(values) // stride * stride
        for first, end, step in ((0, whole, stride), (whole, len(values), len(sent))):
            if first < end:
                sql = head + ", ".join([f"({row})"] * (step // len(sent))) + tail
                groups = [tuple(values[i : i + step]) for i in range(first, end, step)]
                execute_many(connection, sql, groups)


def _is_all_null(column: Any, null_as: int | None) -> bool:
    if isinstance(column, np.ndarray):
        return null_as is not None and bool((column == null_as).all())
    return bool(column.count(None) == len(column))


def _interleave(columns: list[Any]) -> list[Any]:
    values: list[Any] = [None] * (len(columns) * len(columns[0]))
    for index, column in enumerate(columns):
        values[index :: len(columns)] = (
            column.tolist() if isinstance(column, np.ndarray) else column
        )
    return values


def select_integers(connection: sa.Connection, query: "sa.Select[*tuple[Any, ...]]") -> Ints:
    """The result of a query for integers that are never NULL, with a row for each column."""
    result = connection.execute(query)
    # The driver's own tuples convert several times faster than SQLAlchemy's rows.
    row = np.dtype((np.int64, len(query.selected_columns)))
    values = np.fromiter(result.cursor, row)  # type: ignore[call-overload]
    result.close()
    return np.ascontiguousarray(values.reshape(-1, len(query.selected_columns)).T)


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    sql = f"SELECT COALESCE(MAX(id) + 1, 0) FROM {table.name}"
    return int(execute(connection, sql).fetchone()[0])
