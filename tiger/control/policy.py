"""What a redundancy policy must answer. Tiger's reorganizer is one, and its rivals are others."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from tiger.afr.learner import Learner
from tiger.arrays import Ids
from tiger.config import Config
from tiger.control.allocator import Allocator
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.inspector import Inspector
from tiger.control.mover import Mover
from tiger.control.moves import NO_MOVES, Moves
from tiger.control.rate_limiter import RateLimiter
from tiger.control.room import RoomFinder
from tiger.control.topology import Topology
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes

_MAX_PASSES = 64
"""A bound on the work of one plan. What is left over waits for the next."""


class PolicyParts(NamedTuple):
    """What a policy is built from. It reads them, and acts only through `mover` and `room`."""

    config: Config
    catalog: Catalog
    disks: Disks
    volumes: Volumes
    learner: Learner
    topology: Topology
    inspector: Inspector
    allocator: Allocator
    manager: VolumeManager
    room: RoomFinder
    mover: Mover
    memory: dict[str, Any]
    """What the policy must remember from day to day. It is saved as JSON, other objects as text."""


class RedundancyPolicy(Protocol):
    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        """Store new data of the default class, and return how much of it found room."""
        ...

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        """Batches of moves, each of one kind, the most pressing first.

        A batch has its space reserved and changes no placement. The caller charges each to the
        limiter. If it also commits one before asking for the next, the space it frees is used.
        """
        ...


def persist(waiting: Callable[[], Ids], *remedies: Callable[[Ids], Moves]) -> Iterator[Moves]:
    """Use the first remedy that helps, again and again: moves free space for further moves."""
    for _ in range(_MAX_PASSES):
        if not len(ids := waiting()):
            return
        moves = next((moves for remedy in remedies if len(moves := remedy(ids))), NO_MOVES)
        if not len(moves):
            return
        yield moves
