"""Lets a plain function be the placement policy, and checks what it answers."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np

from tiger.arrays import Flags, Ids, Ints
from tiger.errors import InputError, PlacementError
from tiger.placement.policy import NO_DISK, DiskView


@dataclass(frozen=True, slots=True)
class Candidate:
    """A disk that is up and has room, as a `Placement` function sees it: without its AFR.

    Example:
        >>> from tiger import Cluster, Disk
        >>> def emptiest_first(disks: list[Candidate], count: int):
        ...     return sorted(disks, key=lambda disk: -disk.free_bytes)[:count]
        >>> with Cluster.open(placement=emptiest_first) as cluster:
        ...     cluster.add_disks(Disk(f"d{i}", "A", 10**12, afr=0.02) for i in range(12))
        ...     print(cluster.allocate(2**20).scheme)
        9-of-12
    """

    serial: str
    capacity_bytes: int
    free_bytes: int
    host: str | None
    rack: str | None
    datacenter: str | None


class Placement(Protocol):
    """Picks up to `count` of `disks`, best first, as candidates or as serials.

    If it also has a parameter named `kept`, that receives the disks which a volume keeps when the
    picks are alternatives for one more, and is empty for a new volume.
    """

    def __call__(self, disks: list[Candidate], count: int, /) -> Iterable[Candidate | str]: ...


class Roster(Protocol):
    """The names behind the disk ids of a DiskView."""

    serials: list[str]
    live: dict[str, int]

    def candidates(self, ids: Ints) -> list[Candidate]: ...


class FunctionPlacement:
    """A PlacementPolicy that asks the function once for each row."""

    def __init__(self, function: Placement, roster: Roster) -> None:
        self._function: Callable[..., Any] = function
        self._roster = roster
        self._wants_kept = wants_kept(function)
        self._candidates = np.zeros(0, object)
        self._described_free_bytes = np.zeros(0, np.int64)

    def stripes(
        self, disks: DiskView, count: int, width: int, fragment_bytes: int, rng: np.random.Generator
    ) -> Ids:
        self._refresh(disks)
        rows = np.full((count, width), NO_DISK, np.int32)
        for row in rows:
            self._ask(disks.free_bytes >= fragment_bytes, [], row)
        return rows

    def replacements(
        self, disks: DiskView, kept: Ids, tries: int, fragment_bytes: Ints, rng: np.random.Generator
    ) -> Ids:
        self._refresh(disks)
        rows = np.full((len(kept), tries), NO_DISK, np.int32)
        for row, members, size in zip(rows, kept, fragment_bytes, strict=True):
            staying, offered = members[members != NO_DISK], disks.free_bytes >= size
            offered[staying] = False
            self._ask(offered, self._candidates[staying].tolist(), row)
        return rows

    def _refresh(self, disks: DiskView) -> None:
        """Describing only the disks that changed keeps a call cheap on a large cluster."""
        added = len(disks.free_bytes) - len(self._candidates)
        described = np.append(self._described_free_bytes, np.full(added, np.iinfo(np.int64).min))
        if added:
            self._candidates = np.append(self._candidates, np.full(added, None))
        changed = np.flatnonzero(described != disks.free_bytes)
        self._candidates[changed] = self._roster.candidates(changed)
        self._described_free_bytes = disks.free_bytes.copy()

    def _ask(self, offered: Flags, kept: list[Candidate], row: Ids) -> None:
        if not (candidates := self._candidates[offered].tolist()):
            return
        count = min(len(row), len(candidates))
        answer = self._function(candidates, count, **({"kept": kept} if self._wants_kept else {}))
        if isinstance(answer, str) or not isinstance(answer, Iterable):
            raise PlacementError(
                f"the placement function returned {answer!r:.60}: return a list of disks or serials"
            )
        picks = self._check(list(islice(answer, len(self._candidates) + 1)))
        # A policy with its own list of disks cannot know which of them Tiger has filled.
        usable = [disk for disk in picks if offered[disk]][: len(row)]
        row[: len(usable)] = usable

    def _check(self, answer: list[Any]) -> list[int]:
        serials = [str(getattr(pick, "serial", pick)) for pick in answer]
        live = self._roster.live
        if twice := tuple(serial for serial, times in Counter(serials).items() if times > 1):
            raise PlacementError(
                f"the placement function returned duplicate disks ({_some(twice)}): "
                "a stripe needs each of its chunks on a disk of its own",
                "duplicate",
                twice,
            )
        if absent := tuple(serial for serial in serials if serial not in live):
            known = set(self._roster.serials)
            dead = tuple(serial for serial in absent if serial in known)
            raise PlacementError(
                f"the placement function returned {'dead' if dead else 'unknown'} disks "
                f"({_some(dead or absent)}): pick from the disks that it is given",
                "dead" if dead else "unknown",
                dead or absent,
            )
        return [live[serial] for serial in serials]


def wants_kept(function: Placement) -> bool:
    """Whether the function takes `kept`. Refuses one that cannot be called as a Placement."""
    try:
        signature = inspect.signature(function)
        extra: dict[str, Any] = {"kept": []} if "kept" in signature.parameters else {}
        signature.bind([], 0, **extra)
    except ValueError:  # A compiled function need not have a signature.
        return False
    except TypeError:
        raise InputError(
            f"{function!r:.60} is not a placement function: it must take (disks, count). "
            "Tiger's own policies are chosen with Config(placement=...)"
        ) from None
    return bool(extra)


def _some(serials: tuple[str, ...]) -> str:
    return ", ".join(f"{serial!r:.60}" for serial in serials[:5]) + ", ..." * (len(serials) > 5)
