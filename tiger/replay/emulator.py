"""Stands in for the storage system: it keeps the fleet as full as the baseline would, and carries
out every move on the day it is planned."""

from collections.abc import Sequence

import numpy as np

from fleetlogs.days import FleetDay
from tiger.control.inspector import Health
from tiger.control.metrics import DayMetrics
from tiger.control.moves import Cause
from tiger.control.plane import ControlPlane
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.replay.size import refuse_too_many_fragments


def day_rng(seed: int, day: int) -> np.random.Generator:
    """Each day has its own generator, so a resumed run needs no random state."""
    return np.random.default_rng([seed, day])


def step(
    plane: ControlPlane, today: FleetDay, rng: np.random.Generator, vanished: Sequence[str] = ()
) -> DayMetrics:
    """`vanished` are those of the day's retired disks that left with no notice."""
    lost = plane.disks.find(vanished)
    plane.observe(today)
    if len(lost):
        plane.disks.mark_vanished(lost)
        plane.inspector.suspect_access(lost)
    _give_up(plane, Health.LOST, Cause.LOSS)
    capacity_bytes = plane.disks.total_capacity_bytes
    refuse_too_many_fragments(plane.config.fragment_bytes, capacity_bytes, today.date)
    wanted_bytes = round(plane.config.fullness * capacity_bytes / plane.catalog.baseline.overhead)
    if plane.manager.user_bytes > wanted_bytes:
        _shed(plane.volumes, plane.manager, plane.manager.user_bytes - wanted_bytes, rng)
    _reorganize(plane, rng)
    # What is still on a retired disk when its time is up has to be placed anew.
    _give_up(plane, Health.DRAIN_DUE, Cause.SHED)
    if plane.manager.user_bytes < wanted_bytes:
        plane.policy.write(wanted_bytes - plane.manager.user_bytes, rng)
        if len(plane.inspector.volumes_with(Health.UNSAFE)):
            _reorganize(plane, rng)
    return plane.close_day(unplaced_bytes=wanted_bytes - plane.manager.user_bytes)


def _reorganize(plane: ControlPlane, rng: np.random.Generator) -> None:
    for moves in plane.plans(rng):
        plane.manager.commit(moves)


def _give_up(plane: ControlPlane, trouble: Health, cause: Cause) -> None:
    if len(ids := plane.inspector.volumes_with(trouble)):
        plane.manager.delete(ids, plane.volumes.user_bytes[ids], cause)


def _shed(
    volumes: Volumes, manager: VolumeManager, user_bytes: int, rng: np.random.Generator
) -> None:
    """From part-filled volumes, then random ones. Picking by cost would flatter a policy."""
    ids = manager.with_room()
    if sum(volumes.user_bytes[ids].tolist()) < user_bytes:
        others = np.delete(volumes.live_ids, volumes.live_ids.searchsorted(ids))
        count = min(len(others), user_bytes // int(volumes.user_bytes[others].min()) + 1)
        ids = np.concatenate([ids, rng.choice(others, count, replace=False)], dtype=np.int32)
    sizes = []
    for held_bytes in volumes.user_bytes[ids].tolist():
        sizes.append(min(held_bytes, user_bytes))
        if (user_bytes := user_bytes - sizes[-1]) == 0:
            break
    manager.delete(ids[: len(sizes)], np.array(sizes), Cause.SHED)
