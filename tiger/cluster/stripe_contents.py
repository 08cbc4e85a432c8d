"""A cluster's volumes hold stripes, which move whole."""

from dataclasses import dataclass

import numpy as np

from tiger.arrays import Ids
from tiger.cluster.stripe_table import StripeTable
from tiger.control.contents import Contents
from tiger.control.moves import Moves
from tiger.control.parcels import Parcels, Pieces


@dataclass(frozen=True)
class StripeContents(Contents):
    stripes: StripeTable

    def parcels(self, ids: Ids) -> Parcels:
        numbers, sizes = zip(*map(self.stripes.of_volume, ids.tolist()), strict=True)
        owners = ids.repeat(list(map(len, numbers)))
        return Parcels(np.concatenate(sizes), owners, divisible=False, ids=np.concatenate(numbers))

    def add_reads(self, moves: Moves, parcels: Parcels, pieces: Pieces) -> None:
        old = self.volumes.scheme[parcels.owners]
        padded_bytes = self.catalog.chunk_bytes(parcels.sizes, old) * self.catalog.k[old]
        totals = np.append(0, padded_bytes.cumsum())
        moves["io_bytes"] += totals[pieces.last + 1] - totals[pieces.first]
        moves["first_stripe"] = parcels.ids[pieces.first]
        moves["last_stripe"] = parcels.ids[pieces.last]

    def cut_to(self, moves: Moves, budget_bytes: float) -> Moves:
        """`PlannedMoves.add` cuts a batch between its stripes, as it takes it on."""
        return moves
