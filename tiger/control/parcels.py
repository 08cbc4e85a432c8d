"""Data on its way into volumes: plain bytes, which divide freely, or whole stripes."""

from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_IDS, Ids, Ints, kernel


class Pieces(NamedTuple):
    """Parcels `first` to `last`, or a part of one, take `user_bytes` of a `place`."""

    first: Ints
    last: Ints
    place: Ints
    user_bytes: Ints


class Parcels:
    """A queue that is poured into places in order. Parcels of one `owner` belong together."""

    def __init__(
        self, sizes: Ints, owners: Ints | Ids, *, divisible: bool, ids: Ints | Ids = NO_IDS
    ) -> None:
        self.ids = ids
        """What the driver calls them, where they are stripes."""
        self.sizes, self.owners, self.divisible = sizes, owners.astype(np.int64), divisible
        self._left = sizes.astype(np.int64)
        self.next = 0
        """The first parcel that is not wholly placed."""

    def __bool__(self) -> bool:
        return self.next < len(self._left)

    @property
    def left_bytes(self) -> float:
        return float(self._left[self.next :].sum(dtype=float))

    @property
    def least_bytes(self) -> int:
        """The least room that would take any of the next parcel."""
        return 1 if self.divisible else int(self._left[self.next])

    def pour(self, room_bytes: Ints, grains: Ints) -> Pieces:
        """A stripe takes a whole number of a place's grain."""
        pieces, self.next = _pour(
            self._left, self.owners, self.next, room_bytes, grains, self.divisible
        )
        return Pieces(*pieces)


@kernel
def _pour(
    left: Ints, owners: Ints, parcel: int, room: Ints, grains: Ints, divisible: bool
) -> tuple[Ints, int]:
    pieces, count = np.zeros((4, len(left) - parcel + len(room)), np.int64), 0
    for place in range(len(room)):
        space, grain, owner = room[place], grains[place], -1
        while parcel < len(left):
            size = min(left[parcel], space) if divisible else -(-left[parcel] // grain) * grain
            if not 0 < size <= space:
                break
            if owners[parcel] != owner:
                pieces[0, count], pieces[2, count], owner = parcel, place, owners[parcel]
                count += 1
            pieces[1, count - 1] = parcel
            pieces[3, count - 1] += size
            space -= size
            left[parcel] -= size
            if left[parcel] <= 0:
                parcel += 1
    return pieces[:, :count], parcel
