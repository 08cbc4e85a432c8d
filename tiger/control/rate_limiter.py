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
    def __init__(self, budget_bytes: float, whole_budget_bytes: float | None = None) -> None:
        """`budget_bytes` is what is left of the whole budget, and by default all of it."""
        # The margin covers rounding, so that a full day still reads as within the cap.
        self.left_bytes = budget_bytes * (1 - 1e-6)
        self.deferred_bytes = 0.0
        """The estimated IO of the work that must wait for another day."""
        self._large_bytes = (whole_budget_bytes or budget_bytes) * (1 - 1e-6)

    def admit(self, costs: NDArray[Any], *, in_parts: bool = True) -> int:
        """Like `affords`, and it adds the rest of the queue to `deferred_bytes`."""
        count = self.affords(costs, in_parts=in_parts)
        self.deferred_bytes += float(costs[count:].sum(dtype=float))
        return count

    def affords(self, costs: NDArray[Any], *, in_parts: bool = True) -> int:
        """How many jobs from the front of a queue fit into what is left.

        One that passes the whole budget would wait for ever, so it is admitted to be done in part.
        """
        count = int(np.searchsorted(np.cumsum(costs, dtype=float), self.left_bytes, side="right"))
        is_large = in_parts and len(costs) > 0 and costs[0] > self._large_bytes
        return 1 if is_large and 2 * self.left_bytes > self._large_bytes else count

    def charge(self, moves: Moves) -> None:
        """Urgent moves are never refused, but they leave less for the others."""
        transitions = moves["io_class"] == IoClass.TRANSITION
        self.left_bytes -= float(moves["io_bytes"][transitions].sum(dtype=float))
