"""A table that grows at its end and keeps each column in one NumPy array."""

import numpy as np
from numpy.typing import DTypeLike

from tiger.arrays import Ids


class Columns:
    """Each column is an attribute. Appending rebinds them, so hold no column across an append."""

    def __init__(self, **types: DTypeLike) -> None:
        self._storage = {name: np.zeros(64, dtype) for name, dtype in types.items()}
        self._length = 0
        self._append(0)

    def __len__(self) -> int:
        return self._length

    def truncate(self, length: int) -> None:
        """Drop the last rows, to which nothing may refer any more."""
        for column in self._storage.values():
            column[length : self._length] = 0
        self._length = length
        self._append(0)

    def _append(self, count: int) -> Ids:
        """Add rows of zeros, and return their ids."""
        first, self._length = self._length, self._length + count
        for name, column in self._storage.items():
            if len(column) < self._length:
                grown = np.zeros((2 * self._length, *column.shape[1:]), column.dtype)
                grown[:first] = column[:first]
                column = self._storage[name] = grown
            setattr(self, name, column[: self._length])
        return np.arange(first, self._length, dtype=np.int32)
