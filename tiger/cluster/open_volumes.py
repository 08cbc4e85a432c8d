"""Picks the volume for each new stripe, and spreads writes over the disks (section 5.3)."""

import copy
import dataclasses
import heapq
from collections.abc import Callable
from itertools import count
from math import isqrt

import numpy as np

from tiger.arrays import NO_DISK, Ids
from tiger.cluster.refusals import refusal
from tiger.control.allocator import Need, Request
from tiger.control.parcels import Parcels
from tiger.control.room import RoomFinder
from tiger.errors import TigerError

_STRIPES_BETWEEN_OPENINGS, _DISKS_PER_STRIPE = 251, 40
"""How often another volume is opened on idle disks. That looks at every disk, in about 50 ns each,
so a cluster of over 10,000 disks does it less often, to cost a stripe no more than 2 µs."""


class OpenVolumes:
    """The healthy volumes for one kind of stripe, in a heap by their room on each disk.

    Any change of health outdates it.
    """

    def __init__(self, room: RoomFinder, request: Request) -> None:
        self._room, self._request = room, request
        self._volumes, self._k = room.volumes, room.catalog.k.tolist()
        healthy = dataclasses.replace(request, need=Need.OPTIONAL)
        ids = room.open_volumes(healthy, room.topology.demands.best_rung, room.volumes.live_ids)
        self._listed = dict(zip(ids.tolist(), self._rooms(ids).tolist(), strict=True))
        self._heapify()
        # A prime, so that no rhythm of writes among classes dodges the openings.
        least = max(_STRIPES_BETWEEN_OPENINGS, len(room.disks.live) // _DISKS_PER_STRIPE)
        self._interval = next(n for n in count(least) if all(n % d for d in range(2, isqrt(n) + 1)))
        self._last_resort: tuple[int, int] | None = None
        """A flawed volume, and a size for which a long search found nothing better."""
        self._refused: tuple[int, TigerError] | None = None
        """The last size that found no room, and why. It holds until space is freed."""

    def volume_for(
        self, stripe_id: int, size_bytes: int, rng: Callable[[], np.random.Generator]
    ) -> int:
        """The emptiest, or a new one. It raises a TigerError where there is none."""
        volume, is_opening = self._emptiest(size_bytes), stripe_id % self._interval == 0
        if volume is None and self._last_resort and not is_opening:
            flawed, least_bytes = self._last_resort
            if size_bytes >= least_bytes and self._fits(
                flawed, self._room_bytes(flawed), size_bytes
            ):
                return flawed
        if volume is None:
            if self._refused and size_bytes == self._refused[0]:
                raise copy.copy(self._refused[1])
            if (volume := self._find(size_bytes, self._request, rng())) is None:
                self._refused = size_bytes, refusal(self._room, size_bytes, self._request, rng())
                raise copy.copy(self._refused[1])
        elif is_opening:
            another = self._open_on_idle_disks(size_bytes, volume, rng())
            volume = volume if another is None else another
        return volume

    def room_changed(self, volume: int) -> None:
        self._last_resort = self._refused = None
        if volume in self._listed:
            self._list(volume)

    def _emptiest(self, size_bytes: int) -> int | None:
        """The volume with the most room, if the stripe fits. It renews stale heap entries."""
        heap = self._heap
        while heap:
            key, volume = heap[0]
            if self._listed[volume] != -key:
                heapq.heappop(heap)
                continue
            if (room := self._room_bytes(volume)) != -key:
                self._listed[volume] = room
                heapq.heapreplace(heap, (-room, volume))
            if heap[0] == (-room, volume):
                return volume if self._fits(volume, room, size_bytes) else None
        return None

    def _fits(self, volume: int, room_bytes: int, size_bytes: int) -> bool:
        block_bytes, k = self._room.catalog.block_bytes, self._k[self._volumes.scheme.item(volume)]
        return bool(room_bytes // block_bytes * block_bytes * k >= size_bytes)

    def _find(self, size_bytes: int, request: Request, rng: np.random.Generator) -> int | None:
        parcels = Parcels(np.array([size_bytes]), np.arange(1), divisible=False)
        topology = self._room.topology
        if self._last_resort and size_bytes >= self._last_resort[1]:
            # Until room is freed, the rungs above that volume's would be searched in vain again.
            rungs = topology.rungs_for_new_data(self._room.manager.user_bytes + size_bytes)
            request = dataclasses.replace(
                request, rungs=rungs[self._volumes.rung[self._last_resort[0]] :]
            )
        found = self._room.find(parcels, request, rng).place.tolist()
        if not found:
            return None
        self._room.inspector.inspect()
        if self._volumes.health[volume := int(found[0])]:
            self._last_resort = volume, size_bytes
            topology.warn_if_exposing(int(self._volumes.rung[volume]))
        else:
            self._list(volume)
        return volume

    def _open_on_idle_disks(
        self, size_bytes: int, emptiest: int, rng: np.random.Generator
    ) -> int | None:
        """A volume on disks that take none of the writes, if it is as cheap as their AFRs allow."""
        room, volumes, catalog = self._room, self._volumes, self._room.catalog
        ids = np.fromiter(self._listed, np.int32)
        rooms, scheme = self._rooms(ids), volumes.scheme[emptiest]
        idle = room.disks.free_bytes > 0
        members = volumes.members[ids[2 * rooms >= self._listed[emptiest]]]
        idle[members[members != NO_DISK]] = False
        if np.count_nonzero(idle) < catalog.n[scheme]:
            return None
        rung = room.topology.demands.best_rung
        menu = room.topology.menu(self._request.data_class, rung)
        afr = room.disks.outlook[idle].mean() * (1 + catalog.headroom)
        bearable = menu[catalog.tolerated_afr[menu] >= afr]
        overhead = catalog.overhead[[scheme, *bearable[:1]]].max()
        # Open volumes may tie up half of the space that is left.
        unfilled_bytes = rooms.astype(float) @ catalog.n[volumes.scheme[ids]]
        request = dataclasses.replace(
            self._request,
            need=Need.OPTIONAL,
            max_overhead=overhead,
            keep_free_bytes=self._request.keep_free_bytes + unfilled_bytes,
            allowed=idle,
            rungs=range(rung + 1),
        )
        return self._find(size_bytes, request, rng)

    def _list(self, volume: int) -> None:
        room = self._listed[volume] = self._room_bytes(volume)
        heapq.heappush(self._heap, (-room, volume))
        if len(self._heap) > 2 * len(self._listed):
            self._heapify()

    def _rooms(self, ids: Ids) -> np.ndarray:
        k = self._room.catalog.k[self._volumes.scheme[ids]]
        return np.asarray(self._room.manager.room_bytes(ids) // k * self._volumes.live[ids])

    def _room_bytes(self, volume: int) -> int:
        """`_rooms` for one volume, in a tenth of the time."""
        volumes = self._volumes
        if not volumes.live.item(volume):
            return 0
        taken_bytes = volumes.user_bytes.item(volume) + volumes.incoming_bytes.item(volume)
        return int(
            volumes.fragment_bytes.item(volume)
            - taken_bytes // self._k[volumes.scheme.item(volume)]
        )

    def _heapify(self) -> None:
        self._heap = [(-room, volume) for volume, room in self._listed.items()]
        heapq.heapify(self._heap)
