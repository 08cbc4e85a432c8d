"""Draws disks with a chance in proportion to their free space, and spreads them over domains."""

from dataclasses import dataclass

import numpy as np

from tiger.arrays import Flags, Ids, Ints, kernel
from tiger.placement.policy import NO_DISK, DiskView

_DARTS = 200
"""Throws for one disk before scanning for it, which a nearly full cluster needs."""
_DARTS_PER_HOST_CHUNK = 64
"""Throws before a host may have one more fragment."""
_DISKS_LISTED_PER_DRAW = 50
"""Listing so many disks takes about as long as the darts that a draw wastes on dead ones."""
_NO_IDS = np.zeros(0, np.int32)


@dataclass(frozen=True)
class RandomPlacement:
    """Capacity-aware random placement: a disk's chance is in proportion to its free space."""

    def stripes(
        self, disks: DiskView, count: int, width: int, fragment_bytes: int, rng: np.random.Generator
    ) -> Ids:
        kept = np.zeros((count, 0), np.int32)
        return self._rows(disks, kept, np.full(count, fragment_bytes), width, True, rng)

    def replacements(
        self, disks: DiskView, kept: Ids, tries: int, fragment_bytes: Ints, rng: np.random.Generator
    ) -> Ids:
        return self._rows(disks, kept, fragment_bytes, tries, False, rng)

    def _domains(self, disks: DiskView) -> Ids:
        return _NO_IDS

    def _rows(
        self,
        disks: DiskView,
        kept: Ids,
        sizes: Ints,
        width: int,
        together: bool,
        rng: np.random.Generator,
    ) -> Ids:
        seed = int(rng.bit_generator.random_raw()) >> 1
        space = disks.free_bytes, int(disks.free_bytes.max(initial=0))
        return _draw(space, self._domains(disks), disks.host, kept, sizes, width, together, seed)


@dataclass(frozen=True)
class DomainPlacement(RandomPlacement):
    """The same, but a domain gets a further fragment only when no emptier domain has room.

    A disk's domain is its rack; failing that its host; failing that the disk alone. Within a rack,
    it prefers the hosts that have the fewest.
    """

    def _domains(self, disks: DiskView) -> Ids:
        return _number_domains(disks.rack, disks.host)


@kernel
def _count_of(labels: Ids) -> int:
    count = 0
    for label in labels:
        count = max(count, label + 1)
    return count


@kernel
def _number_domains(rack: Ids, host: Ids) -> Ids:
    first_host = _count_of(rack)
    domains = rack.copy()
    for disk in range(len(rack)):
        if rack[disk] < 0 and host[disk] >= 0:
            domains[disk] = first_host + host[disk]
    return domains


