"""Recorded failures, which are played again and again in place of the models."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tiger.arrays import Ints
from tiger.durability.simulation.events import (
    DISK_FAILURE,
    DISK_TRANSIENT,
    NODE_FAILURE,
    NODE_TRANSIENT,
    OUTAGE,
    RACK_TRANSIENT,
    Events,
)
from tiger.durability.simulation.layout import Topology
from tiger.errors import InputError

if TYPE_CHECKING:
    from fleetlogs.tables.account import Account

KINDS_BY_LEVEL = {
    "rack": (OUTAGE, RACK_TRANSIENT),
    "node": (NODE_FAILURE, NODE_TRANSIENT),
    "disk": (DISK_FAILURE, DISK_TRANSIENT),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """What `read_trace` returns."""

    source: str
    events: Events
    lines: Ints
    period_hours: float
    nodes: int | None = None
    """How many the failures were observed on, where the file says."""
    rows_left_out: int = 0
    account: "Account | None" = None

    @property
    def loses_data(self) -> bool:
        return bool((self.events.kind <= OUTAGE).any())

    def check_fits(self, topology: Topology) -> None:
        counts = {"rack": topology.racks, "node": topology.nodes, "disk": topology.disks}
        for level, kinds in KINDS_BY_LEVEL.items():
            beyond = np.isin(self.events.kind, kinds) & (self.events.unit >= counts[level])
            if beyond.any():
                row = beyond.argmax()
                needed = int(self.events.unit[beyond].max()) + 1
                racks = -(-needed * topology.racks // counts[level])
                raise InputError(
                    f"{self.source}, line {self.lines[row]}: there is no {level} "
                    f"{self.events.unit[row]}, as they are numbered 0 to {counts[level] - 1}; "
                    f"renumber the {level}s, or give --racks {racks}"
                )
