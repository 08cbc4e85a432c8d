"""Draws a disk in proportion to its free space, with a few darts however uneven the fleet."""

from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_DISK, NO_IDS, Floats, Ids, Ints, kernel, leaf_kernel

_BLOCK_BITS = 8
_FEWEST_BLOCKS = 64
"""The dartboard has blocks of up to 256 disks, and smaller ones in a small fleet."""
_TILES_PER_BLOCK = 4


class Board(NamedTuple):
    """Equal tiles that cover the disks' free space and little else, for sampling by rejection.

    A tile spans a block of neighbours, which were mostly deployed together and so are alike. A
    dart picks a tile, a disk and a height within it, and sticks below that disk's free space.
    """

    pool: Ids
    """The disks, where the board does not hold all."""
    free_bytes: Ints
    firsts: Ints
    bottoms: Floats
    """Where each tile starts, among the disks and in bytes."""
    tile_disks: int
    tile_bytes: float
    most_bytes: int


def board_of_all(free_bytes: Ints, least_bytes: int) -> Board:
    return Board(NO_IDS, free_bytes, *_tiles(free_bytes, least_bytes))


def board_of_roomy(free_bytes: Ints, least_bytes: int) -> Board:
    """Slower to make, but darts stick in it even where few disks have `least_bytes`."""
    pool = np.flatnonzero(free_bytes >= least_bytes).astype(np.int32)
    return Board(pool, free_bytes[pool], *_tiles(free_bytes[pool], least_bytes))


@kernel
def _tiles(free_bytes: Ints, least_bytes: int) -> tuple[Ints, Floats, int, float, int]:
    """The rest of a Board. A block in which no disk has `least_bytes` gets no tile."""
    block = 1
    while block < 2**_BLOCK_BITS and 2 * block * _FEWEST_BLOCKS <= len(free_bytes):
        block *= 2
    tops, total, most = np.zeros(-(-len(free_bytes) // block), np.int64), 0.0, 0
    for number in range(len(tops)):
        top, in_block = 0, free_bytes[number * block : (number + 1) * block]
        for disk in range(len(in_block)):
            top = max(top, in_block[disk])
        if top >= least_bytes:
            tops[number], total, most = top, total + top, max(most, top)
    limit, count = (_TILES_PER_BLOCK + 1) * len(tops) + 1, 0
    firsts, bottoms = np.empty(limit, np.int64), np.empty(limit)
    height = total / max(_TILES_PER_BLOCK * len(tops), 1)
    for number in range(len(tops)):
        bottom = 0.0
        while bottom < tops[number]:
            firsts[count], bottoms[count] = number * block, bottom
            count, bottom = count + 1, bottom + height
    return firsts[:count], bottoms[:count], block, height, most


@leaf_kernel
def throw(board: Board, bits: np.uint64, size: int) -> int:
    """The disk in which a dart sticks, if that has room, or NO_DISK."""
    tile = (bits >> np.uint64(32)) * np.uint64(len(board.firsts)) >> np.uint64(32)
    low = np.int64(bits & np.uint64(0xFFFFFFFF))
    disk = board.firsts[tile] + (low & board.tile_disks - 1)
    share = (low >> _BLOCK_BITS) * 2.0 ** (_BLOCK_BITS - 32)
    free = board.free_bytes[np.uint64(disk)] if disk < len(board.free_bytes) else 0
    if (free <= board.bottoms[tile] + share * board.tile_bytes) | (free < size):
        return NO_DISK
    return int(board.pool[disk] if len(board.pool) else disk)