@kernel
def _mix(counter: np.uint64) -> np.uint64:
    """SplitMix64's output function. Passing in a NumPy generator would cost more than a draw."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _draw(
    space: tuple[Ints, int],
    domains: Ids,
    host: Ids,
    kept: Ids,
    sizes: Ints,
    width: int,
    together: bool,
    seed: int,
) -> Ids:
    """Up to `width` disks for each row of `kept`: to be used `together`, or as alternatives.

    It samples by rejection: a dart picks a disk and a height, and sticks below the free space.
    """
    free_bytes, most_free = space
    rows = np.full((len(kept), width), NO_DISK, np.int32)
    spread, taken = len(domains) > 0, np.zeros(len(free_bytes), np.bool_)
    # Index -1, a disk without a domain, reaches a spare slot that is never counted up.
    load = np.zeros(_count_of(domains) + 1, np.int64)
    room = np.zeros(len(load), np.int64)
    for disk in range(len(domains)):
        room[domains[disk]] = max(room[domains[disk]], free_bytes[disk])
    # In a large batch, or once the darts have missed, they are aimed only at the disks with room.
    pool, targets = np.zeros(0, np.int64), np.uint64(len(free_bytes))
    if len(kept) * width * _DISKS_LISTED_PER_DRAW > len(free_bytes):
        pool = _with_room(free_bytes, sizes)
        targets = np.uint64(len(pool))
    counter = _mix(np.uint64(seed))
    # Among few disks a scan costs less than many misses. Only darts heed hosts, though.
    darts = _DARTS if spread else min(_DARTS, len(free_bytes) // 2)
    for row in range(len(kept)):
        size = sizes[row]
        _mark(kept[row], taken, domains, load, 1)
        for column in range(width if 0 < size <= most_free else 0):
            allowed, chosen = _least_load(load, room, size) if spread else 0, NO_DISK
            for dart in range(darts):
                counter += np.uint64(1)
                bits = _mix(counter)
                disk = int(np.int64((bits >> np.uint64(32)) * targets >> np.uint64(32)))
                disk = pool[disk] if len(pool) else disk
                height = np.int64(bits & np.uint64(0xFFFFFFFF)) * (most_free / 2.0**32)
                sticks = (free_bytes[disk] > height) & (free_bytes[disk] >= size)
                if not sticks or taken[disk] or (spread and load[domains[disk]] > allowed):
                    continue
                chosen = disk
                if not spread:
                    break
                on_host = _on_host(host, disk, kept[row], rows[row, : column * together])
                if on_host <= dart // _DARTS_PER_HOST_CHUNK:
                    break
            if chosen == NO_DISK:
                if not len(pool):
                    pool = _with_room(free_bytes, sizes)
                    targets = np.uint64(len(pool))
                counter += np.uint64(1)
                share = (_mix(counter) >> np.uint64(11)) / 2.0**53
                chosen = _scan(pool, free_bytes, size, taken, domains, load, share)
            if chosen == NO_DISK:
                break
            is_alternative = spread and not together and column > 0
            if is_alternative and load[domains[chosen]] > load[domains[rows[row, 0]]]:
                break
            rows[row, column], taken[chosen] = chosen, True
            if together and spread and domains[chosen] >= 0:
                load[domains[chosen]] += 1
        _mark(kept[row], taken, domains, load, -1)
        _mark(rows[row], taken, domains, load, -1 if together else 0)
    return rows


@kernel
def _on_host(host: Ids, disk: int, kept: Ids, chosen: Ids) -> int:
    count = 0
    for other in kept:
        count += other != NO_DISK and host[other] == host[disk]
    for other in chosen:
        count += host[other] == host[disk]
    return count if host[disk] >= 0 else 0


@kernel
def _with_room(free_bytes: Ints, sizes: Ints) -> Ints:
    """The disks that could take the smallest of these fragments."""
    smallest = sizes[0]
    for size in sizes:
        smallest = min(smallest, size)
    disks, count = np.zeros(len(free_bytes), np.int64), 0
    for disk in range(len(free_bytes)):
        disks[count] = disk
        count += free_bytes[disk] >= smallest
    return disks[:count]


@kernel
def _least_load(load: Ints, room: Ints, size: int) -> int:
    least = np.iinfo(np.int64).max
    for domain in range(len(load)):
        if room[domain] >= size:
            least = min(least, load[domain])
            if least == 0:
                break
    return least


@kernel
def _mark(disks: Ids, taken: Flags, domains: Ids, load: Ints, change: int) -> None:
    for disk in disks:
        if disk != NO_DISK:
            taken[disk] = change > 0
            if len(domains) and domains[disk] >= 0:
                load[domains[disk]] += change


@kernel
def _scan(
    pool: Ints, free_bytes: Ints, size: int, taken: Flags, domains: Ids, load: Ints, share: float
) -> int:
    """The disk at `share` of the free space in the least loaded domains."""
    least, total = len(taken), 0.0
    for disk in pool:
        if free_bytes[disk] >= size and not taken[disk]:
            own = load[domains[disk]] if len(domains) else 0
            if own < least:
                least, total = own, 0.0
            total += free_bytes[disk] * (own == least)
    chosen, ahead = NO_DISK, share * total
    for disk in pool:
        if free_bytes[disk] < size or taken[disk]:
            continue
        if len(domains) == 0 or load[domains[disk]] == least:
            chosen = disk
            ahead -= free_bytes[disk]
            if ahead < 0:
                break
    return chosen
