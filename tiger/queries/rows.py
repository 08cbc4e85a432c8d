"""Turns columns of numbers into the plain rows that answers are made of."""

from typing import Any

import numpy as np

Row = dict[str, Any]


def to_rows(columns: dict[str, Any]) -> list[Row]:
    """Arrays or lists of one length as rows of plain values, with None for what is not finite."""
    plain = [
        _plain(column) if isinstance(column, np.ndarray) else column for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]


def _plain(column: np.ndarray) -> Any:
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        return np.where(np.isfinite(column), column.astype(object), np.array(None)).tolist()
    return column.tolist()


def ratio(part: Any, whole: Any, otherwise: float = 0.0) -> Any:
    return np.divide(part, whole, out=np.full(np.shape(part), otherwise), where=whole > 0)
