"""The life of one volume."""

from collections import Counter
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.directory import schema
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK
from tiger.queries.fleet import Fleet
from tiger.queries.history import list_moves, total_moves
from tiger.queries.periods import Span, iso
from tiger.queries.placements import Placements
from tiger.queries.reader import Reader
from tiger.queries.rows import Row, to_rows
from tiger.reliability.topology import Level

_ONLY = np.zeros(1, np.int64)


def volume_facts(reader: Reader, span: Span, number: int) -> Row:
    stored, fleet, table = _find(reader, span, number), Fleet(reader), schema.moves.c
    concerns = reader.pin_moves((table.volume_id == number) | (table.target_volume_id == number))
    moves = list_moves(reader, concerns, table.day <= span.last_day)
    within = [move for move in moves if move["date"] >= iso(span.first_day)]
    gone = stored.destroyed_day is not None and stored.destroyed_day <= span.last_day
    day = stored.destroyed_day if gone else span.last_day
    placed = Placements(reader, fleet, day, [number], concerns)
    facts = placed.describe(_ONLY)[0] | {"destroyed": iso(day) if gone else None}
    if gone:
        facts |= {"state": "destroyed", "mttdl_years": None, "margin": None, "exposed_to": None}
    new = Placements(reader, fleet, stored.created_day, [number], concerns)
    successors = {move["target_volume"] for move in moves if move["volume"] == number} - {None}
    disks = _disks(reader, fleet, placed, day)
    return {
        "volume": facts,
        "origin": _origin(reader, stored, new, moves),
        "successors": sorted(successors),
        "exposure_level": placed.topology.level.name.lower(),
        "fatal_units": [] if gone else _fatal_units(placed, disks),
        "disks": disks,
        "moves": within,
        "periods": total_moves(reader, span, concerns),
    }


def _find(reader: Reader, span: Span, number: int) -> sa.Row[Any]:
    ids = schema.volumes.c.id
    last = reader.connection.scalar(sa.select(sa.func.max(ids)))
    if last is None:
        raise InputError(f"{reader.name} has no volumes yet")
    if not 0 <= number <= last or not (found := reader.rows(schema.volumes, ids == number)):
        raise InputError(f"{reader.name} has no volume {number}: they are numbered 0 to {last}")
    if found[0].created_day > span.last_day:
        raise InputError(
            f"volume {number} was created on {iso(found[0].created_day)}: "
            "ask about that date or later"
        )
    return found[0]


def _origin(reader: Reader, stored: sa.Row[Any], born: Placements, moves: list[Row]) -> Row:
    """The move that first filled it, if any, and the cheaper scheme that it just missed."""
    new = born.describe(_ONLY)[0]
    # A cluster records no writes, so its volume's first move may come long after its birth.
    taken = [m for m in moves[:1] if (m["target_volume"], m["date"]) == (stored.id, new["created"])]
    used, cheaper = reader.schemes[stored.scheme_id], reader.schemes[max(stored.scheme_id - 1, 0)]
    # A class's schemes are numbered from the cheapest, and Algorithm 1 tries them in that order.
    was_tried = cheaper.data_class == used.data_class and cheaper.n / cheaper.k < used.n / used.k
    return {
        **{key: taken[0][key] if taken else None for key in ("volume", "kind", "cause")},
        "mean_afr": new["mean_afr"],
        "fixed": bool(used.fixed),
        "cheaper_scheme": cheaper.code if was_tried else None,
        "cheaper_n": cheaper.n if was_tried else None,
        "cheaper_tolerated_afr": born.tolerated_afrs[cheaper.id] if was_tried else None,
        "headroom": reader.config["headroom"],
        "outlook_days": reader.config["outlook_days"],
    }


def _fatal_units(placed: Placements, disks: list[Row]) -> list[Row]:
    """The units whose loss would destroy it, up to the level that is judged."""
    units = []
    for level in list(Level)[: placed.topology.level + 1]:
        fatal, key = placed.fatal_positions(level)[0], level.name.lower()
        label = "serial" if level == Level.DISK else key
        names = Counter(disk[label] for disk in disks if fatal[disk["position"]] and disk[label])
        units += [{"level": key, "name": name, "fragments": n} for name, n in names.most_common()]
    return units


def _disks(reader: Reader, fleet: Fleet, placed: Placements, day: int) -> list[Row]:
    positions = np.flatnonzero(placed.members[0] != NO_DISK)
    disks = placed.members[0, positions]
    serials = reader.serials(disks.tolist())
    return to_rows(
        {
            "position": positions,
            "serial": [serials[disk] for disk in disks.tolist()],
            "model": [reader.models[model] for model in fleet.model[disks].tolist()],
            "state": [fleet.state(disk, day) for disk in disks.tolist()],
            "age_days": day - fleet.birth_day[disks],
            "planning_afr": placed.disk_afrs[disks],
            **{unit.name.lower(): placed.topology.labels(unit, disks) for unit in list(Level)[1:]},
        }
    )
