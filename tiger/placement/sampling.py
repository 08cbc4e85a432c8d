"""Draws disks with a chance in proportion to their free space, and spreads them over domains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_IDS, Flags, Ids, Ints, kernel, leaf_kernel
from tiger.placement.dartboard import Board, board_of_all, board_of_roomy, throw
from tiger.placement.policy import NO_DISK, DiskView

_DARTS = 200
"""Throws for one disk before scanning for it, which a nearly full cluster needs."""
_DARTS_PER_HOST_CHUNK = 64
"""Throws before a host may have one more fragment."""


class _Fleet(NamedTuple):
    free_bytes: Ints
    taken: Flags
    host: Ids
    domains: Ids
    """Empty where they are not heeded. A disk without one has -1, which reaches a spare item."""
    room: Ints
    load: Ints
    """By domain: the most free bytes of a disk, and the fragments of the row in hand."""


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
        return NO_IDS

    def _rows(
        self,
        disks: DiskView,
        kept: Ids,
        sizes: Ints,
        width: int,
        together: bool,
        rng: np.random.Generator,
    ) -> Ids:
        """Up to `width` disks for each row of `kept`: to be used `together`, or as alternatives."""
        rows, free_bytes = np.full((len(kept), width), NO_DISK, np.int32), disks.free_bytes
        least_bytes, domains = int(sizes.min(initial=2**62)), self._domains(disks)
        room = _room_by_domain(free_bytes, domains) if len(domains) else np.zeros(1, np.int64)
        fleet = _Fleet(
            free_bytes,
            np.zeros(len(free_bytes), bool),
            disks.host,
            domains,
            room,
            np.zeros(len(room), np.int64),
        )

        def draw(board: Board, first_row: int) -> int:
            seed = int(rng.bit_generator.random_raw()) >> 1
            return _draw(fleet, board, (kept, sizes, rows), first_row, together, seed)

        done = draw(board_of_all(free_bytes, least_bytes), 0)
        if done < len(rows):
            draw(board_of_roomy(free_bytes, least_bytes), done)
        return rows


@dataclass(frozen=True)
class DomainPlacement(RandomPlacement):
    """The same, but a domain gets a further fragment only when no emptier domain has room.

    A disk's domain is its rack; failing that its host; failing that the disk alone. Within a rack,
    it prefers the hosts that have the fewest.
    """

    def _domains(self, disks: DiskView) -> Ids:
        return _number_domains(disks.rack, disks.host)


@leaf_kernel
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
def _room_by_domain(free_bytes: Ints, domains: Ids) -> Ints:
    room = np.zeros(_count_of(domains) + 1, np.int64)
    for disk in range(len(domains)):
        room[domains[disk]] = max(room[domains[disk]], free_bytes[disk])
    return room


@leaf_kernel
def _draw(
    fleet: _Fleet,
    board: Board,
    batch: tuple[Ids, Ints, Ids],
    first_row: int,
    together: bool,
    seed: int,
) -> int:
    """Fill the rows' blanks. Without a pool it stops where the darts miss, and returns that row."""
    (kept, sizes, rows), counter = batch, _mix(np.uint64(seed))
    free_bytes, taken, host, domains, room, load = fleet
    spread = len(domains) > 0
    # Among few disks a scan costs less than many misses. Only darts heed hosts, though.
    darts = _DARTS if spread else min(_DARTS, len(free_bytes) // 2)
    for row in range(first_row, len(kept)):
        size, picks, needs_pool = sizes[row], rows[row], False
        _mark(kept[row], fleet, True, 1)
        _mark(picks, fleet, True, 1 if together else 0)
        for column in range(len(picks) if 0 < size <= board.most_bytes else 0):
            if picks[column] != NO_DISK:
                continue
            allowed, chosen = _least_load(load, room, size) if spread else 0, NO_DISK
            for dart in range(darts):
                counter += np.uint64(1)
                disk = throw(board, _mix(counter), size)
                if disk == NO_DISK or taken[disk] or (spread and load[domains[disk]] > allowed):
                    continue
                chosen = disk
                if not spread:
                    break
                on_host = _on_host(host, disk, kept[row], picks[: column * together])
                if on_host <= dart // _DARTS_PER_HOST_CHUNK:
                    break
            if chosen == NO_DISK:
                needs_pool, counter = not len(board.pool), counter + np.uint64(1)
                chosen = _scan(board.pool, fleet, size, (_mix(counter) >> np.uint64(11)) / 2.0**53)
            if chosen == NO_DISK:
                break
            is_alternative = spread and not together and column > 0
            if is_alternative and load[domains[chosen]] > load[domains[picks[0]]]:
                break
            picks[column], taken[chosen] = chosen, True
            if together and spread and domains[chosen] >= 0:
                load[domains[chosen]] += 1
        _mark(kept[row], fleet, False, -1)
        _mark(picks, fleet, False, -1 if together else 0)
        if needs_pool:
            return row
    return len(kept)


@leaf_kernel
def _on_host(host: Ids, disk: int, kept: Ids, chosen: Ids) -> int:
    count = 0
    for other in kept:
        count += other != NO_DISK and host[other] == host[disk]
    for other in chosen:
        count += host[other] == host[disk]
    return count if host[disk] >= 0 else 0


@leaf_kernel
def _least_load(load: Ints, room: Ints, size: int) -> int:
    least = np.iinfo(np.int64).max
    for domain in range(len(load)):
        if room[domain] >= size:
            least = min(least, load[domain])
            if least == 0:
                break
    return least


@leaf_kernel
def _mark(disks: Ids, fleet: _Fleet, taken: bool, change: int) -> None:
    for disk in disks:
        if disk != NO_DISK:
            fleet.taken[disk] = taken
            if len(fleet.domains) and fleet.domains[disk] >= 0:
                fleet.load[fleet.domains[disk]] += change


@leaf_kernel
def _scan(pool: Ids, fleet: _Fleet, size: int, share: float) -> int:
    """The disk at `share` of the free space in the least loaded domains."""
    free_bytes, taken, _, domains, _, load = fleet
    least, total = len(taken), 0.0
    for disk in pool:
        if free_bytes[disk] >= size and not taken[disk]:
            fragments = load[domains[disk]] if len(domains) else 0
            if fragments < least:
                least, total = fragments, 0.0
            total += free_bytes[disk] * (fragments == least)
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
