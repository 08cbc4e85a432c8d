"""A number for each disk that a policy must remember when a run is resumed."""

import base64
import zlib
from typing import Any

import numpy as np

from tiger.arrays import Ids
from tiger.control.disks import Disks


class DiskColumn:
    """It lives in the policy's memory under `key`. A new disk starts at zero."""

    def __init__(self, disks: Disks, memory: dict[str, Any], key: str) -> None:
        self._disks, self._memory, self._key = disks, memory, key
        self._values: Ids | None = None

    def read(self) -> Ids:
        if self._values is None:
            # Not before now, because a stored state arrives after the policy is built.
            packed = self._memory.get(self._key)
            stored = zlib.decompress(base64.b64decode(packed)) if packed else b""
            self._values = np.frombuffer(stored, "<i4").astype(np.int32)
        if newcomers := len(self._disks) - len(self._values):
            self._values = np.concatenate([self._values, np.zeros(newcomers, np.int32)])
        return self._values

    def write(self, values: Ids) -> None:
        self._values, self._memory[self._key] = values, self

    def __str__(self) -> str:
        """What is stored. It is made only when the run is saved."""
        return base64.b64encode(zlib.compress(self.read().astype("<i4").tobytes(), 1)).decode()
