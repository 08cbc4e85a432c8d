"""Each stripe's row, and the log of stripes that changed. They stay in SQL, and out of memory."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints
from tiger.control.moves import ALL_STRIPES
from tiger.directory import schema
from tiger.directory.bulk import execute, execute_many, insert

Row = tuple[int, int, int, str | None, int | None, str | None]
"""The columns of the table `stripes`."""

KEPT_CHANGES = 1_000_000
"""Enough for a reader to sleep through the rebuild of a few disks, in about 15 MB."""
_COLUMNS = tuple(schema.stripes.c.keys())
_ROWS = f"SELECT {', '.join(_COLUMNS)} FROM stripes WHERE"
_LIST = "SELECT id, size_bytes FROM stripes WHERE volume_id = ? AND id BETWEEN ? AND ? ORDER BY id"
_IDS_IN_A_QUERY = 10_000
"""SQLite and PostgreSQL take at most 32,766 and 65,535 parameters."""


class StripeTable:
    """Only `find`, `with_key` and `remove` see the unsaved stripes."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        """The connection of the transaction in progress."""
        self.unsaved: dict[int, Row] = {}
        self._unsaved_keys: dict[str | None, int] = {}
        self.unsaved_changes: deque[int] = deque(maxlen=KEPT_CHANGES)
        self._new_changes = 0
        """The changes since the last save, including those that fell out of `unsaved_changes`."""

    def add(self, row: Row) -> None:
        self.unsaved[row[0]], self._unsaved_keys[row[3]] = row, row[0]

    def take_back(self, stripe: int) -> None:
        """Undo `add`."""
        self._unsaved_keys.pop(self.unsaved.pop(stripe)[3], None)

    def find(self, stripe: int) -> Row | None:
        return self.unsaved.get(stripe) or self._first("id = ?", stripe)

    def with_key(self, key: str) -> Row | None:
        if key in self._unsaved_keys:
            return self.unsaved[self._unsaved_keys[key]]
        return self._first("caller_key = ?", key)

    def remove(self, stripes: list[int]) -> None:
        saved = [(stripe,) for stripe in stripes if stripe not in self.unsaved]
        execute_many(self.connection, "DELETE FROM stripes WHERE id = ?", saved)
        for stripe in filter(self.unsaved.__contains__, stripes):
            self.take_back(stripe)
        self._note_changes(stripes)

    def rows(self, after: int, limit: int, volume: int | None = None) -> list[Row]:
        """The first stripes by id, of one volume or of all."""
        within = "" if volume is None else f"volume_id = {volume:d} AND"
        query = f"{_ROWS} {within} id > ? ORDER BY id LIMIT ?"
        return list(execute(self.connection, query, after, limit))

    def of_volume(self, volume: int, ids: tuple[int, int] = ALL_STRIPES) -> tuple[Ints, Ints]:
        """The ids, in order, and the sizes of a volume's stripes in a range of ids."""
        rows = execute(self.connection, _LIST, volume, *ids)
        numbers, sizes = np.fromiter(map(tuple, rows), np.dtype((np.int64, 2))).T
        return numbers, sizes

    def among(self, volume: int, stripes: list[int]) -> tuple[Ints, Ints]:
        """Like `of_volume`, for those of `stripes` that are in the volume."""
        query = "SELECT id, size_bytes, volume_id FROM stripes"
        rows = [tuple(row) for part in self._for_each(stripes, query) for row in part]
        numbers, sizes, volumes = np.array(rows, np.int64).reshape(-1, 3).T
        return numbers[volumes == volume], sizes[volumes == volume]

    def any_in(self, volume: int, ids: tuple[int, int]) -> bool:
        return bool(list(execute(self.connection, f"{_LIST} LIMIT 1", volume, *ids)))

    def relocate(self, stripes: Ints, target: int) -> None:
        """Put stripes in another volume on the same disks, which moves no chunk."""
        list(self._for_each(stripes.tolist(), "UPDATE stripes SET volume_id = ?", target))

    def move(
        self, stripes: Ints, target: int, generation: int, after: Callable[[str | None], str]
    ) -> None:
        """Record a commit. `after` gives a stripe's new `chunk_generations` from its old ones."""
        alike: dict[str | None, list[int]] = {}
        for part in self._for_each(stripes.tolist(), "SELECT id, chunk_generations FROM stripes"):
            for stripe, before in part:
                alike.setdefault(before, []).append(stripe)
        update = "UPDATE stripes SET volume_id = ?, generation = ?, chunk_generations = ?"
        for before, ids in alike.items():
            list(self._for_each(ids, update, target, generation, after(before)))
        self._note_changes(stripes.tolist())

    def last_change(self) -> int:
        query = "SELECT COALESCE(MAX(id), 0) FROM stripe_changes"
        return int(execute(self.connection, query).fetchone()[0])

    def changes(self, since: int, limit: int) -> list[tuple[int, int]]:
        """The number and the stripe of each saved change after `since` that is still kept."""
        query = "SELECT id, stripe_id FROM stripe_changes WHERE id > ? ORDER BY id LIMIT ?"
        return list(execute(self.connection, query, since, limit))

    def write(self) -> None:
        if self.unsaved:
            columns = zip(_COLUMNS, zip(*self.unsaved.values(), strict=True), strict=True)
            filled = {name: column for name, column in columns if column.count(None) < len(column)}
            insert(self.connection, schema.stripes, filled)
        if stripes := list(self.unsaved_changes):
            last = self.last_change() + self._new_changes
            changes = {"id": range(last - len(stripes) + 1, last + 1), "stripe_id": stripes}
            insert(self.connection, schema.stripe_changes, changes)
            forget = "DELETE FROM stripe_changes WHERE id <= ?"
            execute(self.connection, forget, last - KEPT_CHANGES)

    def mark_saved(self) -> None:
        self.unsaved, self._unsaved_keys, self._new_changes = {}, {}, 0
        self.unsaved_changes.clear()

    def _note_changes(self, stripes: list[int]) -> None:
        self.unsaved_changes.extend(stripes)
        self._new_changes += len(stripes)

    def _first(self, condition: str, value: object) -> Row | None:
        rows: list[Row] = list(execute(self.connection, f"{_ROWS} {condition}", value))
        return rows[0] if rows else None

    def _for_each(self, stripes: list[int], statement: str, *values: object) -> Iterator[Any]:
        """Run a statement on these stripes, part by part, and yield each result."""
        for first in range(0, len(stripes), _IDS_IN_A_QUERY):
            part = stripes[first : first + _IDS_IN_A_QUERY]
            marks = ", ".join("?" * len(part))
            yield execute(self.connection, f"{statement} WHERE id IN ({marks})", *values, *part)
