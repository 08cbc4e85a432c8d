"""What volumes hold, as far as moves must know it. A driver with stripes has its own kind."""

from dataclasses import dataclass

import numpy as np

from tiger.arrays import Ids
from tiger.control.catalog import Catalog
from tiger.control.moves import Kind, Moves, join
from tiger.control.parcels import Parcels, Pieces
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes


@dataclass(frozen=True)
class Contents:
    """Plain bytes, which can be cut anywhere."""

    catalog: Catalog
    volumes: Volumes
    manager: VolumeManager

    def parcels(self, ids: Ids) -> Parcels:
        """The data of these volumes, each of which owns its parcels."""
        return Parcels(self.volumes.user_bytes[ids], ids, divisible=True)

    def add_reads(self, moves: Moves, parcels: Parcels, pieces: Pieces) -> None:
        """Complete the re-stripes that write these pieces with what they read."""
        moves["io_bytes"] += pieces.user_bytes

    def cut_to(self, moves: Moves, budget_bytes: float) -> Moves:
        """Abort what passes the budget. A re-stripe may go in part."""
        spent = moves["io_bytes"].cumsum(dtype=float)
        count = int(spent.searchsorted(max(budget_bytes, 0), side="right"))
        if count == len(moves):
            return moves
        part = moves[count : count + 1].copy()
        left_bytes = budget_bytes - (spent[count] - part["io_bytes"])
        scheme = self.volumes.scheme[part["target_volume"]]
        k, n = self.catalog.k[scheme], self.catalog.n[scheme]
        chunk_bytes = (left_bytes // (k + n)).astype(np.int64)
        part["user_bytes"], part["io_bytes"] = k * chunk_bytes, (k + n) * chunk_bytes
        part = self.manager.reserve(part[(part["kind"] == Kind.RESTRIPE) & (chunk_bytes > 0)])
        self.manager.abort(moves[count:])
        return join([moves[:count], part])
