"""Redundancy groups: each disk is in one, each has one scheme, and a stripe stays inside one."""

import numpy as np

from tiger.arrays import Flags, Floats, Ids, kernel, masked
from tiger.config import DEFAULT_CLASS, Config, DataClass
from tiger.control.catalog import Catalog
from tiger.control.policy import PolicyParts
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import Spread
from tiger.reliability.space import Space
from tiger.replay.rivals.disk_column import DiskColumn

DEFAULT_GROUP = 0
"""Where every disk starts. Each later group has a cheaper scheme that tolerates a lower AFR."""
_DISKS_TO_OPEN, _DISKS_TO_KEEP = 4, 2
"""In widths of the group's scheme: placement needs a choice of disks."""


def with_a_class_for_each_group(config: Config) -> Config:
    """A group is worth having if it saves `min_widening_gain` more than the one before."""
    catalog = Catalog(config)
    kept: list[int] = []
    menu = catalog.menu().tolist()
    if config.match_baseline_risk:
        # The baseline always meets this target, so it is the default, and nothing costs more.
        cheaper = [each for each in menu if catalog.overhead[each] < catalog.baseline.overhead]
        menu = [*cheaper, int(catalog.fallbacks(DEFAULT_CLASS)[0])]
    # From the cheapest end, so that the widest scheme always has a group.
    for scheme in menu[:-1]:
        gain = 1 - catalog.overhead[kept[-1]] / catalog.overhead[scheme] if kept else 1.0
        safer = not kept or catalog.tolerated_afr[scheme] > catalog.tolerated_afr[kept[-1]]
        if safer and gain >= config.min_widening_gain:
            kept.append(scheme)
    classes = {
        DEFAULT_CLASS if scheme == menu[-1] else f"group {entry.code}": DataClass(
            target_years=entry.target_years, schemes=(str(entry.code),)
        )
        for scheme in (*kept, menu[-1])
        if (entry := catalog.entries[scheme])
    }
    # A group's scheme is set by its own disks' AFR, whatever the rest of the fleet's.
    fixed_targets = {"classes": classes, "match_baseline_risk": False, "smart": False}
    return config.model_copy(update=fixed_targets | {"extra_parities": 0})


class Groups:
    """The group of each disk. A disk changes group at once, and its data follows."""

    def __init__(self, parts: PolicyParts) -> None:
        self._disks, self._volumes, catalog = parts.disks, parts.volumes, parts.catalog
        self.scheme = np.argsort(-catalog.overhead, kind="stable")
        """Each group's scheme. `of_scheme` is the inverse."""
        self.of_scheme = np.argsort(self.scheme).astype(np.int32)
        self.tolerated_afr = catalog.tolerated_afr[self.scheme]
        self._of_disk = DiskColumn(parts.disks, parts.memory, "groups")
        self._width = catalog.n[self.scheme]
        self._topology, self._fullness = parts.topology, parts.config.fullness

    def __len__(self) -> int:
        return len(self.scheme)

    @property
    def of_disk(self) -> Ids:
        return self._of_disk.read()

    def of_volumes(self, ids: Ids) -> Ids:
        return self.of_scheme[self._volumes.scheme[ids]]

    def tolerating(self, afrs: Floats) -> Ids:
        """The cheapest group for disks of these AFRs, or the default if none is safe."""
        cheaper = self.tolerated_afr[1:]
        return np.searchsorted(-cheaper, -afrs, side="right").astype(np.int32)

    def steer(self, cheapest_to_join: Ids, cheapest_to_stay: Ids) -> bool:
        """Move the disks that must leave their group or may join a cheaper one, if there are any.

        Where a group would be too small, or on too few hosts or racks, its disks go to the next
        costlier one.
        """
        now, live = self.of_disk, self._disks.live_bytes > 0
        moving = (now > cheapest_to_stay) | (now < cheapest_to_join)
        wanted = np.where(live & moving, cheapest_to_join, now)
        members = np.bincount(now[live], minlength=len(self))
        applicants = np.bincount(wanted[live], minlength=len(self))
        for group in range(len(self) - 1, DEFAULT_GROUP, -1):
            widths = _DISKS_TO_KEEP if members[group] else _DISKS_TO_OPEN
            if applicants[group] and (
                applicants[group] < widths * self._width[group]
                or not self._can_spread(group, wanted)
            ):
                wanted[live & (wanted == group)] = group - 1
                applicants[group - 1] += applicants[group]
        if np.array_equal(wanted, now):
            return False
        self._of_disk.write(wanted)
        return True

    def _can_spread(self, group: int, of_disk: Ids) -> bool:
        """Whether its disks can be filled without exposing data, and leave a unit to rebuild on."""
        demands, scheme = self._topology.demands, self.scheme[group]
        spread = demands.rungs[demands.best_rung].spread
        space = Space(masked(self._disks.live_bytes, of_disk == group), spread.units)
        rebuilding = Spread(spread.units, 0)
        losses = (self._topology.holds(space, rebuilding, row) for row in range(len(spread.units)))
        fits = self._topology.holds(space, spread)[scheme] >= self._fullness * space.total_bytes
        return bool(fits) and all(raw_bytes[scheme] > 0 for raw_bytes in losses)

    def strays(self, ids: Ids) -> Flags:
        """Which positions of these volumes are on a disk that has left the volume's group."""
        members = self._volumes.members[ids]
        outside = self.of_disk[members] != self.of_volumes(ids)[:, None]
        return np.asarray(outside & (members != NO_DISK))

    def volumes_with_strays(self) -> tuple[Ids, Ids]:
        """The live volumes with a stray, and for each the group that most of its strays are in."""
        volumes = self._volumes
        return _volumes_with_strays(
            volumes.live_ids, volumes.scheme, volumes.members, self.of_scheme, self.of_disk
        )


@kernel
def _volumes_with_strays(
    live: Ids, scheme: Ids, members: Ids, of_scheme: Ids, of_disk: Ids
) -> tuple[Ids, Ids]:
    found, destination = np.empty(len(live), np.int32), np.empty(len(live), np.int32)
    votes, count = np.zeros(len(of_scheme), np.int32), 0
    for volume in live:
        home, strays = of_scheme[scheme[volume]], 0
        for disk in members[volume]:
            if disk == NO_DISK:
                break
            if of_disk[np.uint32(disk)] != home:
                votes[of_disk[disk]] += 1
                strays += 1
        if strays:
            found[count], destination[count] = volume, votes.argmax()
            votes[:] = 0
            count += 1
    return found[:count], destination[:count]
