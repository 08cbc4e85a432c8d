"""A move is one change to a volume, with its reason and its cost. Plans and history are moves."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

NONE = -1
ALL_STRIPES = (0, 2**63 - 1)


class Kind(IntEnum):
    WRITE = 0
    """`user_bytes` enter `volume`."""
    DELETE = 1
    """`user_bytes` leave `volume`."""
    FRAGMENT = 2
    """The fragment at `position` goes from `source_disk` to `target_disk`."""
    RESTRIPE = 3
    """`user_bytes` go from `volume` to `target_volume`."""
    ADD_PARITY = 4
    DROP_PARITY = 5
    """`volume` becomes `target_volume`: the same disks, with `position` added or dropped."""


class Cause(IntEnum):
    USER = 0
    SHED = 1
    LOSS = 2
    FAILURE = 3
    UNSAFE = 4
    NEAR_RISK = 5
    RETIREMENT = 6
    OVER_PROTECTED = 7
    EXPOSED = 8
    LEVELLING = 9


class IoClass(IntEnum):
    NONE = 0
    RECONSTRUCTION = 1
    DRAIN = 2
    TRANSITION = 3


MOVE = np.dtype(
    [
        ("day", "i4"),
        ("kind", "i4"),
        ("cause", "i4"),
        ("io_class", "i4"),
        ("volume", "i4"),
        ("target_volume", "i4"),
        ("position", "i4"),
        ("source_disk", "i4"),
        ("target_disk", "i4"),
        ("urgent", "?"),  # a transition that restores safety, and so may exceed the cap
        ("user_bytes", "i8"),
        ("io_bytes", "i8"),  # read plus written
        # In a cluster, it takes the volume's stripes with ids in this range.
        ("first_stripe", "i8"),
        ("last_stripe", "i8"),
    ],
    align=True,
)
Moves = NDArray[Any]

_BLANK = np.zeros(1, MOVE)
for _field in ("target_volume", "position", "source_disk", "target_disk"):
    _BLANK[_field] = NONE
_BLANK["first_stripe"], _BLANK["last_stripe"] = ALL_STRIPES
NO_MOVES: Moves = _BLANK[:0]


def new_moves(kind: Kind, cause: Cause, volumes: NDArray[Any], **fields: ArrayLike) -> Moves:
    """One move for each of `volumes`. Their day is set when they are committed."""
    moves = np.frombuffer(bytearray(_BLANK.tobytes()) * len(volumes), MOVE)
    moves["kind"], moves["cause"], moves["volume"] = int(kind), int(cause), volumes
    for name, values in fields.items():
        moves[name] = values
    return moves


def join(parts: list[Moves]) -> Moves:
    """Like np.concatenate, which would spend longer on comparing the fields than on copying."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), MOVE)
