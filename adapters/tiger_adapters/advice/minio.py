"""What MinIO would build. The rules are those of its `endpoint-ellipses.go` and storage classes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from tiger.advice.audit import Audit
from tiger.advice.changes import Change
from tiger.advice.layouts import Layout
from tiger.advice.planning import Plan
from tiger.formats import size
from tiger.reliability.assessment import Site
from tiger.reliability.exposure import chunks_by_unit
from tiger.reliability.topology import HOST, SLOT

MAX_SET_SIZE = 16


def write_quorum(k: int, n: int) -> int:
    """MinIO writes to any k drives of a set, unless that is only half of them."""
    return k + (k == n - k)


def set_sizes(drives: int) -> list[int]:
    """What `MINIO_ERASURE_SET_DRIVE_COUNT` may ask for."""
    return [n for n in range(2, MAX_SET_SIZE + 1) if drives % n == 0]


def set_size(drives: int, first_range: int = 1) -> int | None:
    """The size that MinIO picks: the largest that divides `first_range`, or is a multiple of it.

    `first_range` is the length of the first `{1...n}` in the server's argument: its hosts.
    """
    even = (n for n in set_sizes(drives) if first_range % n == 0 or n % first_range == 0)
    return max(even, default=None)


def _set_size_on(site: Site) -> int | None:
    """MinIO's size of set here. Unlike hosts cannot be written as a range, so any size will do."""
    drives = site.topology.count_inside(SLOT, HOST, site.disks)
    return set_size(len(site.disks), len(drives) if drives.min() == drives.max() else 1)


def _layout(k: int, n: int, most: dict[str, int], level: str) -> Layout:
    """`most` has the chunks of a set in one unit, by level."""
    leaf, per_leaf = (SLOT, 1) if level == HOST and most[HOST] > 1 else (HOST, most[HOST])
    return Layout(k, n, level, most[level], leaf, write_quorum(k, n), per_leaf)


def _new_sets(site: Site, k: int, n: int, level: str) -> Layout:
    """The layout of new sets. Each goes round the hosts, so they share a unit's drives evenly."""
    inside = {v: site.topology.count_inside(SLOT, v, site.disks).max() for v in (HOST, level)}
    most = {v: math.ceil(drives * n / len(site.disks)) for v, drives in inside.items()}
    return _layout(k, n, most, level)


@dataclass(frozen=True, eq=False)
class MinioChange(Change):
    keeps_sets: bool = True

    @classmethod
    def options(cls, audit: Audit, k: int, n: int) -> Iterator[Self]:
        pool, topology = audit.pool, audit.picture.topology
        level = topology.host_levels[-1]
        # All server pools share one parity, which must suit the smallest sets.
        shared = audit.picture.pools if audit.picture.system == "minio" else ()
        if 2 * (n - k) > min([n, *(other.n for other in shared)]):
            return
        if n == pool.n:
            most = {
                v: int(chunks_by_unit(pool.members, topology.units[v]).max()) for v in (HOST, level)
            }
            yield cls(audit, _layout(k, n, most, level))
        if n == _set_size_on(audit.site):
            yield cls(audit, _new_sets(audit.site, k, n, level), keeps_sets=False)

    @property
    def objection(self) -> str:
        picture = self.audit.picture
        lowers = self.layout.n - self.layout.k < self.audit.pool.parities
        is_shared = picture.system == "minio" and len(picture.pools) > 1
        return "the other server pools would get that parity too" * (is_shared and lowers)

    @property
    def in_place(self) -> bool:
        return self.keeps_sets

    @property
    def volumes(self) -> int:
        audit = self.audit
        return len(audit.pool.members) if self.in_place else len(audit.site.disks) // self.layout.n

    @property
    def transition_bytes(self) -> float:
        return self.audit.pool.total_bytes + self.raw_bytes


def about_change(change: MinioChange) -> Iterator[str]:
    io, parity = size(change.transition_bytes), change.layout.n - change.layout.k
    setting = f"set MINIO_STORAGE_CLASS_STANDARD=EC:{parity} on every server and restart them"
    if change.in_place:
        yield (
            f"The same sets take the new parity: in MinIO, {setting}. Only new objects get it, so "
            f"old ones must be rewritten, for {io} of IO."
        )
    else:
        yield f"New sets need disks of their own, with EC:{parity}. The copy takes {io} of IO."


class MinioPlan(Plan):
    fixed_sets = True

    @cached_property
    def set_size(self) -> int | None:
        return _set_size_on(self.site)

    def shapes(self) -> Iterator[tuple[int, int]]:
        n = self.set_size or 0
        return ((n - parity, n) for parity in range(1, n // 2 + 1))

    def layouts_of(self, k: int, n: int) -> Iterator[Layout]:
        if len(self.site.disks) % n == 0:
            yield _new_sets(self.site, k, n, self.survive)

    def objection(self, layout: Layout) -> str:
        if layout.n > MAX_SET_SIZE:
            return f"MinIO's sets have at most {MAX_SET_SIZE} drives"
        if 2 * layout.k < layout.n:
            return "MinIO's parity is at most half a set"
        return f"MinIO builds it only with MINIO_ERASURE_SET_DRIVE_COUNT={layout.n}" * (
            layout.n != self.set_size
        )

    def remarks(self, best: Layout | None) -> Iterator[str]:
        drives = len(self.site.disks)
        sizes = [n for n in set_sizes(drives) if n > (self.set_size or 0)]
        forced = self.ranked([(n - m, n) for n in sizes for m in range(1, n // 2 + 1)])
        if best and self.set_size:
            yield (
                f"MinIO makes sets of {self.set_size} from these drives. Start it with "
                f"MINIO_STORAGE_CLASS_STANDARD=EC:{best.n - best.k}."
            )
        else:
            yield f"MinIO finds no size of set that suits these hosts and {drives:,} drives."
        if layout := next((option.layout for option in forced), None):
            yield (
                f"MINIO_ERASURE_SET_DRIVE_COUNT can force sets of {', '.join(map(str, sizes))}. "
                f"For the best of those, add --scheme {layout.k}+{layout.n - layout.k}."
            )
        if self.survive != HOST:
            yield f"A set takes hosts in order, so number them to go round the {self.survive}s."
