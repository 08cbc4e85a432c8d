"""Applies the events of a what-if to a picture. Its disks keep their numbers."""

import dataclasses
import difflib
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle, islice, zip_longest

import numpy as np

from tiger.advice.picture import DEFAULT_AFR, NO_CHUNK, Disk, Picture
from tiger.errors import InputError
from tiger.reliability.topology import HOST
from tiger.replay.whatif.events import AddDisks, Event, FailShare, RaiseAfr, Retire

MAX_ADDED_DISKS = 100_000
_NAMES_LISTED = 8


def apply_event(
    picture: Picture, event: Event, rng: np.random.Generator
) -> tuple[Picture, list[int]]:
    """The picture right after the event, and the disks that it hit."""
    if isinstance(event, AddDisks):
        return _add(picture, event)
    if isinstance(event, RaiseAfr):
        hit = _of_model(picture, event.model)
        return _change(picture, hit, lambda d: replace(d, afr=max(d.afr + event.by, event.to))), hit
    if isinstance(event, Retire):
        hit = _of_model(picture, event.model)
        return _change(picture, hit, lambda disk: replace(disk, is_in=False)), hit
    if isinstance(event, FailShare):
        if not 0 < event.share <= 1:
            raise InputError("the share that fails must be above 0 and at most 100%")
        disks = _of_model(picture, event.model)
        hit = sorted(rng.choice(disks, max(1, round(event.share * len(disks))), False).tolist())
    else:
        hit = _in_units(picture, event)
    return _change(picture, hit, lambda disk: replace(disk, is_up=False, is_in=False)), hit


def _change(picture: Picture, hit: list[int], change: Callable[[Disk], Disk]) -> Picture:
    disks = list(picture.disks)
    for number in hit:
        disks[number] = change(disks[number])
    gone = [number for number in hit if disks[number].is_gone]
    pools = [
        replace(pool, members=np.where(np.isin(pool.members, gone), NO_CHUNK, pool.members))
        for pool in picture.pools
    ]
    return replace(picture, disks=tuple(disks), pools=tuple(pools))


def _of_model(picture: Picture, model: str) -> list[int]:
    return _named(picture, "model", model, [disk.model for disk in picture.disks])


def _in_units(picture: Picture, event: Event) -> list[int]:
    """The disks of the hosts, racks or datacenters that the event fails."""
    level = event.kind.removeprefix("fail_")
    names = dataclasses.asdict(event)[f"{level}s"]  # type: ignore[call-overload]
    key = picture.datacenter_level if level == "datacenter" else level
    labels = [disk.places.get(key, "") for disk in picture.disks]
    return sorted({disk for name in names for disk in _named(picture, level, name, labels)})


def _named(picture: Picture, what: str, name: str, labels: Sequence[str]) -> list[int]:
    """The disks with this label that are not gone. Letter case counts only to tell two apart."""
    live = {n: label for n, label in enumerate(labels) if label and not picture.disks[n].is_gone}
    known = sorted(set(live.values()))
    alike = [each for each in known if each.casefold().split() == name.casefold().split()]
    if name not in known and len(alike) != 1:
        closest = difflib.get_close_matches(name, known, _NAMES_LISTED, cutoff=0)
        remedy = f"use {', '.join(map(repr, closest))}" if known else f"it names no {what}s"
        raise InputError(f"no {what} of the cluster is called {name!r}: {remedy}")
    return [
        number for number, each in live.items() if each == (name if name in known else alike[0])
    ]


def _add(picture: Picture, event: AddDisks) -> tuple[Picture, list[int]]:
    """The picture with new disks, and their numbers.

    They go round the hosts, each beside a disk of its model, whose pools it joins. Those of a new
    model go beside any disk.
    """
    if not 0 < event.count <= MAX_ADDED_DISKS:
        raise InputError(f"add 1 to {MAX_ADDED_DISKS:,} disks to an imported cluster")
    models = {disk.model.casefold() for disk in picture.disks if not disk.is_gone}
    is_new = event.capacity_bytes and event.model.casefold() not in models
    beside = range(len(picture.disks)) if is_new else _of_model(picture, event.model)
    by_host: dict[int, list[int]] = {}
    for number in beside:
        by_host.setdefault(picture.topology.units[HOST][number], []).append(number)
    rounds = zip_longest(*(islice(cycle(each), len(beside)) for each in by_host.values()))
    neighbours = list(islice(cycle(number for each in rounds for number in each), event.count))
    added = [
        Disk(
            f"added {count}",
            event.model,
            event.capacity_bytes or old.capacity_bytes,
            0,
            {
                level: old.places[level]
                for level in old.places.keys() & picture.topology.host_levels
            },
            afr=event.afr or (DEFAULT_AFR if is_new else old.afr),
        )
        for count, old in enumerate(picture.disks[number] for number in neighbours)
    ]
    numbers = len(picture.disks) + np.arange(event.count)
    pools = [
        pool
        if pool.fixed_sets
        else replace(pool, disks=np.append(pool.disks, numbers[np.isin(neighbours, pool.disks)]))
        for pool in picture.pools
    ]
    return replace(picture, disks=(*picture.disks, *added), pools=tuple(pools)), numbers.tolist()
