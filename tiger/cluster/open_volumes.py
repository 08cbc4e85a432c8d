"""Remembers which volumes may take new stripes, so that most allocations need no search."""

import heapq

import numpy as np

from tiger.control.allocator import Need, Request
from tiger.control.room import RoomFinder


class OpenVolumes:
    """One class's healthy volumes, in a heap by room. Any change of health outdates it."""

    def __init__(self, room: RoomFinder, data_class: str) -> None:
        self._volumes, self._k = room.volumes, room.catalog.k.tolist()
        live = np.flatnonzero(room.volumes.live).astype(np.int32)
        ids = room.open_volumes(Request(Need.OPTIONAL, data_class), live)
        self._listed = dict(zip(ids.tolist(), room.manager.room_bytes(ids).tolist(), strict=True))
        self._heapify()

    def emptiest(self, size_bytes: int) -> int | None:
        """Room that shrank since a volume was listed is noticed here, when it reaches the top."""
        heap = self._heap
        while heap:
            key, volume = heap[0]
            if self._listed[volume] != -key:
                heapq.heappop(heap)
            elif (room := self._room_bytes(volume)) == -key:
                return volume if room >= size_bytes else None
            else:
                self._listed[volume] = room
                heapq.heapreplace(heap, (-room, volume))
        return None

    def add(self, volume: int) -> None:
        room = self._listed[volume] = self._room_bytes(volume)
        heapq.heappush(self._heap, (-room, volume))
        if len(self._heap) > 2 * len(self._listed):
            self._heapify()

    def room_grew(self, volume: int) -> None:
        if volume in self._listed:
            self.add(volume)

    def _room_bytes(self, volume: int) -> int:
        volumes = self._volumes
        if not volumes.live[volume]:
            return 0
        holds_bytes: int = self._k[volumes.scheme[volume]] * volumes.fragment_bytes.item(volume)
        return holds_bytes - volumes.user_bytes.item(volume) - volumes.incoming_bytes.item(volume)

    def _heapify(self) -> None:
        self._heap = [(-room, volume) for volume, room in self._listed.items()]
        heapq.heapify(self._heap)
