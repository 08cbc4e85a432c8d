"""Lets a run's policy answer an event, a day's IO budget at a time, while nothing else changes."""

import dataclasses
import datetime
import math
from pathlib import Path
from typing import Any

import numpy as np

from tiger.arrays import Flags
from tiger.control.inspector import Health
from tiger.control.moves import NO_MOVES, Cause, IoClass, Moves, join
from tiger.control.plane import ControlPlane
from tiger.control.rate_limiter import bandwidth_bytes
from tiger.errors import InputError
from tiger.reliability.savings import space_savings
from tiger.replay.risk import planning_risk
from tiger.replay.rivals.grouped import GroupedPolicy
from tiger.replay.stored import load_run
from tiger.replay.whatif.events import Event

MAX_DAYS = 365
_UNSAFE = int(Health.UNSAFE | Health.DEGRADED | Health.LOST)
"""A disk that is being drained can still be read, so it alone makes nothing unsafe."""


def what_if(db: str | Path, event: Event, seed: int = 0) -> dict[str, Any]:
    """What `tiger whatif --json` prints. The database is only read."""
    run, plane = load_run(db)
    if not plane.manager.user_bytes:
        raise InputError("the run stores no data on its last day: replay with an earlier --until")
    rng = np.random.default_rng(seed)
    before = _state(plane)
    hit = event.apply(plane, rng)
    at_once = _state(plane)
    touched_share = _share(plane, plane.volumes.on_disks(hit))
    lost = plane.inspector.volumes_with(Health.LOST)
    plane.manager.delete(lost, plane.volumes.user_bytes[lost], Cause.LOSS)
    lost_bytes = before["user_bytes"] - plane.manager.user_bytes
    if isinstance(plane.policy, GroupedPolicy):
        plane.policy.regroup()
    unplaced_bytes = _fill(plane, plane.disks.total_capacity_bytes - before["capacity_bytes"], rng)
    needed, days = _respond(plane, rng)
    return {
        "event": {"kind": event.kind, **dataclasses.asdict(event)},  # type: ignore[call-overload]
        "policy": run.policy,
        "preset": run.config.preset,
        "date": datetime.date.fromordinal(plane.day).isoformat() if plane.day else None,
        "synthetic": run.synthetic,
        "seed": seed,
        "disks_affected": len(hit),
        "affected_share": touched_share,
        "unsafe_share": at_once["unsafe_share"],
        "lost_bytes": lost_bytes,
        "unplaced_bytes": unplaced_bytes,
        **_io(plane, needed),
        "days_to_settle": days,
        "before": before,
        "at_once": at_once,
        "after": _state(plane),
    }


def _fill(plane: ControlPlane, added_bytes: int, rng: np.random.Generator) -> int:
    """New capacity brings data, as in a replay. Returns what found no room.

    Disks that go take no data along: unlike a replay, a what-if sheds none.
    """
    if added_bytes <= 0:
        return 0
    user_bytes = round(plane.config.fullness * added_bytes / plane.catalog.baseline.overhead)
    return user_bytes - plane.policy.write(user_bytes, rng)


def _respond(plane: ControlPlane, rng: np.random.Generator) -> tuple[Moves, int | None]:
    """The moves that safety asked for, and the days they took: None if more than MAX_DAYS."""
    needed = [NO_MOVES]
    for day in range(MAX_DAYS + 1):
        plane.renew_budget()
        plane.end_drains(day)
        if not len(today := _work(plane, rng)):
            # Nothing more will happen until the retired disks' time is up.
            plane.end_drains(plane.config.drain_days)
            today = (
                _work(plane, rng) if len(plane.inspector.volumes_with(Health.DRAIN_DUE)) else today
            )
        if not len(today):
            return join(needed), day
        needed.append(today)
    return join(needed), None


def _work(plane: ControlPlane, rng: np.random.Generator) -> Moves:
    """Carry out what the policy plans, and return all but its widening."""
    made = []
    for moves in plane.plans(rng):
        plane.manager.commit(moves)
        made.append(moves[moves["cause"] != Cause.OVER_PROTECTED])
    return join(made)


def _io(plane: ControlPlane, moves: Moves) -> dict[str, Any]:
    def total(rows: Flags) -> float:
        return float(moves["io_bytes"][rows].sum(dtype=float))

    by_class = {
        f"{io_class.name.lower()}_bytes": total(moves["io_class"] == io_class)
        for io_class in (IoClass.RECONSTRUCTION, IoClass.DRAIN, IoClass.TRANSITION)
    }
    io_bytes, urgent_bytes = math.fsum(by_class.values()), total(moves["urgent"])
    day_bytes = bandwidth_bytes(plane.config, len(plane.disks.live))
    return {
        "io_bytes": io_bytes,
        **by_class,
        "urgent_bytes": urgent_bytes,
        "bandwidth_bytes": day_bytes,
        "io_share": io_bytes / max(day_bytes, 1),
        "urgent_io_share": urgent_bytes / max(day_bytes, 1),
    }


def _state(plane: ControlPlane) -> dict[str, Any]:
    plane.inspector.inspect()
    volumes, catalog = plane.volumes, plane.catalog
    user_bytes, capacity_bytes = plane.manager.user_bytes, plane.disks.total_capacity_bytes
    raw_bytes = float(volumes.user_bytes @ catalog.overhead[volumes.scheme])
    savings = space_savings(raw_bytes, user_bytes, catalog.baseline.overhead)
    return {
        "disks": len(plane.disks.live),
        "capacity_bytes": capacity_bytes,
        "user_bytes": user_bytes,
        "raw_bytes": raw_bytes,
        "space_savings": round(savings, 10) + 0.0,
        "relative_risk": planning_risk(plane),
        "exposed_share": _share(plane, volumes.exposed),
        "fullness": raw_bytes / capacity_bytes if capacity_bytes else None,
        "unsafe_share": _share(plane, volumes.health & _UNSAFE != 0),
        "draining_share": _share(plane, volumes.health & Health.DRAINING != 0),
        "near_risk_share": _share(plane, volumes.health == Health.NEAR_RISK),
    }


def _share(plane: ControlPlane, volumes: Flags) -> float:
    user_bytes: int = sum(plane.volumes.user_bytes[volumes].tolist())
    return user_bytes / max(plane.manager.user_bytes, 1)
