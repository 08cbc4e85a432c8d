"""The volume and size of each stripe. They stay in SQL, so memory does not grow with them."""

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints
from tiger.control.moves import ALL_STRIPES
from tiger.directory import schema
from tiger.directory.bulk import execute, insert

_OWN = schema.stripes.c
_FIND = sa.select(_OWN.volume_id, _OWN.size_bytes).where(_OWN.id == sa.bindparam("stripe"))
_REMOVE = schema.stripes.delete().where(_OWN.id == sa.bindparam("stripe"))
_LIST = "SELECT id, size_bytes FROM stripes WHERE volume_id = ? AND id BETWEEN ? AND ? ORDER BY id"
_LISTED = _OWN.id.in_(sa.bindparam("stripes", expanding=True))
_AMONG = sa.select(_OWN.id, _OWN.size_bytes, _OWN.volume_id).where(_LISTED)
_RELOCATE = schema.stripes.update().where(_LISTED).values(volume_id=sa.bindparam("target"))
_IDS_IN_A_QUERY = 10_000
"""SQLite and PostgreSQL take at most 32,766 and 65,535 parameters."""


class StripeTable:
    """Only `find` and `remove` see the unsaved stripes."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        """That of the transaction in progress."""
        self.unsaved: dict[int, tuple[int, int]] = {}

    def find(self, stripe: int) -> tuple[int, int] | None:
        if stripe in self.unsaved:
            return self.unsaved[stripe]
        row = self.connection.execute(_FIND, {"stripe": stripe}).first()
        return (row[0], row[1]) if row else None

    def remove(self, stripes: list[int]) -> None:
        if saved := [{"stripe": own} for own in stripes if self.unsaved.pop(own, None) is None]:
            self.connection.execute(_REMOVE, saved)

    def of_volume(self, volume: int, ids: tuple[int, int] = ALL_STRIPES) -> tuple[Ints, Ints]:
        """The ids, in order, and the sizes of a volume's stripes in a range of ids."""
        rows = execute(self.connection, _LIST, volume, *ids)
        numbers, sizes = np.fromiter(map(tuple, rows), np.dtype((np.int64, 2))).T
        return numbers, sizes

    def among(self, volume: int, stripes: list[int]) -> tuple[Ints, Ints]:
        """The same for those of some stripes that are in the volume."""
        parts = (
            stripes[first : first + _IDS_IN_A_QUERY]
            for first in range(0, len(stripes), _IDS_IN_A_QUERY)
        )
        rows = [
            tuple(row)
            for part in parts
            for row in self.connection.execute(_AMONG, {"stripes": part})
        ]
        numbers, sizes, volumes = np.array(rows, np.int64).reshape(-1, 3).T
        return numbers[volumes == volume], sizes[volumes == volume]

    def any_in(self, volume: int, ids: tuple[int, int]) -> bool:
        return bool(list(execute(self.connection, f"{_LIST} LIMIT 1", volume, *ids)))

    def relocate(self, stripes: Ints, target: int) -> None:
        for first in range(0, len(stripes), _IDS_IN_A_QUERY):
            part = stripes[first : first + _IDS_IN_A_QUERY].tolist()
            self.connection.execute(_RELOCATE, {"stripes": part, "target": target})

    def write(self) -> None:
        if not self.unsaved:
            return
        volumes, sizes = np.array(list(self.unsaved.values()), np.int64).reshape(-1, 2).T
        columns = {"id": list(self.unsaved), "volume_id": volumes, "size_bytes": sizes}
        insert(self.connection, schema.stripes, columns)
