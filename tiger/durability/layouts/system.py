"""The replicated system whose layouts are compared. The defaults are those of the paper."""

from dataclasses import dataclass

from tiger.errors import InputError
from tiger.units import DAYS_PER_YEAR, SECONDS_PER_DAY

MAX_DISKS = 5_000
MAX_COPIES = 5
MAX_RECOVERY_BYTES_PER_SECOND = 1e12


@dataclass(frozen=True, kw_only=True)
class ReplicatedSystem:
    """Equal disks that hold replicated chunks. The defaults are those of Wang, Wu and Wang.

    Example:
        >>> ReplicatedSystem(disks=30, copies=3, disk_bytes=10**12, chunk_bytes=10**9).groups
        10000
    """

    disks: int = 999
    copies: int = 3
    afr: float = 0.03
    disk_bytes: int = 2**40
    """The data on each disk."""
    chunk_bytes: int = 64 * 2**20
    recovery_bytes_per_second: float = 10 * 2**10
    """What each source disk gives to recovery."""
    scatter_width: int | None = None
    """Of the copyset layout. Unset, each disk is in two copysets."""

    def __post_init__(self) -> None:
        check_range("copies", self.copies, 2, MAX_COPIES)
        check_range("disks", self.disks, self.copies + 1, MAX_DISKS)
        check_range("the AFR", self.afr, 1e-6, 10)
        check_range("the bytes on a disk", self.disk_bytes, 1, 1e16)
        check_range(
            "the bytes in a chunk", self.chunk_bytes, 1 + self.disk_bytes // 10**12, self.disk_bytes
        )
        bandwidth = self.recovery_bytes_per_second
        check_range("recovery bytes per second", bandwidth, 0, MAX_RECOVERY_BYTES_PER_SECOND)
        if self.scatter_width is not None:
            check_range("the scatter width", self.scatter_width, self.copies - 1, self.disks - 1)

    @property
    def groups(self) -> int:
        """The number of redundancy groups: a chunk with all its copies."""
        return int(self.disks * self.disk_bytes // (self.copies * self.chunk_bytes))

    @property
    def rebuilds_per_year(self) -> float:
        """The disks' worth of data that one source sends in a year: the paper's μ."""
        return self.recovery_bytes_per_second * SECONDS_PER_DAY * DAYS_PER_YEAR / self.disk_bytes


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:,.16g} to {high:,.16g}, not {value}")
