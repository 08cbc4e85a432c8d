"""Erasure codes: their shape, their spelling, and which losses they survive.

A set of lost symbols is a bitmap: bit i stands for position i, and data comes before parity.
"""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

from tiger.errors import InputError

MAX_WIDTH = 255
"""Reed-Solomon over bytes allows no more symbols than this."""


class Code(ABC):
    """A code that stores k data symbols as n symbols, one on each disk."""

    k: int
    n: int

    @property
    def parities(self) -> int:
        return self.n - self.k

    @property
    def overhead(self) -> float:
        """Raw bytes for each user byte."""
        return self.n / self.k

    @property
    def is_mds(self) -> bool:
        """Whether any k symbols are enough to recover the data."""
        return False

    @abstractmethod
    def survives(self, lost: int) -> bool:
        """Whether the data can be recovered without the symbols in the bitmap `lost`."""

    def repair_reads(self, position: int) -> int:
        """The symbols read to rebuild this one when all others are there."""
        return self.k

    def _check_shape(self) -> None:
        if not 1 <= self.k < self.n <= MAX_WIDTH:
            raise InputError(
                f"{self} is not a code: it needs at least one data symbol, at least one parity "
                f"and at most {MAX_WIDTH} symbols in all"
            )


class _MdsCode(Code):
    @property
    def is_mds(self) -> bool:
        return True

    def survives(self, lost: int) -> bool:
        return lost.bit_count() <= self.parities


@dataclass(frozen=True)
class Scheme(_MdsCode):
    """A code under which any k of the n chunks recover the data, such as Reed-Solomon.

    Replication is 1-of-n.

    Args:
        k: The data chunks.
        n: All chunks, parities included.

    Example:
        >>> scheme = Scheme(k=6, n=9)
        >>> str(scheme), scheme.parities, scheme.overhead
        ('6-of-9', 3, 1.5)
    """

    k: int
    n: int

    def __post_init__(self) -> None:
        self._check_shape()

    def __str__(self) -> str:
        return f"{self.k}-of-{self.n}"


@dataclass(frozen=True)
class Drc(_MdsCode):
    """A double regenerating code: MDS, spread evenly over racks, with cheap cross-rack repair."""

    n: int
    k: int
    racks: int

    def __post_init__(self) -> None:
        self._check_shape()
        if self.racks < 2 or self.n % self.racks:
            raise InputError(f"{self} is not a code: use two or more racks that divide n evenly")

    def __str__(self) -> str:
        return f"drc:{self.n},{self.k},{self.racks}"


@dataclass(frozen=True)
class Lrc(Code):
    """A maximally recoverable locally repairable code, as in Azure's storage.

    Positions hold the data group by group, then one local parity for each group, then the global
    parities.
    """

    n: int
    k: int
    groups: int

    def __post_init__(self) -> None:
        self._check_shape()
        if not 1 <= self.groups <= self.parities or self.k % self.groups:
            raise InputError(
                f"{self} is not a code: the groups must divide k evenly, and each needs a parity"
            )

    def __str__(self) -> str:
        return f"lrc:{self.n},{self.k},{self.groups}"

    @property
    def global_parities(self) -> int:
        return self.parities - self.groups

    def group_bitmap(self, group: int) -> int:
        """The positions of a group's data and of its local parity."""
        size = self.k // self.groups
        return ((1 << size) - 1) << (group * size) | 1 << (self.k + group)

    def survives(self, lost: int) -> bool:
        # Each local parity covers one loss in its group; the rest fall to the global parities.
        uncovered = sum(
            max(0, (lost & self.group_bitmap(group)).bit_count() - 1)
            for group in range(self.groups)
        )
        return uncovered + (lost >> (self.k + self.groups)).bit_count() <= self.global_parities

    def repair_reads(self, position: int) -> int:
        return self.k // self.groups if position < self.k + self.groups else self.k


@dataclass(frozen=True)
class XorCode(Code):
    """A flat XOR code. Bit i of a parity's bitmap says that data symbol i is part of it."""

    k: int
    bitmaps: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", self.k + len(self.bitmaps))
        self._check_shape()
        if not all(0 < bitmap < 1 << self.k for bitmap in self.bitmaps):
            raise InputError(f"{self} is not a code: each bitmap must be 1 to {(1 << self.k) - 1}")

    def __str__(self) -> str:
        return f"xor:{self.k}:{','.join(map(str, self.bitmaps))}"

    def survives(self, lost: int) -> bool:
        # The surviving parities, cut down to the lost data, must have full rank over GF(2).
        lost_data = lost & ((1 << self.k) - 1)
        basis: list[int] = []
        for index, bitmap in enumerate(self.bitmaps):
            row = 0 if lost >> (self.k + index) & 1 else bitmap & lost_data
            for pivot in basis:
                row = min(row, row ^ pivot)
            if row:
                basis.append(row)
        return len(basis) == lost_data.bit_count()

    def repair_reads(self, position: int) -> int:
        if position >= self.k:
            return self.bitmaps[position - self.k].bit_count()
        covering = [bitmap.bit_count() for bitmap in self.bitmaps if bitmap >> position & 1]
        return min(covering, default=self.k)


def parse_code(text: str) -> Code:
    """Read `6-of-9`, `6+3`, `3x` (three copies), `lrc:16,12,2`, `drc:9,6,3` or `xor:5:7,11,29`."""
    spelled = "".join(text.lower().split())
    shape = re.sub(r"[0-9]{1,80}", "#", spelled) if "#" not in spelled else ""
    numbers = [int(digits) for digits in re.findall(r"[0-9]{1,80}", spelled)]
    if shape in ("#-of-#", "#of#"):
        return Scheme(*numbers)
    if shape == "#+#":
        return Scheme(numbers[0], sum(numbers))
    if shape == "#x":
        return Scheme(1, numbers[0])
    if shape == "lrc:#,#,#":
        return Lrc(*numbers)
    if shape == "drc:#,#,#":
        return Drc(*numbers)
    if re.fullmatch(r"xor:#:#(,#)*", shape):
        return XorCode(numbers[0], tuple(numbers[1:]))
    raise InputError(
        f"{text!r} is not a code: write it like 6-of-9, 6+3, 3x (copies), "
        "lrc:16,12,2 (n, k, groups), drc:9,6,3 (n, k, racks) or xor:5:7,11,29 (k, parity bitmaps)"
    )
