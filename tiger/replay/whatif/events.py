"""The events that a what-if can try. Each changes a control plane and returns the disks it hit."""

import difflib
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from fleetlogs.days import Deployment
from tiger.afr.curve import MAX_AFR
from tiger.arrays import Floats, Ids
from tiger.control.disks import Disks, DiskState
from tiger.control.plane import ControlPlane
from tiger.errors import InputError
from tiger.formats import size
from tiger.replay.whatif.places import places_for_new_disks

MAX_ADDED_DISKS = 1_000_000
_MAX_ADDED_BYTES = 8 * 10**18
_NAMES_LISTED = 8


class Event(Protocol):
    kind: ClassVar[str]

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids: ...


@dataclass(frozen=True)
class RaiseAfr:
    """At every age the model's planning AFR grows `by` so much, and is at least `to`."""

    kind: ClassVar[str] = "raise_afr"
    model: str
    by: float = 0.0
    to: float = 0.0

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids:
        disks, learner, ids = plane.disks, plane.learner, _disks_of(plane.disks, self.model)
        model = disks.model[ids[0]]
        for curves in (learner.estimate, learner.planning, learner.outlook):
            curves[model] = self._raised(curves[model])
        stated = ids[~np.isnan(disks.stated_afr[ids])]
        plane.state_afrs(stated, self._raised(disks.stated_afr[stated]))
        plane.follow_curves()
        return ids

    def _raised(self, afrs: Floats) -> Floats:
        return np.asarray(np.maximum(afrs + self.by, self.to).clip(max=MAX_AFR))


class _FailUnits:
    """Every disk in some units fails at the same moment. The one field names the units."""

    kind: ClassVar[str]

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids:
        disks, level = plane.disks, self.kind.removeprefix("fail_")
        known, of_disk = getattr(disks, f"{level}s").names, getattr(disks, level)
        if not known:
            raise InputError(
                f"this fleet names no {level}s: replay a log with a {level} column, "
                "or fail a share of a model with --model and --fail-share"
            )
        units = [_find(disks, level, name, known, of_disk) for name in getattr(self, f"{level}s")]
        # A retired disk that is still being drained goes down with its unit.
        hit = np.isin(of_disk, units) & (disks.free_bytes != disks.live_bytes)
        retired = np.flatnonzero(hit & (disks.state == DiskState.RETIRED)).astype(np.int32)
        disks.set_ended(retired, DiskState.FAILED, plane.day)
        plane.inspector.suspect_access(retired)
        plane.end_disks(live := _live(disks, of_disk, units), DiskState.FAILED)
        return np.concatenate([live, retired])


@dataclass(frozen=True)
class FailHosts(_FailUnits):
    kind: ClassVar[str] = "fail_host"
    hosts: tuple[str, ...]


@dataclass(frozen=True)
class FailRacks(_FailUnits):
    kind: ClassVar[str] = "fail_rack"
    racks: tuple[str, ...]


@dataclass(frozen=True)
class FailDatacenters(_FailUnits):
    kind: ClassVar[str] = "fail_datacenter"
    datacenters: tuple[str, ...]


@dataclass(frozen=True)
class FailShare:
    """This share of the model's disks, drawn at random, fails at the same moment."""

    kind: ClassVar[str] = "fail_share"
    model: str
    share: float

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids:
        if not 0 < self.share <= 1:
            raise InputError("the share that fails must be above 0 and at most 100%")
        ids = _disks_of(plane.disks, self.model)
        ids = np.sort(rng.choice(ids, max(1, round(self.share * len(ids))), replace=False))
        plane.end_disks(ids, DiskState.FAILED)
        return ids


@dataclass(frozen=True)
class Retire:
    """The model's disks are drained and taken out."""

    kind: ClassVar[str] = "retire"
    model: str

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids:
        ids = _disks_of(plane.disks, self.model)
        plane.end_disks(ids, DiskState.RETIRED)
        plane.end_drains()
        return ids


@dataclass(frozen=True)
class AddDisks:
    """New disks arrive. A model that the run knows lends them its curve."""

    kind: ClassVar[str] = "add"
    model: str
    count: int
    capacity_bytes: int | None = None
    afr: float | None = None

    def apply(self, plane: ControlPlane, rng: np.random.Generator) -> Ids:
        disks = plane.disks
        known = _number(self.model, disks.models.names)
        capacity_bytes = self.capacity_bytes
        if capacity_bytes is None:
            if known is None:
                raise InputError(
                    f"{_unknown('model', self.model, disks.models.names)}, "
                    "or give a new model's --capacity, such as 20TB"
                )
            capacity_bytes = int(np.median(disks.capacity_bytes[disks.model == known]))
        if not 0 < self.count <= MAX_ADDED_DISKS or self.count * capacity_bytes > _MAX_ADDED_BYTES:
            raise InputError(
                f"a batch holds 1 to {MAX_ADDED_DISKS:,} disks and at most "
                f"{size(_MAX_ADDED_BYTES)}: add fewer or smaller disks"
            )
        model = self.model if known is None else disks.models.names[known]
        batch = [
            Deployment(f"\0added {number}", model, capacity_bytes, 0, *place)
            for number, place in enumerate(places_for_new_disks(disks, self.count))
        ]
        ids = plane.deploy(batch)
        plane.follow_curves()
        if self.afr is not None:
            plane.state_afrs(ids, np.full(len(ids), self.afr))
        return ids


def _disks_of(disks: Disks, model: str) -> Ids:
    of_disk = disks.model
    return _live(disks, of_disk, [_find(disks, "model", model, disks.models.names, of_disk)])


def _live(disks: Disks, of_disk: Ids, numbers: list[int]) -> Ids:
    return np.flatnonzero(np.isin(of_disk, numbers) & (disks.live_bytes > 0)).astype(np.int32)


def _find(disks: Disks, what: str, name: str, names: list[str], of_disk: Ids) -> int:
    """The number of a model or unit that has live disks."""
    if (number := _number(name, names)) is None:
        raise InputError(_unknown(what, name, names))
    if not len(_live(disks, of_disk, [number])):
        raise InputError(f"the {what} {name!r} has no live disk when the run ends: name another")
    return number


def _number(name: str, names: list[str]) -> int | None:
    """The name as it is, or else the only one that differs in case and spacing alone."""
    if name in names:
        return names.index(name)
    words = name.casefold().split()
    alike = [number for number, known in enumerate(names) if known.casefold().split() == words]
    return alike[0] if len(alike) == 1 else None


def _unknown(what: str, name: str, names: list[str]) -> str:
    closest = difflib.get_close_matches(name, names, _NAMES_LISTED, cutoff=0)
    more = f" or {len(names) - len(closest):,} others" if len(names) > len(closest) else ""
    return f"no {what} is called {name!r}: use {', '.join(map(repr, closest))}{more}"
