"""The IO of moves that copy, rebuild, add or drop single fragments."""

import numpy as np

from tiger.arrays import Ids, Ints, kernel
from tiger.control.catalog import Catalog
from tiger.control.moves import Cause, Kind, Moves
from tiger.control.volumes import Volumes


def fragments_of_io(catalog: Catalog, volumes: Volumes, moves: Moves) -> Ints:
    """What each of these moves, none a re-stripe, reads and writes, in fragments of its volume."""
    moves = np.ascontiguousarray(moves)
    return _fragments_of_io(moves, volumes.scheme, catalog.k, catalog.repair_reads)


@kernel
def _fragments_of_io(moves: Moves, scheme: Ids, k: Ints, repair_reads: Ints) -> Ints:
    costs, is_rebuilt = np.empty(len(moves), np.int64), np.zeros(len(scheme), np.bool_)
    for row, move in enumerate(moves):
        costs[row] = 0 if move.kind == Kind.DROP_PARITY.value else 2
        if move.kind == Kind.ADD_PARITY.value:
            costs[row] = k[scheme[move.volume]] + 1
        is_rebuilt[move.volume] |= move.cause == Cause.FAILURE.value
    # A rebuild reads the survivors once, and then writes each fragment with no further read.
    for row, move in enumerate(moves):
        costs[row] = 1 if is_rebuilt[move.volume] else costs[row]
    for row, move in enumerate(moves):
        if move.cause == Cause.FAILURE.value and is_rebuilt[move.volume]:
            costs[row] += repair_reads[scheme[move.volume], move.position]
            is_rebuilt[move.volume] = False
    return costs
