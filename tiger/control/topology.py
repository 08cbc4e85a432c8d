"""What the fleet's hosts, racks and datacenters ask of a stripe, and which widths they allow."""

from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Ids, Ints
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Access, Disks, DiskState
from tiger.reliability.domains import (
    Level,
    Units,
    could_survive,
    sure_losses,
    survivable_level,
    survivable_once_repaired,
)
from tiger.reliability.safety import NO_SPREAD, Spread

_MEGABYTE = 10**6
_RESERVE_SLACK = 1.1
"""Free space lies in pieces on many disks, so a rebuild cannot use the last of it."""
_MOST_OF_THE_DATA = 0.75
"""Below this share, what a narrow code protects is not worth all the savings."""


class Demands(NamedTuple):
    """What the settings come to on the live disks."""

    level: Level
    spread: Spread
    """What every placement should keep."""
    judged: Spread
    """A stripe that does not keep this is exposed."""
    fallbacks: tuple[Spread, ...]
    """From `judged` down to nothing: for data that must go somewhere."""
    allowed_schemes: Flags
    fewest_units: int
    largest_unit_bytes: float
    """Of the levels in `spread`."""
    rebuild_level: Level
    rebuild_bytes: float
    """The largest unit that the baseline could be rebuilt without, and its capacity."""
    unenforced: Ids
    """The labels of each named level that `auto` had to give up, as in a `Spread`."""

    @property
    def is_enforced(self) -> bool:
        """False where hosts are named, but are too few or too uneven to be survived."""
        return len(self.judged.units) == len(self.spread.units)


