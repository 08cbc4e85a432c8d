"""Every disk that the cluster ever had: its life, its free space and its planning AFR."""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from fleetlogs.days import Deployment
from tiger.afr.evidence import Spans
from tiger.afr.sightings import Sightings
from tiger.arrays import Flags, Floats, Ids, Ints, States, kernel, masked
from tiger.control.columns import Columns
from tiger.errors import InputError
from tiger.placement.function import Candidate
from tiger.placement.policy import DiskView
from tiger.reliability.safety import Goal

_AFRS = ("estimate", "afr", "outlook")


class DiskState(IntEnum):
    LIVE = 0
    FAILED = 1
    RETIRED = 2


class Access(IntEnum):
    """How a disk can be used, from best to worst. From DOWN on it cannot be read."""

    UP = 0
    DRAINING = 1
    DRAIN_DUE = 2
    DOWN = 3
    GIVEN_UP = 4
    """Down for longer than the grace time."""
    FAILED = 5
    """Unreadable for good: it failed, or vanished."""


class Names:
    """Numbers names in order of first sight. No name is -1."""

    def __init__(self) -> None:
        self._numbers: dict[str | None, int] = {None: -1}
        self.names: list[str] = []

    def spell(self, numbers: Ids) -> list[str | None]:
        return list(map([*self.names, None].__getitem__, numbers.tolist()))

    def number(self, names: Sequence[str | None]) -> list[int]:
        for name in dict.fromkeys(names):
            if name is not None and name not in self._numbers:
                self._numbers[name] = len(self.names)
                self.names.append(name)
        return [self._numbers[name] for name in names]


class Cohorts(Columns):
    """Disks of one model that were born on one day. They age, and so change AFR, as one."""

    model: Ids
    birth_day: Ids
    in_service: Ints
    present: Ints
    """Live disks that are not missing from the log."""
    live_megabytes: Ints
    """The live capacity. Whole megabytes add up the same in any order, and fit in 64 bits."""
    estimate: Floats
    afr: Floats
    outlook: Floats

    def __init__(self) -> None:
        super().__init__(
            **dict.fromkeys(("model", "birth_day"), "i4"),
            **dict.fromkeys(("in_service", "present", "live_megabytes"), "i8"),
            **dict.fromkeys(_AFRS, "f8"),
        )
        self._numbers: dict[tuple[int, int], int] = {}

    def number(self, models: list[int], birth_days: list[int]) -> list[int]:
        keys = list(zip(models, birth_days, strict=True))
        if new := [key for key in dict.fromkeys(keys) if key not in self._numbers]:
            ids = self._append(len(new))
            self.model[ids], self.birth_day[ids] = zip(*new, strict=True)
            self._numbers.update(zip(new, ids.tolist(), strict=True))
        return [self._numbers[key] for key in keys]


