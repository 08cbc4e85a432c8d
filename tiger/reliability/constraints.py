"""What can keep a volume from a cheaper scheme, or from a move. The directory stores these."""

from enum import IntEnum


class Constraint(IntEnum):
    """Why a volume does not have a cheaper scheme."""

    CHEAPEST = 0
    TOO_FEW_DISKS = 1
    RECONSTRUCTION_LIMIT = 2
    MTTDL_TARGET = 3
    HEADROOM = 4
    NO_SAFE_SCHEME = 5
    POLICY = 6
    FAILURE_DOMAINS = 7
    BLOCK_SIZE = 8


class Obstacle(IntEnum):
    """Why the last plan had no move for a volume that is in trouble."""

    NONE = 0
    NO_ROOM = 1
    TOO_FEW_UNITS = 2
    IO_CAP = 3
    DISKS_DOWN = 4
    NO_SAFE_SCHEME = 5
