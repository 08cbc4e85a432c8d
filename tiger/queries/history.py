"""Reads the history of moves: each one, or totals by period and reason."""

from enum import IntEnum
from functools import cache

import numpy as np
import sqlalchemy as sa

from tiger.control.moves import Cause, IoClass, Kind
from tiger.directory import schema
from tiger.queries.periods import Span, iso
from tiger.queries.reader import Condition, Reader
from tiger.queries.rows import Row, to_rows

_REASONS = (len(Kind), len(Cause), len(IoClass), 2)
_REASON_COUNT = int(np.prod(_REASONS))
_REASON_KEYS = ("kind", "cause", "io_class", "urgent")


@cache
def name_of(enumeration: type[IntEnum], number: int) -> str:
    return enumeration(number).name.lower()


def _reason(kind: int, cause: int, io_class: int, urgent: int) -> Row:
    names = name_of(Kind, kind), name_of(Cause, cause), name_of(IoClass, io_class), bool(urgent)
    return dict(zip(_REASON_KEYS, names, strict=True))


def total_moves(reader: Reader, span: Span, *where: Condition) -> list[Row]:
    """A row for each period and each kind, cause, class and urgency of move that it saw."""
    moves = schema.moves.c
    # One number for the day and the reason, since reading a column costs more than arithmetic.
    packed: sa.ColumnElement[int] = moves.day - span.first_day
    for key, size in zip(_REASON_KEYS, _REASONS, strict=True):
        packed = packed * size + moves[key]
    keys, io_bytes, user_bytes = reader.integers(
        (packed, moves.io_bytes, moves.user_bytes), span.covers(moves.day), *where
    )
    labels, periods = span.divide(keys // _REASON_COUNT + span.first_day)
    groups = periods * _REASON_COUNT + keys % _REASON_COUNT
    counts = np.bincount(groups)
    seen = np.flatnonzero(counts)
    places = np.column_stack(np.unravel_index(seen, (max(len(labels), 1), *_REASONS))).tolist()
    totals = {
        "moves": counts[seen],
        "user_bytes": np.bincount(groups, user_bytes)[seen],
        "io_bytes": np.bincount(groups, io_bytes)[seen],
    }
    return [
        {"period": labels[period], **_reason(*reason), **total}
        for (period, *reason), total in zip(places, to_rows(totals), strict=True)
    ]


def merge_totals(totals: list[Row], *keys: str) -> list[Row]:
    """Add up the rows of `total_moves` or `list_moves` that agree on these keys."""
    merged: dict[tuple[object, ...], Row] = {}
    for row in totals:
        shared = {key: row[key] for key in keys}
        total = merged.setdefault(tuple(shared.values()), shared)
        for amount in ("moves", "user_bytes", "io_bytes"):
            total[amount] = total.get(amount, 0) + row.get(amount, 1)
    return list(merged.values())


def by_cost(totals: list[Row]) -> list[Row]:
    return sorted(totals, key=lambda total: -total["io_bytes"])


def list_moves(reader: Reader, *where: Condition) -> list[Row]:
    """A row for each move, oldest first."""
    moves = reader.rows(schema.moves, *where)
    disks = {disk for move in moves for disk in (move.source_disk_id, move.target_disk_id)}
    serials = reader.serials(disks - {None})
    return [
        {
            "date": iso(move.day),
            **_reason(move.kind, move.cause, move.io_class, move.urgent),
            "volume": move.volume_id,
            "target_volume": move.target_volume_id,
            "position": move.position,
            "source_disk": serials.get(move.source_disk_id),
            "target_disk": serials.get(move.target_disk_id),
            "user_bytes": move.user_bytes,
            "io_bytes": move.io_bytes,
        }
        for move in moves
    ]
