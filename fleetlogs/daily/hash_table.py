"""Looks up a day's rows among those seen before. A join each day makes ingest a tenth slower."""

import numpy as np
from numpy.typing import NDArray

_SLOTS_PER_KEY = 4
"""At the least. So sparse a table finds most keys in the first slot that it tries."""


class HashTable:
    """A number for each 64-bit hash, found and entered a whole array at a time."""

    def __init__(self) -> None:
        self._count = 0
        self._keys = np.zeros(1, np.uint64)
        self._numbers = np.full(1, -1, np.int64)

    def find(self, hashes: NDArray[np.uint64]) -> NDArray[np.int64]:
        """Each hash's number, or -1."""
        numbers: NDArray[np.int64] = self._numbers[self._slots(hashes)]
        return numbers

    def add(self, hashes: NDArray[np.uint64], numbers: NDArray[np.int64]) -> None:
        self._count += len(hashes)
        if _SLOTS_PER_KEY * self._count > len(self._keys):
            used = self._numbers >= 0
            hashes = np.concatenate([self._keys[used], hashes])
            numbers = np.concatenate([self._numbers[used], numbers])
            size = 1 << (_SLOTS_PER_KEY * self._count).bit_length()
            self._keys, self._numbers = np.zeros(size, np.uint64), np.full(size, -1, np.int64)
        while len(hashes):
            slots = self._slots(hashes)
            # Of the hashes that want one slot, one gets it, and the others try again.
            self._keys[slots] = hashes
            entered = self._keys[slots] == hashes
            self._numbers[slots[entered]] = numbers[entered]
            hashes, numbers = hashes[~entered], numbers[~entered]

    def _slots(self, hashes: NDArray[np.uint64]) -> NDArray[np.int64]:
        """Where each hash is, or else the first free slot from its own on."""
        last = len(self._keys) - 1
        slots = hashes.view(np.int64) & last
        rows = np.flatnonzero(self._keys[slots] != hashes)
        while len(rows := rows[self._numbers[slots[rows]] >= 0]):
            slots[rows] = (slots[rows] + 1) & last
            rows = rows[self._keys[slots[rows]] != hashes[rows]]
        return slots
