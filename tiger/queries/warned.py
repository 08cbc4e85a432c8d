"""What SMART readings have foretold, and the disks that they warn of."""

from typing import Any

import numpy as np

from tiger.afr.evidence import Evidence
from tiger.afr.states import QUIET, STATES
from tiger.directory import schema
from tiger.queries.fleet import Fleet
from tiger.queries.periods import iso
from tiger.queries.placements import Placements
from tiger.queries.reader import Reader
from tiger.queries.rows import Row
from tiger.reliability.topology import Level
from tiger.units import DAYS_PER_YEAR


def smart_facts(reader: Reader, fleet: Fleet, day: int, models: list[int]) -> Row:
    """The keys of `afr` on readings, for these models. They are empty for a fleet with none."""
    if not len(fleet.state_log.disk):
        return {"states": [], "warnings": None, "warned_disks": []}
    seen = fleet.evidence_by_state(day)
    rows = [_state(None, state, seen, models) for state in range(len(STATES))]
    rows += [_state(reader.models[m], s, seen, [m]) for m in models for s in range(len(STATES))]
    return {
        "states": [row for row in rows if row["disk_days"]],
        "warnings": _track_record(reader, fleet, day, models),
        "warned_disks": warned_disks(reader, fleet, day, models),
    }


def warned_disks(reader: Reader, fleet: Fleet, day: int, models: list[int]) -> list[Row]:
    """The live disks that are warned, in the order in which to replace them.

    That is by the losses a year that each adds to its volumes, and once it is empty by its AFR.
    """
    _, _, states, extra = fleet.afrs(day)
    ids = np.flatnonzero((extra > 0) & fleet.live(day) & np.isin(fleet.model, models))
    if not len(ids):
        return []
    placed, log = Placements(reader, fleet, day), fleet.state_log
    added, held_bytes = placed.losses_added(extra)
    since = np.zeros(len(states), np.int64)
    since[log.disk[log.day <= day]] = log.day[log.day <= day]
    ids = ids[np.lexsort((-placed.disk_afrs[ids], -added[ids]))]
    serials, hosts = reader.serials(ids.tolist()), placed.topology.labels(Level.HOST, ids)
    return [
        {
            "serial": serials[disk],
            "model": reader.models[fleet.model[disk]],
            "host": host,
            "state": STATES[states[disk]],
            "since": iso(int(since[disk])),
            "planning_afr": float(placed.disk_afrs[disk]),
            "held_bytes": float(held_bytes[disk]),
            "added_loss_events_per_year": float(added[disk]),
        }
        for disk, host in zip(ids.tolist(), hosts, strict=True)
    ]


def _state(name: str | None, state: int, seen: Evidence, models: list[int]) -> Row:
    failures, disk_days = (
        int(table[models, state].sum()) for table in (seen.failures, seen.disk_days)
    )
    return {
        "model": name,
        "state": STATES[state],
        "failures": failures,
        "disk_days": disk_days,
        "afr": failures * DAYS_PER_YEAR / disk_days if disk_days else None,
    }


def _track_record(reader: Reader, fleet: Fleet, day: int, models: list[int]) -> dict[str, Any]:
    """How many of the failed disks with readings had been warned of, and how long before."""
    afrs, log = schema.state_afrs.c, fleet.state_log
    reviews = np.unique(reader.integers([afrs.day])[0])
    is_warning = set(
        zip(*reader.integers([afrs.day, afrs.model_id, afrs.state], afrs.extra > 0), strict=True)
    )
    failed = fleet.failed & (fleet.ended_day <= day) & np.isin(fleet.model, models)
    first_day: dict[int, int] = {}
    last_state: dict[int, int] = {}
    for disk, start, state in np.array(log)[:, failed[log.disk]].T.tolist():
        if last_state.get(disk, QUIET) == QUIET:
            first_day[disk] = start
        last_state[disk] = state
    leads = [
        int(ended) - first_day[disk] + 1
        for disk, state in last_state.items()
        if (review := reviews.searchsorted(ended := fleet.ended_day[disk], "right"))
        and (reviews[review - 1], fleet.model[disk], state) in is_warning
    ]
    return {
        "failures": len(last_state),
        "warned_share": len(leads) / len(last_state) if last_state else None,
        "median_days_ahead": float(np.median(leads)) if leads else None,
    }
