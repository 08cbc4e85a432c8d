"""What a cluster is told, and what it answers."""

import numbers
from dataclasses import dataclass, field
from typing import Any, Literal

from tiger.errors import InputError
from tiger.reliability.codes import Code
from tiger.units import DAYS_PER_YEAR, parse_fraction

MAX_BYTES = 10**16
"""The limit on a disk and on a stripe, which keeps a volume's size within 64 bits."""
MAX_AFR = float(DAYS_PER_YEAR)
"""A failure a day. Far beyond it, the approximation of the MTTDL would call disks safe again."""
_MAX_NAME_LENGTH = 500
_MAX_AGE_DAYS = 100 * DAYS_PER_YEAR

MoveKind = Literal["rebuild", "copy", "restripe", "add_parity", "drop_parity"]
MoveReason = Literal[
    "failure", "unsafe", "near_risk", "retirement", "over_protected", "exposed", "levelling"
]
BlockedBy = Literal["no_room", "too_few_units", "io_cap", "disks_down", "no_safe_scheme"]
VolumeHealth = Literal[
    "lost",
    "unreadable",
    "degraded",
    "down",
    "unsafe",
    "exposed",
    "draining",
    "near_risk",
    "healthy",
]


@dataclass(frozen=True)
class Disk:
    """A disk, as `Cluster.add_disks` takes it and `Cluster.disks` returns it.

    Args:
        serial: Its name, unique among the cluster's disks.
        model: Disks of one model share a learned failure rate.
        capacity_bytes: At most 10 PB.
        afr: Its annual failure rate, 0.02 for 2%. Unset, it is the learner's for its model and age.
        age_days: How long it has already been in service.
        host: Disks of one host can be lost together. Unset, the disk is a host of its own.
        rack: Likewise.
        datacenter: Likewise.
        warning: Set by `Cluster.disks`, while its SMART readings warn of a failure: `timeouts`,
            `reallocated`, `pending` or `uncorrectable`, after the counter that rose.

    Example:
        >>> Disk("ZA1234", "ST16000NM001G", 16 * 10**12, afr="1.5%", host="node-3").afr
        0.015
    """

    serial: str
    model: str
    capacity_bytes: int
    afr: float | None = field(default=None, kw_only=True)
    age_days: int = field(default=0, kw_only=True)
    host: str | None = field(default=None, kw_only=True)
    rack: str | None = field(default=None, kw_only=True)
    datacenter: str | None = field(default=None, kw_only=True)
    warning: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        try:
            for name in ("serial", "model", "host", "rack", "datacenter"):
                if getattr(self, name) is not None or name in ("serial", "model"):
                    check_text(name, getattr(self, name))
            for name, low, high in (
                ("capacity_bytes", 1, MAX_BYTES),
                ("age_days", 0, _MAX_AGE_DAYS),
            ):
                object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))
            if self.afr is not None:
                object.__setattr__(self, "afr", checked_afr(self.afr))
        except InputError as error:
            raise InputError(f"disk {self.serial!r:.60}: {error}") from None