class Disks(Columns):
    """A row for each life of a disk. Days are date ordinals, with 0 for none."""

    cohort: Ids
    host: Ids
    rack: Ids
    datacenter: Ids
    state: States
    deployed_day: Ids
    ended_day: Ids
    missing_since: Ids
    access: States
    down_day: Ids
    down_time: Floats
    """When a disk that is down went down: the cluster's day, and seconds since 1970."""
    vanished: Flags
    """It left with no notice: retired to the learner, but its fragments are lost."""
    capacity_bytes: Ints
    live_bytes: Ints
    """The capacity while the disk lives, then zero."""
    free_bytes: Ints
    """`live_bytes` less what volumes and planned moves have reserved."""
    drain_bytes: Ints
    """What it held when it was retired. Only a cluster records this."""
    stated_afr: Floats
    """An AFR that the user gave, or NaN to take the learner's."""
    estimate: Floats
    afr: Floats
    outlook: Floats
    """From the learner. A retired disk's outlook is infinite, as are all of a failed one."""
    scale: Floats
    extra: Floats
    """By its SMART readings, its AFRs are its cohort's times `scale`, plus `extra`."""
    unsaved: Flags

    def __init__(self) -> None:
        ids = "cohort host rack datacenter deployed_day ended_day missing_since down_day"
        super().__init__(
            **dict.fromkeys(ids.split(), "i4"),
            **dict.fromkeys(("state", "access"), "i1"),
            **dict.fromkeys(("capacity_bytes", "live_bytes", "free_bytes", "drain_bytes"), "i8"),
            **dict.fromkeys(("stated_afr", *_AFRS, "scale", "extra", "down_time"), "f8"),
            vanished="?",
            unsaved="?",
        )
        self.serials: list[str] = []
        self.live: dict[str, int] = {}
        self.live_by_capacity: Counter[int] = Counter()
        self.models, self.hosts, self.racks, self.datacenters = Names(), Names(), Names(), Names()
        self.cohorts, self._ever_down, self._ever_stated = Cohorts(), False, False
        self.changes = 0
        """It rises whenever the set of live disks changes."""
        self.absences: list[tuple[int, int, int]] = []
        """The disk, first day and last day of each absence from the log that is over."""

    @property
    def model(self) -> Ids:
        return self.cohorts.model[self.cohort]

    @property
    def birth_day(self) -> Ids:
        return self.cohorts.birth_day[self.cohort]

    @property
    def warned(self) -> Flags:
        return np.asarray(self.extra > 0)

    @property
    def total_capacity_bytes(self) -> int:
        return sum(size * count for size, count in self.live_by_capacity.items())

    def mean(self, name: str = "outlook", among: Flags | bool = True) -> float:
        """The `estimate`, `afr` or `outlook` of the live disks, weighted by capacity.

        Of those with no stated AFR only the cohorts `among` count, unless that leaves none.
        """
        weights = self.cohorts.live_megabytes * among
        total, weight = float(weights @ getattr(self.cohorts, name)), weights.sum()
        if self._ever_stated:
            stated = np.flatnonzero((self.stated_afr >= 0) & (self.live_bytes > 0))
            sizes, cohort = self.megabytes(stated), self.cohort[stated]
            counted = sizes * (weights[cohort] > 0)
            total += sizes @ self.stated_afr[stated] - counted @ getattr(self.cohorts, name)[cohort]
            weight += sizes.sum() - counted.sum()
        return float(total / max(weight, 1)) if weight or among is True else self.mean(name)

    def sightings(self, failed: Ids) -> Sightings:
        """What a learner is shown of today, before the disks that `failed` are ended."""
        cohorts = self.cohorts
        counts = cohorts.present, cohorts.in_service
        return Sightings(cohorts.model, cohorts.birth_day, *counts, self.cohort[failed])

    def goal(self, rise: float) -> Goal:
        """The goal of a volume that can bear this rise in AFRs.

        It keeps the target at the outlook, and the reconstruction limit at the estimates.
        """
        return Goal(self.outlook, self.estimate, 1 + rise, True)

    def view(self, allowed: Flags | None = None) -> DiskView:
        """For a placement policy, to which all disks but the allowed ones look full."""
        if self._ever_down:
            allowed = (self.access == Access.UP.value) & (True if allowed is None else allowed)
        free_bytes = self.free_bytes if allowed is None else masked(self.free_bytes, allowed)
        return DiskView(free_bytes, self.live_bytes, self.host, self.rack)

    def candidates(self, ids: Ints) -> list[Candidate]:
        columns = (
            map(self.serials.__getitem__, ids.tolist()),
            self.capacity_bytes[ids].tolist(),
            self.free_bytes[ids].clip(0).tolist(),
            self.hosts.spell(self.host[ids]),
            self.racks.spell(self.rack[ids]),
            self.datacenters.spell(self.datacenter[ids]),
        )
        return list(map(Candidate, *columns))

    def find(self, serials: Iterable[str]) -> Ids:
        try:
            return np.array([self.live[serial] for serial in serials], np.int32)
        except KeyError as error:
            raise InputError(f"no live disk has the serial {error.args[0]!r}") from None

    def deploy(self, deployments: Sequence[Deployment], day: int) -> Ids:
        serials = [deployment.serial for deployment in deployments]
        if len(set(serials)) < len(serials) or not self.live.keys().isdisjoint(serials):
            twice = next(s for s, n in Counter(serials).items() if n > 1 or s in self.live)
            raise InputError(f"two live disks would have the serial {twice!r}: give each its own")
        return self.add(deployments, day)

    def add(self, deployments: Sequence[Sequence[Any]], day: int | Ints) -> Ids:
        """Append rows shaped like Deployment. Of two with one serial, the first must be ended."""
        serials, models, capacities, ages, hosts, racks, sites = zip(*deployments, strict=True)
        ids = self._append(len(serials))
        new = slice(ids[0], None)
        cohort = self.cohorts.number(self.models.number(models), (day - np.array(ages)).tolist())
        self.cohort[new], self.deployed_day[new] = cohort, day
        self.host[new], self.rack[new] = self.hosts.number(hosts), self.racks.number(racks)
        self.datacenter[new] = self.datacenters.number(sites)
        self.capacity_bytes[new] = capacities
        self.live_bytes[new] = self.free_bytes[new] = self.capacity_bytes[new]
        for name in _AFRS:
            getattr(self, name)[new] = getattr(self.cohorts, name)[self.cohort[new]]
        self.stated_afr[new], self.scale[new], self.unsaved[new] = np.nan, 1, True
        np.add.at(self.cohorts.in_service, self.cohort[new], 1)
        np.add.at(self.cohorts.present, self.cohort[new], 1)
        np.add.at(self.cohorts.live_megabytes, self.cohort[new], self.megabytes(ids))
        self.serials += serials
        self.changes += 1
        self.live.update(zip(serials, ids.tolist(), strict=True))
        self.live_by_capacity.update(capacities)
        return ids

    def lose_sight(self, ids: Ids, day: int | Ints) -> None:
        ids = ids[self.missing_since[ids] == 0]
        self.missing_since[ids], self.unsaved[ids] = day, True
        np.subtract.at(self.cohorts.present, self.cohort[ids], 1)

    def regain_sight(self, ids: Ids, day: int) -> None:
        ids = ids[self.missing_since[ids] > 0]
        since = self.missing_since[ids].tolist()
        self.absences += zip(ids.tolist(), since, [day - 1] * len(ids), strict=True)
        self.missing_since[ids], self.unsaved[ids] = 0, True
        np.add.at(self.cohorts.present, self.cohort[ids], 1)

    def end(self, ids: Ids, state: DiskState, day: int | Ints) -> None:
        """Fail or retire live disks. Their fragments stay on record until they are moved."""
        np.subtract.at(self.cohorts.present, self.cohort[ids], self.missing_since[ids] == 0)
        np.subtract.at(self.cohorts.in_service, self.cohort[ids], 1)
        np.subtract.at(self.cohorts.live_megabytes, self.cohort[ids], self.megabytes(ids))
        self.free_bytes[ids] -= self.live_bytes[ids]
        self.live_bytes[ids] = 0
        self.outlook[ids] = np.inf
        self.changes += len(ids)
        self.set_ended(ids, state, day)
        self.live_by_capacity -= Counter(self.capacity_bytes[ids].tolist())
        for disk in ids.tolist():
            if self.live.get(self.serials[disk]) == disk:
                del self.live[self.serials[disk]]

    def set_ended(self, ids: Ids, state: DiskState, day: int | Ints) -> None:
        """Record the end of disks, or that retired ones failed. Only failure drops their AFR."""
        self.state[ids], self.ended_day[ids], self.unsaved[ids] = int(state), day, True
        if state == DiskState.FAILED:
            self.access[ids], self.down_day[ids] = Access.FAILED, 0
            self.estimate[ids] = self.afr[ids] = np.inf
        else:
            self.access[ids] = np.maximum(self.access[ids], Access.DRAINING)

    def mark_vanished(self, ids: Ids) -> None:
        """These retired disks cannot be drained."""
        self.vanished[ids], self.access[ids], self.unsaved[ids] = True, Access.FAILED, True

    def mark_down(self, ids: Ids, day: int | Ints, time: float | Floats) -> None:
        self.down_day[ids], self.down_time[ids], self.unsaved[ids] = day, time, True
        self.access[ids], self._ever_down = Access.DOWN, True

    def mark_up(self, ids: Ids) -> None:
        self.down_day[ids], self.unsaved[ids] = 0, True
        self.access[ids] = np.where(self.state[ids] == DiskState.LIVE, Access.UP, Access.DRAINING)

    def state_afrs(self, ids: Ids, afrs: Floats) -> None:
        """Give live disks an AFR of their own. NaN hands a disk back to the learner."""
        self.stated_afr[ids], self.unsaved[ids], self._ever_stated = afrs, True, True
        self.adjust(ids, self.scale[ids], self.extra[ids])

    def adjust(self, ids: Ids, scale: Floats, extra: Floats) -> None:
        """Set what their readings say of these disks.

        The estimate gets no `extra`, since a warning is no reason to pass the IO cap.
        """
        self.scale[ids], self.extra[ids] = scale, extra
        ids = ids[self.state[ids] != DiskState.FAILED]
        cohort, stated = self.cohort[ids], self.stated_afr[ids]
        for name in _AFRS:
            learned = getattr(self.cohorts, name)[cohort] * self.scale[ids]
            learned += self.extra[ids] * (name != "estimate")
            getattr(self, name)[ids] = np.where(np.isnan(stated), learned, stated)
        self.outlook[ids[self.state[ids] != DiskState.LIVE]] = np.inf

    def set_cohort_afrs(self, afrs: Floats) -> tuple[Ids, bool]:
        """`afrs` has a row for each of _AFRS. Returns the disks that rose, and if any fell."""
        cohorts = self.cohorts
        return _set_afrs(
            afrs,
            (cohorts.estimate, cohorts.afr, cohorts.outlook),
            (self.estimate, self.afr, self.outlook),
            (self.cohort, self.state, self.stated_afr, self.free_bytes),
            (self.scale, self.extra),
        )

    def megabytes(self, ids: Ids | Ints) -> Ints:
        return self.capacity_bytes[ids] // 10**6 + 1

    def spans(self, day: int) -> Spans:
        """The lives and absences up to `day`, from which all evidence can be counted again."""
        last_day = np.where(self.ended_day, self.ended_day - (self.state == DiskState.RETIRED), day)
        gone = np.flatnonzero(self.missing_since)
        over = np.array(self.absences, np.int64).reshape(-1, 3)
        disk = np.concatenate([np.arange(len(self)), gone, over[:, 0]])
        is_life = np.arange(len(disk)) < len(self)
        return Spans(
            model=self.model[disk].astype(np.int64),
            birth_day=self.birth_day[disk].astype(np.int64),
            first_day=np.concatenate([self.deployed_day, self.missing_since[gone], over[:, 1]]),
            last_day=np.concatenate([last_day, last_day[gone], over[:, 2]]),
            weight=np.where(is_life, 1, -1),
            failed=(is_life & (self.state[disk] == DiskState.FAILED)).astype(np.int64),
        )


