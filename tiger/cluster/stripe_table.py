"""The volume and size of each stripe. They stay in SQL, so memory does not grow with them."""

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints
from tiger.control.moves import ALL_STRIPES
from tiger.directory import schema
from tiger.directory.bulk import insert

_OWN = schema.stripes.c
_FIND = sa.select(_OWN.volume_id, _OWN.size_bytes).where(_OWN.id == sa.bindparam("stripe"))
_REMOVE = schema.stripes.delete().where(_OWN.id == sa.bindparam("stripe"))
_WITHIN = sa.and_(
    _OWN.volume_id == sa.bindparam("volume"),
    _OWN.id.between(sa.bindparam("first"), sa.bindparam("last")),
)
_LIST = sa.select(_OWN.id, _OWN.size_bytes).where(_WITHIN).order_by(_OWN.id)
_RELOCATE = schema.stripes.update().where(_WITHIN).values(volume_id=sa.bindparam("target"))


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
        rows = self.connection.execute(_LIST, {"volume": volume, "first": ids[0], "last": ids[1]})
        numbers, sizes = np.fromiter(map(tuple, rows), np.dtype((np.int64, 2))).T
        return numbers, sizes

    def relocate(self, volume: int, ids: tuple[int, int], target: int) -> None:
        values = {"volume": volume, "first": ids[0], "last": ids[1], "target": target}
        self.connection.execute(_RELOCATE, values)

    def write(self) -> None:
        volumes, sizes = np.array(list(self.unsaved.values()), np.int64).reshape(-1, 2).T
        columns = {"id": list(self.unsaved), "volume_id": volumes, "size_bytes": sizes}
        insert(self.connection, schema.stripes, columns)
