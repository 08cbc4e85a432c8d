"""Shares data out among the groups, keeping them about equally full."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.control.allocator import Need, Request
from tiger.control.moves import Cause, Moves, join
from tiger.control.policy import PolicyParts
from tiger.reliability.constraints import Constraint
from tiger.replay.rivals.groups import Groups

NO_PREFERENCE = -1
_HALVINGS = 40


class Usage(NamedTuple):
    """Raw bytes, for each group."""

    capacity_bytes: Floats
    held_bytes: Floats
    """What the group's volumes hold or have been promised, wherever their fragments still lie."""
    free_bytes: Floats
    """Room for whole fragments on the group's disks."""


class GroupShares:
    def __init__(self, parts: PolicyParts, groups: Groups) -> None:
        self._catalog, self._disks, self._volumes = parts.catalog, parts.disks, parts.volumes
        self._allocator, self._room, self._mover = parts.allocator, parts.room, parts.mover
        self._topology, self._groups, self._fullness = parts.topology, groups, parts.config.fullness
        self._overhead = parts.catalog.overhead[groups.scheme]

    def usage(self) -> Usage:
        disks, volumes, groups = self._disks, self._volumes, self._groups
        size = self._allocator.fragment_bytes()
        capacity, free, roomy = _sum_disks(
            groups.of_disk, disks.live_bytes, disks.free_bytes, size, len(groups)
        )
        ids = volumes.live_ids
        held_bytes = volumes.user_bytes[ids] + volumes.incoming_bytes[ids]
        held = np.bincount(volumes.scheme[ids], held_bytes, len(groups))
        enough_disks = roomy >= self._catalog.n[groups.scheme]
        return Usage(capacity, held[groups.scheme] * self._overhead, free * enough_disks)

    def spare_bytes(self, usage: Usage) -> Floats:
        """What each group can take before it is as full as the baseline keeps its disks."""
        return np.asarray(self._fullness * usage.capacity_bytes - usage.held_bytes)

    def write(self, user_bytes: int, rng: np.random.Generator) -> int:
        left_bytes = user_bytes
        rungs = self._topology.rungs_for_new_data(self._room.manager.user_bytes)
        for rung, (group, share_bytes) in itertools.product(rungs, self._offers(user_bytes)):
            if size := int(min(left_bytes, share_bytes)):
                request = dataclasses.replace(self._request(group), rungs=range(rung, rung + 1))
                left_bytes -= self._room.write(size, request, rng)
        return user_bytes - left_bytes

    def restripe(self, ids: Ids, preferred: Ids, rng: np.random.Generator) -> Moves:
        """Move whole volumes, into their `preferred` group unless that is full.

        A volume waits if its group is short of space only until others have moved out.
        """
        sizes, usage, parts = self._volumes.user_bytes[ids], self.usage(), []
        spare_bytes, elsewhere = self.spare_bytes(usage) / self._overhead, np.ones(len(ids), bool)

        def offer(group: int, rows: Ints, user_bytes: float) -> bool:
            rows = rows[sizes[rows].cumsum(dtype=float) - sizes[rows] < user_bytes]
            request, cause = self._request(group), Cause.OVER_PROTECTED
            parts.append(self._mover.restripe(ids[rows], request, cause, rng, ids))
            elsewhere[self._volumes.planned[ids] > 0] = False
            return len(parts[-1]) > 0

        for group in np.unique(preferred[preferred != NO_PREFERENCE]).tolist():
            rows = np.flatnonzero(preferred == group)
            rows = rows[sizes[rows].cumsum(dtype=float) <= spare_bytes[group]]
            if offer(group, rows, usage.free_bytes[group] / self._overhead[group]):
                elsewhere[rows] = False
        if elsewhere.any():
            for group, share_bytes in self._offers(sizes[elsewhere].sum(dtype=float)):
                offer(group, np.flatnonzero(elsewhere), share_bytes)
        return join(parts)

    def _request(self, group: int) -> Request:
        data_class = self._catalog.entries[self._groups.scheme[group]].data_class
        inside = self._groups.of_disk == group
        rungs = range(self._topology.demands.best_rung + 1)
        return Request(
            Need.ANY, data_class, allowed=inside, constraint=Constraint.POLICY, rungs=rungs
        )

    def _offers(self, user_bytes: float) -> list[tuple[int, float]]:
        """Groups and amounts to try in turn: the shares that level them, then all that fits."""
        capacity, held, free = self.usage()
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            level = (low + high) / 2
            takes = (np.minimum((level * capacity - held).clip(0), free) / self._overhead).sum()
            low, high = (level, high) if takes < user_bytes else (low, level)
        shares = np.minimum((high * capacity - held).clip(0), free) / self._overhead
        emptiest_first = np.argsort(held / capacity.clip(1), kind="stable").tolist()
        return [(group, float(shares[group])) for group in emptiest_first if shares[group]] + [
            (group, np.inf) for group in emptiest_first if capacity[group]
        ]


@kernel
def _sum_disks(
    group: Ids, live_bytes: Ints, free_bytes: Ints, size: int, groups: int
) -> tuple[Floats, Floats, Floats]:
    """Capacity, room for fragments of `size`, and the number of disks with such room."""
    capacity, free, roomy = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    for disk in range(len(group)):
        row, fragments = np.uint32(group[disk]), np.floor(max(free_bytes[disk], 0) / size)
        capacity[row] += live_bytes[disk]
        free[row] += fragments * size
        roomy[row] += fragments > 0
    return capacity, free, roomy
