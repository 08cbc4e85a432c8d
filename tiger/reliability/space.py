"""How much data fits on given disks when a stripe's chunks must keep apart.

A unit (a disk, host or rack) with c bytes of room, which may hold j chunks of an n-wide stripe,
takes min(c, T × j / n) of T raw bytes. T fits if that adds up to T, from the disks upward.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel, leaf_kernel

_ROUNDING = 1e-9


class Space:
    """Room on disks, which may be their capacity or what is free of it.

    `units` has a row for each level from the lowest, with each disk's unit, or -1 for a unit of
    its own. The methods' `limits` give for each row the most chunks of a stripe in one unit.
    """

    def __init__(self, room_bytes: Ints, units: Ids, least_bytes: int = 1) -> None:
        """A disk with less room than `least_bytes` counts as full."""
        self._given, self._units = (room_bytes, least_bytes), units
        self._unit_bytes, self.total_bytes, largest_disk_bytes = _add_up(*self._given, units)
        self.largest_bytes: list[float] = [largest_disk_bytes, *self._unit_bytes.max(1).tolist()]
        """The room of the largest disk, and then of the largest unit of each row."""

    def places(self, limits: Sequence[int]) -> int:
        """The most chunks that one stripe could have, however small."""
        chunks = np.empty((2, len(self._roomy[0])))
        _share_out(*self._roomy, np.array(limits, np.int64), 0.0, chunks)
        return round(float(chunks[0].sum()))

    def unlimited_bytes(self, width: int, limits: Sequence[int], losing: int | None) -> float:
        """What `holds` would say of all widths up to this one if no limit binds, and else 0."""
        total_bytes = self.total_bytes - (0 if losing is None else self.largest_bytes[losing + 1])
        return total_bytes * (width * self._largest_per_chunk(limits) <= total_bytes)

    def holds(self, widths: Ints, limits: Sequence[int], losing: int | None = None) -> Floats:
        """For stripes of each of these widths, the most raw bytes that fit.

        With `losing`, they must also fit without any one unit of that row.
        """
        total_bytes = self.total_bytes - (0 if losing is None else self.largest_bytes[losing + 1])
        raw_bytes = np.full(len(widths), total_bytes)
        is_limited = widths * self._largest_per_chunk(limits) > total_bytes
        if is_limited.any() and losing is not None:
            remainders = self._remainders[losing]
            return np.asarray(np.min([left.holds(widths, limits) for left in remainders], 0))
        if is_limited.any() and len(limits) and limits[-1]:
            # Mostly only the highest level binds, and a large fleet has far fewer racks than disks.
            chunk_bytes = _chunk_bytes(self._unit_bytes[-1], total_bytes, limits[-1], widths)
            is_settled = is_limited & (chunk_bytes >= max(self._largest_per_chunk(limits[:-1]), 1))
            raw_bytes[is_settled] = (widths * chunk_bytes)[is_settled]
            is_limited &= ~is_settled
        if is_limited.any():
            raw_bytes[widths > self.places(limits)] = 0
            rows = np.flatnonzero(is_limited & (raw_bytes > 0))
            rows = rows[widths[rows].argsort()]
            raw_bytes[rows] = _most_raw_bytes(
                *self._roomy, np.array(limits, np.int64), widths[rows]
            )
        return raw_bytes

    def shares(self, width: int, limits: Sequence[int], raw_bytes: float) -> Ints:
        """The bytes that each disk takes of `raw_bytes`, in proportion to what it could take."""
        chunks = np.empty((2, len(self._room_bytes)))
        _share_out(self._room_bytes, self._units, np.array(limits), raw_bytes / width, chunks)
        return np.asarray(chunks[0] * raw_bytes / chunks[0].sum()).astype(np.int64)

    def units_at_limit(self, width: int, limits: Sequence[int], fragment_bytes: int) -> Ints | None:
        """For each disk, how many of its units (itself included) a new stripe must use in full.

        Such a unit has more room than stripes can give it. What one stripe leaves of it is lost for
        good, since the other units fill up first. None means that there is no such unit.
        """
        if width * (self._largest_per_chunk(limits) + fragment_bytes) <= self.total_bytes:
            return None
        chunk_bytes = self.holds(np.array([width]), limits)[0] / width - fragment_bytes
        counts = (self._room_bytes > max(chunk_bytes, 0)).astype(np.int64)
        usable_bytes = self._room_bytes.clip(0, max(chunk_bytes, 1)).astype(float)
        for labels, limit in zip(self._units, limits, strict=True):
            unit_bytes = np.bincount(labels + 1, usable_bytes)[labels + 1] * (labels >= 0)
            counts += unit_bytes >= limit * max(chunk_bytes, 1)
            usable_bytes /= np.maximum(unit_bytes / (limit * max(chunk_bytes, 1)), 1)
        return counts if counts.any() else None

    def _largest_per_chunk(self, limits: Sequence[int]) -> float:
        """The most room that a unit has for each chunk that it may hold."""
        pairs = zip(self.largest_bytes, (1, *limits), strict=False)
        return max(size / max(limit, _ROUNDING) for size, limit in pairs)

    @cached_property
    def _room_bytes(self) -> Ints:
        room_bytes, least_bytes = self._given
        return np.asarray(room_bytes * (room_bytes >= least_bytes))

    @cached_property
    def _roomy(self) -> tuple[Ints, Ids]:
        """The room and the units of the disks that have any."""
        ids = np.flatnonzero(self._given[0] >= self._given[1])
        return self._given[0][ids], self._units.take(ids, 1)

    @cached_property
    def _remainders(self) -> list[list["Space"]]:
        """For each row: the space without its largest unit, and without its unit of most disks."""
        remainders = []
        for labels, unit_bytes in zip(self._units, self._unit_bytes, strict=True):
            disks = np.bincount(labels[(labels >= 0) & (self._room_bytes > 0)], minlength=1)
            worst = {int(unit_bytes.argmax()), int(disks.argmax())}
            remainders.append([Space(self._room_bytes * (labels != u), self._units) for u in worst])
        return remainders


def _chunk_bytes(unit_bytes: Floats, total_bytes: float, limit: int, widths: Ints) -> Floats:
    """T / n for each width n, if only these units were limited.

    With the largest m positions at their limit, the other n - m share the rest. The least wins.
    """
    largest = np.sort(unit_bytes)[::-1][: widths.max()].repeat(min(limit, widths.max())) / limit
    rest_bytes = total_bytes - np.append(0, largest[: widths.max() - 1].cumsum())
    others = widths[:, None] - np.arange(len(rest_bytes))
    return np.asarray(np.where(others > 0, rest_bytes / others.clip(1), np.inf).min(1))


@kernel
def _add_up(room_bytes: Ints, least_bytes: int, units: Ids) -> tuple[Floats, float, float]:
    """The room of each unit by row, of all disks, and of the largest disk."""
    # Whole numbers can be added several at a time, and in two halves they cannot overflow.
    high = low = largest = 0
    for disk in range(len(room_bytes)):
        room = room_bytes[disk] * (room_bytes[disk] >= least_bytes)
        high, low = high + (room >> 32), low + (room & 0xFFFFFFFF)
        largest = max(largest, room_bytes[disk])
    unit_bytes = np.zeros((len(units), _count_units(units)))
    for level in range(len(units)):
        # Neighbours are mostly in one unit, so a run of them is added up before it is stored.
        labels, run_bytes, last = units[level], 0.0, len(room_bytes) - 1
        for disk in range(len(room_bytes)):
            run_bytes += room_bytes[disk] * (room_bytes[disk] >= least_bytes)
            if disk == last or labels[disk + 1] != labels[disk]:
                unit_bytes[level, max(labels[disk], 0)] += run_bytes * (labels[disk] >= 0)
                run_bytes = 0.0
    return unit_bytes, high * 2.0**32 + low, float(largest)


@leaf_kernel
def _count_units(units: Ids) -> int:
    highest = 0
    for level in range(len(units)):
        for unit in units[level]:
            highest = max(highest, unit)
    return highest + 1


@kernel
def _most_raw_bytes(room_bytes: Ints, units: Ids, limits: Ints, widths: Ints) -> Floats:
    """What the disks take is concave and piecewise linear in T, so Newton's method is exact.

    The `widths` rise, so each starts from the answer of the one before.
    """
    chunks, raw_bytes = np.empty((2, len(room_bytes))), np.empty(len(widths))
    chunk_bytes, taken, at_limit = 0.0, 1.0, 0.0  # One position takes all the room.
    for room in room_bytes:
        chunk_bytes += room
    for row, width in enumerate(widths):
        while taken < width * (1 - _ROUNDING):
            chunk_bytes *= (taken - at_limit) / (width - at_limit)
            _share_out(room_bytes, units, limits, chunk_bytes, chunks)
            taken = at_limit = 0.0
            for disk in range(len(room_bytes)):
                taken, at_limit = taken + chunks[0, disk], at_limit + chunks[1, disk]
        raw_bytes[row] = width * chunk_bytes
    return raw_bytes


@kernel
def _share_out(room_bytes: Ints, units: Ids, limits: Ints, chunk_bytes: float, out: Floats) -> None:
    """Share a stripe's n positions among the disks, if each position holds `chunk_bytes` in all.

    `out[0]` gets each disk's share, in positions. `out[1]` gets the same where a limit on chunks
    bounds that share, and 0 where the disk's room does.
    """
    for disk in range(len(room_bytes)):
        is_limited = room_bytes[disk] > chunk_bytes
        out[1, disk] = 1.0 if is_limited else 0.0
        out[0, disk] = 1.0 if is_limited else max(room_bytes[disk], 0) / max(chunk_bytes, _ROUNDING)
    for level in range(len(units)):
        chunks = np.zeros(_count_units(units))
        for disk in range(len(room_bytes)):
            if units[level, disk] >= 0:
                chunks[units[level, disk]] += out[0, disk]
        for disk in range(len(room_bytes)):
            if units[level, disk] >= 0 and chunks[units[level, disk]] > limits[level]:
                out[0, disk] *= limits[level] / chunks[units[level, disk]]
                out[1, disk] = out[0, disk]
