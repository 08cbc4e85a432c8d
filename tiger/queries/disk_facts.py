"""The life of one disk, and of the fragments on it."""

from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.afr.states import STATES
from tiger.directory import schema
from tiger.errors import InputError
from tiger.queries.fleet import Fleet, known_curves, phases
from tiger.queries.history import list_moves, total_moves
from tiger.queries.periods import Span, iso
from tiger.queries.placements import Placements
from tiger.queries.reader import MAX_IDS_IN_A_QUERY, Reader
from tiger.queries.rows import Row


def disk_facts(reader: Reader, span: Span, serial: str) -> Row:
    every_life = reader.find_lives(serial)
    if not (lives := [life for life in every_life if life.deployed_day <= span.last_day]):
        raise InputError(
            f"disk {serial!r} was deployed on {iso(every_life[0].deployed_day)}: "
            "ask about that date or later"
        )
    life, ids, fleet, moves = lives[-1], [life.id for life in lives], Fleet(reader), schema.moves.c
    day = min(span.last_day, int(fleet.ended_day[life.id]))
    afr, of_model, smart_state, extra = (column[life.id].item() for column in fleet.afrs(day))
    touches = reader.pin_moves(moves.source_disk_id.in_(ids) | moves.target_disk_id.in_(ids))
    state = fleet.state(life.id, day)
    facts = {
        "serial": life.serial,
        "model": reader.models[life.model_id],
        "capacity_bytes": life.capacity_bytes,
        "host": life.host,
        "rack": life.rack,
        "state": state,
        "deployed": iso(life.deployed_day),
        "ended": None if state == "live" else iso(day),
        "age_days": day - life.birth_day,
        "planning_afr": afr,
        "model_afr": of_model,
        "warning": STATES[smart_state] if extra else None,
    }
    return {
        "disk": facts,
        "lives": [_life(reader, fleet, each, span.last_day) for each in lives],
        "afr_basis": _afr_basis(reader, life, day, of_model),
        "exposure_level": reader.topology(span.last_day).level.name.lower(),
        "volumes": _volumes_on(reader, fleet, ids, span.last_day),
        "moves": list_moves(reader, touches, span.covers(moves.day)),
        "periods": total_moves(reader, span, touches),
    }


def _volumes_on(reader: Reader, fleet: Fleet, disks: list[int], day: int) -> list[Row]:
    """The volumes on these disks, least margin first. Only today's can be found by the index."""
    fragments = schema.fragments.c
    now = reader.integers([fragments.volume_id], fragments.disk_id.in_(disks))[0].tolist()
    indexed = day == reader.day and len(now) <= MAX_IDS_IN_A_QUERY
    placed = Placements(reader, fleet, day, now if indexed else None)
    rows = np.flatnonzero(np.isin(placed.members, disks).any(1))
    return placed.describe(rows[placed.margin[rows].argsort(kind="stable")])


def _life(reader: Reader, fleet: Fleet, life: sa.Row[Any], day: int) -> Row:
    """`age_days` is its age when it was deployed."""
    state = fleet.state(life.id, day)
    is_missing = state == "live" and life.missing_since and life.missing_since <= day
    return {
        "model": reader.models[life.model_id],
        "capacity_bytes": life.capacity_bytes,
        "deployed": iso(life.deployed_day),
        "age_days": life.deployed_day - life.birth_day,
        "state": state,
        "ended": None if state == "live" else iso(life.ended_day),
        "vanished": state != "live" and bool(life.vanished),
        "missing_since": iso(life.missing_since) if is_missing else None,
    }


def _afr_basis(reader: Reader, life: sa.Row[Any], day: int, afr: float) -> Row:
    """Where its planning AFR came from, and the evidence if that is its model's own."""
    evidence = dict.fromkeys(("phase", "failures", "disk_days", "afr"))
    curve = known_curves(reader, day).get(life.model_id)
    if life.stated_afr is not None:
        source = "stated"
    elif curve and curve.floor_afr == afr:
        source = "sudden_rise"
    elif not curve or np.isclose(afr, reader.config["baseline_afr"]):
        source = "baseline"
    else:
        age_days = day - life.birth_day
        phase = [each for each in phases(curve) if each["from_age_days"] <= age_days][-1]
        is_lent = reader.config["prior"] is not None and afr < (phase["afr"] or 0)
        is_learned = reader.is_own_learner and phase["disk_days"] and not is_lent
        source = "evidence" if is_learned else "borrowed"
        if source == "evidence":
            evidence = {key: phase[key] for key in evidence}
    return {"date": iso(day), "source": source, **evidence}
