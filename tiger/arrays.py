"""Array types, and the decorators for the loops that are compiled."""

import numpy as np
from numpy.typing import NDArray

from tiger.compiling.kernels import kernel as kernel
from tiger.compiling.kernels import leaf_kernel as leaf_kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
States = NDArray[np.int8]
Flags = NDArray[np.bool_]

NO_DISK = -1
"""Pads a row of disk ids."""
NO_IDS: Ids = np.zeros(0, np.int32)


@kernel
def masked(values: Ints, kept: Flags) -> Ints:
    """`values * kept`, in half the time that NumPy takes to mix the two types."""
    products = np.empty(len(values), np.int64)
    for index in range(len(values)):
        products[index] = values[index] * kept[index]
    return products