@kernel
def _set_afrs(
    new: Floats,
    of_cohorts: tuple[Floats, Floats, Floats],
    of_disks: tuple[Floats, Floats, Floats],
    disks: tuple[Ids, States, Floats, Ints],
    smart: tuple[Floats, Floats],
) -> tuple[Ids, bool]:
    """Does `set_cohort_afrs`. A retired disk that is already empty is not listed as risen."""
    (estimate, afr, outlook), (cohort, state, stated_afr, free_bytes) = of_disks, disks
    rose, changed = np.zeros(new.shape[1], np.bool_), np.zeros(new.shape[1], np.bool_)
    any_changed = any_fell = False
    for kind in range(len(of_cohorts)):
        old = of_cohorts[kind]
        for row in range(len(old)):
            if new[kind, row] != old[row]:
                rose[row] |= new[kind, row] > old[row]
                any_fell |= new[kind, row] < old[row]
                old[row], changed[row], any_changed = new[kind, row], True, True
    risen, count = np.empty(len(cohort), np.int32), 0
    for disk in range(len(cohort) if any_changed else 0):
        at = np.uint32(cohort[disk])
        if changed[at] and state[disk] != DiskState.FAILED.value and np.isnan(stated_afr[disk]):
            is_live = state[disk] == DiskState.LIVE.value
            scale, extra = smart[0][disk], smart[1][disk]
            estimate[disk], afr[disk] = new[0, at] * scale, new[1, at] * scale + extra
            outlook[disk] = new[2, at] * scale + extra if is_live else np.inf
            risen[count] = disk
            count += rose[at] and (is_live or free_bytes[disk] < 0)
    return risen[:count], any_fell
