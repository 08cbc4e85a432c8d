"""The rate limiter: shares out one day's budget of transition IO."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiger.config import Config
from tiger.control.moves import IoClass, Moves
from tiger.units import SECONDS_PER_DAY


def bandwidth_bytes(config: Config, disks: int) -> float:
    """What so many disks can read or write in a day."""
    return disks * config.disk_mb_per_second * 1e6 * SECONDS_PER_DAY


class RateLimiter:
    def __init__(self, budget_bytes: float) -> None:
        # The margin covers rounding, so that a full day still reads as within the cap.
        self.left_bytes = budget_bytes * (1 - 1e-6)
        self.deferred_bytes = 0.0
        """The estimated IO of the work that must wait for another day."""

    def admit(self, costs: NDArray[Any]) -> int:
        """How many jobs from the front of a queue fit into what is left."""
        count = int(np.searchsorted(np.cumsum(costs, dtype=float), self.left_bytes, side="right"))
        self.deferred_bytes += float(costs[count:].sum(dtype=float))
        return count

    def charge(self, moves: Moves) -> None:
        """Urgent moves are never refused, but they leave less for the others."""
        transitions = moves["io_class"] == IoClass.TRANSITION
        self.left_bytes -= float(moves["io_bytes"][transitions].sum(dtype=float))