@dataclass(frozen=True, slots=True)
class Stripe:
    """Where a stripe is: chunk i is on `disks[i]`, and data comes before parity."""

    id: int
    volume_id: int
    scheme: Code
    disks: tuple[str, ...]
    size_bytes: int
    data_class: str
    block_bytes: int = field(default=1, repr=False)
    key: str | None = None
    generation: int = 0
    """0 at first, and then that of the last move that it was committed in."""
    chunk_generations: tuple[int, ...] = field(default=(), repr=False)
    """The generation that wrote each chunk. Name a chunk by it, the id and its position."""

    @property
    def chunk_bytes(self) -> int:
        """What the stripe takes on each of its disks: its size over k, in whole blocks."""
        return -(-self.size_bytes // (self.scheme.k * self.block_bytes)) * self.block_bytes


@dataclass(frozen=True, slots=True)
class Move:
    """Stripes of one volume that should go from one scheme and list of disks to another."""

    id: int
    kind: MoveKind
    reason: MoveReason
    urgent: bool
    """It makes data safe again, so it was planned whatever the IO budget."""
    io_bytes: int
    """Bytes to read plus bytes to write."""
    volume_id: int
    stripe_ids: tuple[int, ...] = field(repr=False)
    old_scheme: Code
    old_disks: tuple[str, ...]
    new_scheme: Code
    new_disks: tuple[str, ...]
    positions: tuple[int, ...]
    """The chunks to write, as indexes into `new_disks`. The others are in place."""
    generation: int = 0
    """That of the chunks to write. It is higher than any that its stripes have had."""
    new_chunk_bytes: tuple[int, ...] = field(default=(), repr=False)
    """For each of `stripe_ids`, the size of a chunk under `new_scheme`."""


@dataclass(frozen=True, slots=True)
class Changes:
    """The stripes that were moved or freed after some point, each once."""

    stripe_ids: tuple[int, ...]
    next: int
    """The point to ask from next time."""


@dataclass(frozen=True, slots=True)
class Status:
    """A cluster's totals. Disks are the live ones, and IO is that of all committed moves."""

    disks: int
    volumes: int
    stripes: int
    capacity_bytes: int
    user_bytes: int
    raw_bytes: int
    under_protected_volumes: int
    """Volumes that miss their target or have a dead or down disk, the lost ones included."""
    lost_volumes: int
    unfinished_moves: int
    reconstruction_bytes: int
    drain_bytes: int
    transition_bytes: int
    exposed_volumes: int = 0
    """Volumes that the loss of one unit would destroy: a host, or what `survive` names."""
    survive: str = "disk"
    """What the setting `survive` comes to on these disks."""
    down_disks: int = 0
    unreadable_volumes: int = 0
    """Volumes that cannot be read until a disk that is down comes back."""
    free_bytes: int = 0
    rebuild_reserve_bytes: int = 0
    """The part of `free_bytes` that only rebuilds and drains may use."""
    rebuild_reserve_unit: str = "disk"
    """What the reserve is sized for: the largest disk, host, rack or datacenter."""
    allocatable_bytes: int = 0
    """About how much more user data of the default class `allocate` would accept."""


@dataclass(frozen=True, slots=True)
class Volume:
    """Stripes that share one scheme and one list of disks."""

    id: int
    scheme: Code
    disks: tuple[str, ...]
    data_class: str
    user_bytes: int
    """Its stripes' data, with the padding that fills their chunks."""
    raw_bytes: int
    reserved_bytes: int
    """The room on all its disks that it holds for further stripes."""
    health: VolumeHealth
    """The worst that is wrong with it."""
    exposed: bool
    blocked_by: BlockedBy | None = None
    """Why the last plan had no move for it, although it is in trouble."""


@dataclass(frozen=True, slots=True)
class DiskUsage:
    """A disk's space. On a live disk, used, reserved and free add up to `capacity_bytes`.

    A retired disk is listed after the live ones, until it is empty. It has nothing free.
    """

    serial: str
    host: str | None
    down: bool
    capacity_bytes: int
    used_bytes: int
    reserved_bytes: int
    """Held for volumes to grow into, and for unfinished moves."""
    free_bytes: int
    drained_share: float | None = None
    """For a retired disk, the share of its data that has left it. None for a live disk."""


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Takes 4e12 too, which is how people write a size."""
    if type(value) is int and low <= value <= high:
        return value
    number: Any = value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= number <= high and number == int(number)):
        raise InputError(f"{name} is {value!r:.60}: give a whole number from {low} to {high:,}")
    return int(number)


def checked_afr(value: Any) -> float:
    """A number is always a fraction, also above 1. Text is read as in a file of settings."""
    afr: Any = parse_fraction(value) if isinstance(value, str) else value
    if not (isinstance(afr, numbers.Real) and 0 <= float(afr) <= MAX_AFR):
        raise InputError(f"{value!r:.60} is not an AFR: give a fraction such as 0.02")
    return float(afr)


def check_text(name: str, value: object) -> None:
    if not (isinstance(value, str) and 0 < len(value) <= _MAX_NAME_LENGTH and value.isprintable()):
        raise InputError(
            f"{name} is {value!r:.60}: give text of 1 to {_MAX_NAME_LENGTH} printable characters"
        )
