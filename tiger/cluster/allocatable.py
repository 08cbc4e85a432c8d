"""Estimates how much more user data would find room."""

import numpy as np

from tiger.config import DEFAULT_CLASS
from tiger.control.allocator import Need, Request
from tiger.control.plane import ControlPlane
from tiger.control.topology import limits_of
from tiger.reliability.space import Space


def allocatable_bytes(plane: ControlPlane) -> float:
    """The room in open volumes, and in new ones of the schemes that the mean disk bears."""
    catalog, topology, manager, disks = plane.catalog, plane.topology, plane.manager, plane.disks
    if not disks.live:
        return 0.0
    keep_free_bytes = (1 - plane.config.fullness) * disks.total_capacity_bytes
    bearable = catalog.bears(disks.mean("estimate"), disks.mean(), plane.config.headroom)
    bearable |= ~catalog.adaptive
    rungs = topology.rungs_for_new_data(manager.user_bytes)
    open_ids = plane.room.open_volumes(Request(Need.SAFE), rungs[-1])
    user_bytes = manager.user_bytes + manager.room_bytes(open_ids).sum(dtype=float)
    free_bytes = disks.free_bytes
    # On each rung the schemes fill their room in turn, from the cheapest.
    for rung in rungs:
        menu, spread = topology.menu(DEFAULT_CLASS, rung), topology.demands.rungs[rung].spread
        for scheme in menu[bearable[menu]].tolist():
            if rung not in topology.rungs_for_new_data(user_bytes):
                break
            owed_bytes = topology.demands.baseline_user_bytes - user_bytes
            stored = keep_free_bytes, user_bytes
            raw_bytes = topology.room_bytes(free_bytes, rung, np.array([scheme]), *stored)[scheme]
            only_if_owed = rung not in topology.rungs_for_new_data(np.inf)
            if only_if_owed or (owed_bytes > 0 and catalog.rules["last_resort"][scheme]):
                raw_bytes = min(raw_bytes, owed_bytes * catalog.overhead[scheme])
            if raw_bytes >= 1:
                space, n = Space(free_bytes, spread.units), catalog.n[scheme]
                limits = limits_of(space, spread, n - catalog.k[scheme])
                free_bytes = free_bytes - space.shares(n, limits, raw_bytes)
                user_bytes += raw_bytes / catalog.overhead[scheme]
            if catalog.rules["last_resort"][scheme]:
                break
    return float(user_bytes - manager.user_bytes)