class Topology:
    def __init__(self, config: Config, catalog: Catalog, disks: Disks) -> None:
        self._config, self._catalog, self._disks = config, catalog, disks
        self._counted = np.zeros(0, bool)
        self._units = [Units(np.zeros(1), np.zeros(1))] * 3
        self._known: tuple[tuple[int, int], Demands] | None = None

    @property
    def is_required(self) -> bool:
        """Whether the user named the level, so that new data may not settle for less."""
        return self._config.survive != "auto"

    @property
    def demands(self) -> Demands:
        key = len(self._disks), len(self._disks.live)
        if self._known is None or self._known[0] != key:
            self._count_units()
            self._known = key, self._work_out()
        return self._known[1]

    @property
    def reserve_bytes(self) -> float:
        """The space that is kept for rebuilds, out of what the baseline leaves free."""
        spare_bytes = self._disks.total_capacity_bytes * (1 - self._config.fullness)
        return min(spare_bytes, max(spare_bytes / 2, _RESERVE_SLACK * self.demands.rebuild_bytes))

    def _labels(self) -> tuple[Ids, Ids, Ids]:
        return self._disks.host, self._disks.rack, self._disks.datacenter

    def _count_units(self) -> None:
        """In whole megabytes, which add up the same in any order."""
        disks, names = self._disks, (self._disks.hosts, self._disks.racks, self._disks.datacenters)
        if not any(own.names for own in names):
            return
        live, counted = disks.live_bytes > 0, np.zeros(len(disks), bool)
        counted[: len(self._counted)], self._counted = self._counted, live
        ids = np.flatnonzero(live != counted)
        signs = np.where(live[ids], 1.0, -1.0)
        for level, labels in enumerate(self._labels()):
            units, count = labels[ids] + 1, len(names[level].names) + 1
            changes = (np.bincount(units, own, count) for own in (signs, signs * self._sizes(ids)))
            before = self._units[level]
            self._units[level] = changed = Units(*(own.astype(float) for own in changes))
            changed.disks[: len(before.disks)] += before.disks
            changed.capacity[: len(before.disks)] += before.capacity

    def _sizes(self, ids: Ints | Flags) -> np.ndarray:
        return np.asarray(-(-self._disks.capacity_bytes[ids] // _MEGABYTE))

    def _work_out(self) -> Demands:
        config, catalog, units = self._config, self._catalog, self._units
        level, raw = self._level(), config.fullness * float(units[0].capacity.sum())
        spare = 1 if config.spare_parities == "auto" else config.spare_parities
        if config.spare_parities == "auto" or not self.is_required:
            while spare and not could_survive(catalog.baseline, units[:level], raw, spare):
                spare -= 1
        judged_level = level if self.is_required else max(level, Level.HOST)
        named = [own for own in range(judged_level) if units[own].disks[1:].any()]
        labels = np.stack([self._labels()[own] for own in named]) if named else NO_SPREAD.units
        binding = [units[own] for own in named if own < level]
        allowed = catalog.rules["sure_losses"] > spare if spare else np.ones_like(catalog.adaptive)
        for own in binding:
            allowed &= self._suit(own, raw, spare) | catalog.rules["last_resort"]
        is_the_same = not spare and len(binding) == len(named)
        fallbacks = [Spread(labels[:rows], 0) for rows in range(len(named) - is_the_same, 0, -1)]
        excesses = (1 << power for power in range(catalog.width.bit_length() - 1))
        fallbacks += [*(Spread(labels[:1], -excess) for excess in excesses), NO_SPREAD]
        above = () if self.is_required else range(level, Level.RACK)
        given_up = [own for own in above if units[own].disks[1:].any()]
        return Demands(
            level,
            Spread(labels[: len(binding)], spare),
            Spread(labels, 0),
            tuple(fallbacks) if named or spare else (),
            allowed,
            min((own.number() for own in binding), default=catalog.width),
            max((own.capacity[1:].max() for own in binding), default=0.0) * _MEGABYTE,
            *self._rebuildable([own for own in named if own < level], raw),
            np.stack([self._labels()[own] for own in given_up]) if given_up else NO_SPREAD.units,
        )

    def _level(self) -> Level:
        config, baseline, (hosts, racks, _) = self._config, self._catalog.baseline, self._units
        if self.is_required:
            return Level[config.survive.upper()]
        level = survivable_level(baseline, hosts, racks, config.fullness)
        for higher in (Level.RACK, Level.HOST):
            if higher > level and self._units[higher - 1].disks[1:].any():
                failed = self._disks.access == Access.FAILED
                ids = np.flatnonzero(failed | (self._disks.state == DiskState.LIVE))
                labels, sizes = np.stack(self._labels())[:, ids], self._sizes(ids).astype(float)
                if survivable_once_repaired(
                    baseline, higher, labels, sizes, failed[ids], config.fullness
                ):
                    return higher
        return Level.HOST if level == Level.DISK and self._hosts_nearly_do(hosts) else level

    def _hosts_nearly_do(self, hosts: Units) -> bool:
        """Whether most of the data could survive a host, and the rest still fit on the largest.

        To expose the last of the data is better than to expose all of it.
        """
        baseline, raw = self._catalog.baseline, self._config.fullness * hosts.capacity.sum()
        too_large = hosts.capacity[1:] > sure_losses(baseline) * raw / baseline.n
        has_room = hosts.disks[1:][too_large].sum() >= baseline.n
        return bool(has_room) and could_survive(baseline, [hosts], _MOST_OF_THE_DATA * raw)

    def _suit(self, units: Units, raw: float, spare: int) -> Flags:
        """The schemes that leave a unit to rebuild on, and that hold what the baseline would."""
        catalog = self._catalog
        parities, raws = catalog.n - catalog.k, raw * catalog.overhead / catalog.baseline.overhead
        suited = catalog.n <= np.minimum(
            (units.number() - 1) * parities, units.number() * (parities - spare)
        )
        if units.capacity[1:].max() * catalog.width > raws.min():
            suited &= units.can_hold(catalog.n, parities - spare, raws)
        return np.asarray(suited)

    def _rebuildable(self, levels: list[int], raw: float) -> tuple[Level, float]:
        for own in reversed(levels):
            if could_survive(self._catalog.baseline, [self._units[own].without_largest()], raw):
                return Level(own + 1), float(self._units[own].capacity[1:].max()) * _MEGABYTE
        return Level.DISK, float(max(self._disks.live_by_capacity, default=0))
