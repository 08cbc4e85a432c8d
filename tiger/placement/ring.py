"""A ring of all disks, and a walk around it in equal steps that picks those with room.

A failed or full disk keeps its slot and is passed over, so the other disks keep their partners.
"""

import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Flags, Ids, Ints, kernel
from tiger.placement.policy import NO_DISK, DiskView


@dataclass(frozen=True)
class Ring:
    disks: DiskView
    order: Ids
    """The disk in each slot, or NO_DISK."""
    slot: Ints
    """The slot of each disk."""
    domain: Ints
    """Each disk's rack; failing that its host; failing that the disk alone."""

    @classmethod
    def of(cls, disks: DiskView, multiple_of: int = 1) -> "Ring":
        """Disks in order of deployment, but with each domain's spread evenly around the ring."""
        count = len(disks.free_bytes)
        hosts_from = disks.rack.max(initial=-1) + 1
        loners_from = hosts_from + disks.host.max(initial=-1) + 1
        domain = np.where(disks.host >= 0, hosts_from + disks.host, loners_from + np.arange(count))
        domain = np.where(disks.rack >= 0, disks.rack, domain)
        by_domain, sizes = np.argsort(domain, kind="stable"), np.bincount(domain)
        in_turn = domain[by_domain]
        way_round = (np.arange(count) - (sizes.cumsum() - sizes)[in_turn] + 0.5) / sizes[in_turn]
        order = np.full(max(1, math.ceil(count / multiple_of)) * multiple_of, NO_DISK, np.int32)
        order[:count] = by_domain[np.argsort(way_round, kind="stable")]
        slot = np.empty(count, np.int64)
        slot[order[:count]] = np.arange(count)
        return cls(disks, order, slot, domain)

    def stripes(
        self, starts: Ints, steps: Ints, turns: Ints, width: int, fragment_bytes: int
    ) -> Ids:
        """A row for each walk. Its first `width` stops are made from the one numbered `turn`."""
        kept = np.zeros((len(starts), 0), np.int32)
        sizes = np.full(len(starts), fragment_bytes)
        return self._walk(starts, steps, turns, kept, sizes, width, together=True)

    def replacements(
        self, starts: Ints, steps: Ints, kept: Ids, tries: int, fragment_bytes: Ints
    ) -> Ids:
        """The first disks on each walk that could join its row of `kept`."""
        turns = np.zeros_like(starts)
        return self._walk(starts, steps, turns, kept, fragment_bytes, tries, together=False)

    def slots(self, rows: Ids) -> Ints:
        """The slot of each disk, and -1 for NO_DISK."""
        return np.append(self.slot, -1)[rows]

    def _walk(
        self,
        starts: Ints,
        steps: Ints,
        turns: Ints,
        kept: Ids,
        sizes: Ints,
        width: int,
        together: bool,
    ) -> Ids:
        rows = np.full((len(starts), width), NO_DISK, np.int32)
        if rows.size and len(self.slot):
            free = self.disks.free_bytes
            has_room = np.bincount(self.domain, free >= max(sizes.min(), 1)) > 0
            kept = np.ascontiguousarray(kept, np.int32)
            walks = (starts % len(self.order), steps % len(self.order), turns)
            _fill(rows, self.order, free, self.domain, has_room, walks, kept, sizes, together)
        return rows


@kernel
def _fill(
    rows: Ids,
    order: Ids,
    free_bytes: Ints,
    domain: Ints,
    has_room: Flags,
    walks: tuple[Ints, Ints, Ints],
    kept: Ids,
    sizes: Ints,
    together: bool,
) -> None:
    """Each lap takes disks only from domains that hold `level` fragments, starting from none."""
    slots, width, open_domains = len(order), rows.shape[1], has_room.sum()
    taken, load = np.zeros(len(free_bytes), np.bool_), np.zeros(len(has_room), np.int64)
    for row in range(len(rows)):
        start, step, turn = walks[0][row], walks[1][row], walks[2][row]
        # A step that shares a factor with the ring comes back early; the walk then moves on by one.
        cycle = slots // math.gcd(step, slots)
        for disk in kept[row]:
            if disk != NO_DISK:
                taken[disk] = True
                load[domain[disk]] += 1
        found = 0
        for level in range(kept.shape[1] + width):
            left = open_domains
            if not together:
                left -= _crowded(kept[row], domain, has_room, load, level)
            for stop in range(slots):
                if found == width or left == 0:
                    break
                turned = (stop + turn) % width if stop < width else stop
                disk = order[(start + turned * step + turned // cycle) % slots]
                if disk == NO_DISK or taken[disk] or free_bytes[disk] < max(sizes[row], 1):
                    continue
                if load[domain[disk]] == level:
                    rows[row, found], taken[disk] = disk, True
                    found += 1
                    load[domain[disk]] += together
                    left -= together
            if found == width or (left == open_domains if together else found > 0):
                break
        for disks in (kept[row], rows[row]):
            for disk in disks:
                if disk != NO_DISK:
                    taken[disk], load[domain[disk]] = False, 0


@kernel
def _crowded(kept: Ids, domain: Ints, has_room: Flags, load: Ints, level: int) -> int:
    """How many domains with room hold more than `level` of the kept disks."""
    count = 0.0
    for disk in kept:
        if disk != NO_DISK and has_room[domain[disk]] and load[domain[disk]] > level:
            count += 1 / load[domain[disk]]
    return int(count + 0.5)
