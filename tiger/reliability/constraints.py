"""What can keep a volume from a cheaper scheme. The directory stores these numbers."""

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
