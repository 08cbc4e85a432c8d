"""The sets of disks that hold all copies of some chunk, as the placement policies lay them out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.durability.layouts.system import ReplicatedSystem
from tiger.errors import InputError
from tiger.placement.copysets import CopysetPlacement
from tiger.placement.policy import DiskView
from tiger.placement.sampling import RandomPlacement
from tiger.placement.shifted import ShiftedPlacement, count_spacings

MAX_RANDOM_GROUPS = 20_000_000
"""The most groups that are placed one by one, which only the simulation needs."""

Partners = NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class DiskSets:
    disks: int
    members: Ids
    """A row for each distinct set."""
    groups: Floats
    """The redundancy groups on each set."""

    @cached_property
    def index(self) -> tuple[Ints, Partners, Ids]:
        """Disk d's sets are rows starts[d] to starts[d + 1]: their other members, and numbers."""
        starts = np.append(0, np.bincount(self.members.ravel(), minlength=self.disks).cumsum())
        return starts, *_list_by_disk(self.members, starts)

    @cached_property
    def neighbours(self) -> Flags:
        """Whether two disks share any data."""
        starts, partners, _ = self.index
        shares_data = np.zeros((self.disks, self.disks), np.bool_)
        for disk in range(self.disks):
            shares_data[disk, partners[starts[disk] : starts[disk + 1]]] = True
        return shares_data

    def shared_groups(self, disk: int) -> Floats:
        """The groups that each other disk has in common with this one."""
        starts, partners, numbers = self.index
        rows = slice(starts[disk], starts[disk + 1])
        weights = self.groups[numbers[rows]].repeat(partners.shape[1])
        return np.bincount(partners[rows].ravel(), weights, self.disks).astype(np.float64)


def lay_out(name: str, system: ReplicatedSystem, rng: np.random.Generator) -> DiskSets:
    """Place the system's groups on empty, equal disks with the policy of this name."""
    n, copies, groups = system.disks, system.copies, system.groups
    space, unknown = np.ones(n, np.int64), np.full(n, -1, np.int32)
    view = DiskView(free_bytes=space, capacity_bytes=space, host=unknown, rack=unknown)
    if name == "copyset":
        rows = CopysetPlacement(system.scatter_width).copysets(view, copies)
        rows = _distinct(rows, n)[0][:groups]
    elif name == "shifted":
        period = n * count_spacings(n, copies)
        rows = ShiftedPlacement().stripes(view, min(groups, period), copies, 1, rng)
    else:
        check_random_size(system)
        rows = RandomPlacement().stripes(view, groups, copies, 1, rng)
    # The groups go round the rows in turn.
    laps, rest = divmod(groups, len(rows))
    members, set_of = _distinct(rows, n)
    on_row = float(laps) + (np.arange(len(rows)) < rest)
    return DiskSets(n, members, np.bincount(set_of, on_row).astype(np.float64))


def check_random_size(system: ReplicatedSystem) -> None:
    if system.groups > MAX_RANDOM_GROUPS:
        raise InputError(
            f"the simulation places every group, and {system.groups:,} is over the limit of "
            f"{MAX_RANDOM_GROUPS:,}: use larger chunks, or leave the simulation out"
        )


def _distinct(rows: Ids, disks: int) -> tuple[Ids, Ints]:
    """The distinct sets among the rows, and the number of each row's set."""
    keys = np.ravel_multi_index(tuple(np.sort(rows, axis=1).T), (disks,) * rows.shape[1])
    distinct, set_of = np.unique(keys, return_inverse=True)
    members = np.empty((len(distinct), rows.shape[1]), np.int32)
    members[set_of] = rows
    return members, set_of


@kernel
def _list_by_disk(members: Ids, starts: Ints) -> tuple[Partners, Ids]:
    copies = members.shape[1]
    partners = np.empty((members.size, copies - 1), np.int16)
    numbers = np.empty(members.size, np.int32)
    filled = starts.copy()
    for number in range(len(members)):
        for copy in range(copies):
            row = filled[members[number, copy]]
            filled[members[number, copy]] += 1
            numbers[row] = number
            for other in range(1, copies):
                partners[row, other - 1] = members[number, (copy + other) % copies]
    return partners, numbers


@kernel
def is_lost(partners: Partners, row: int, down: Flags) -> bool:
    """Whether every other member of a set is down."""
    for column in range(partners.shape[1]):  # noqa: SIM110 (numba has no generators here)
        if not down[partners[row, column]]:
            return False
    return True
