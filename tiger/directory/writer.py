"""Writes what changed in a control plane since it was last saved."""

import datetime
import math
from itertools import pairwise

import numpy as np
import sqlalchemy as sa

from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.metrics import VOLUMES, DayRecord
from tiger.control.moves import NONE, Kind, Moves, join
from tiger.control.plane import ControlPlane
from tiger.control.volumes import Volumes
from tiger.directory import schema
from tiger.directory.bulk import execute, execute_many, insert, next_id
from tiger.directory.curve_rows import write_curves, write_model_days
from tiger.directory.warning_rows import write_warnings
from tiger.placement.policy import NO_DISK

MOVE_COLUMNS = {
    "day": "day",
    "kind": "kind",
    "cause": "cause",
    "io_class": "io_class",
    "urgent": "urgent",
    "volume_id": "volume",
    "target_volume_id": "target_volume",
    "position": "position",
    "source_disk_id": "source_disk",
    "target_disk_id": "target_disk",
    "user_bytes": "user_bytes",
    "io_bytes": "io_bytes",
}
"""The field of a move that each column holds."""

_FEW_FRAGMENTS = 50_000
_STATE_NAMES = np.array([state.name.lower() for state in DiskState], object)


def write_schemes(connection: sa.Connection, catalog: Catalog) -> None:
    rows = [
        {
            "id": number,
            "data_class": entry.data_class,
            "code": str(entry.code),
            "k": entry.code.k,
            "n": entry.code.n,
            "fixed": int(entry.fixed),
            "target_years": entry.target_years,
            "repair_hours": entry.repair_hours,
            "tolerated_afr": float(catalog.tolerated_afr[number]),
            "max_mean_afr": entry.max_mean_afr if math.isfinite(entry.max_mean_afr) else None,
        }
        for number, entry in enumerate(catalog.entries)
    ]
    connection.execute(schema.schemes.insert(), rows)


def write_targets(connection: sa.Connection, catalog: Catalog) -> None:
    """Bring the schemes' targets up to date, where they follow the fleet's mean AFR."""
    update = "UPDATE run SET fleet_afr = ? WHERE COALESCE(fleet_afr, 0) <> ?"
    if execute(connection, update, catalog.fleet_afr, catalog.fleet_afr).rowcount:
        targets = zip(
            catalog.target_years_by_scheme.tolist(), catalog.tolerated_afr.tolist(), strict=True
        )
        rows = [
            {"scheme": scheme, "target_years": years, "tolerated_afr": afr}
            for scheme, (years, afr) in enumerate(targets)
        ]
        table = schema.schemes
        connection.execute(table.update().where(table.c.id == sa.bindparam("scheme")), rows)


def write_changes(connection: sa.Connection, plane: ControlPlane) -> None:
    """Call `mark_saved` once the transaction has committed."""
    moves = join(plane.manager.unsaved)
    _write_disks(connection, plane.disks)
    _write_volumes(connection, plane.volumes, moves)
    _write_moves(connection, moves)
    write_curves(connection, plane.learner.unsaved)
    write_warnings(connection, plane.warnings)
    if days := plane.unsaved_days:
        write_model_days(connection, {record.metrics.day: record.by_model for record in days})


def mark_saved(plane: ControlPlane) -> None:
    plane.disks.unsaved[:] = False
    plane.volumes.unsaved[:] = False
    plane.manager.unsaved, plane.learner.unsaved, plane.unsaved_days = [], [], []
    plane.warnings.unsaved_disks, plane.warnings.unsaved_afrs = [], []


def _write_disks(connection: sa.Connection, disks: Disks) -> None:
    if not len(ids := np.flatnonzero(disks.unsaved)):
        return
    first, names = next_id(connection, schema.models), disks.models.names
    insert(connection, schema.models, {"id": range(first, len(names)), "name": names[first:]})
    cohort, stated = disks.cohort[ids], disks.stated_afr[ids]
    columns = {
        "id": ids,
        "serial": list(map(disks.serials.__getitem__, ids.tolist())),
        "state": _STATE_NAMES[disks.state[ids]],
        "model_id": disks.cohorts.model[cohort],
        "capacity_bytes": disks.capacity_bytes[ids],
        "birth_day": disks.cohorts.birth_day[cohort],
        "deployed_day": disks.deployed_day[ids],
        "ended_day": disks.ended_day[ids],
        "missing_since": disks.missing_since[ids],
        "host": disks.hosts.spell(disks.host[ids]),
        "rack": disks.racks.spell(disks.rack[ids]),
        "datacenter": disks.datacenters.spell(disks.datacenter[ids]),
        "stated_afr": np.where(np.isnan(stated), -1.0, stated),
        "down_day": disks.down_day[ids],
        "down_time": disks.down_time[ids] * (disks.down_day[ids] > 0),
        "vanished": disks.vanished[ids].astype(np.int64),
        "drain_bytes": disks.drain_bytes[ids],
    }
    unset = "ended_day missing_since down_day down_time vanished drain_bytes"
    nulls = dict.fromkeys(unset.split(), 0) | {"stated_afr": -1}
    insert(connection, schema.disks, columns, null_as=nulls, replace=True)
    first = next_id(connection, schema.absences)
    disk, first_day, last_day = np.array(disks.absences[first:], np.int64).reshape(-1, 3).T
    absences = {"disk_id": disk, "first_day": first_day, "last_day": last_day}
    insert(connection, schema.absences, {"id": first + np.arange(len(disk)), **absences})


def _write_volumes(connection: sa.Connection, volumes: Volumes, moves: Moves) -> None:
    if not len(ids := np.flatnonzero(volumes.unsaved)):
        return
    first_new, live = next_id(connection, schema.volumes), volumes.live[ids]
    last_disks = np.full(len(ids), None)
    if len(last := volumes.members[ids[~live]].astype("<i4")):
        packed, ends = last[last != NO_DISK].tobytes(), 4 * (last != NO_DISK).sum(1).cumsum()
        blobs = (packed[start:end] for start, end in pairwise([0, *ends.tolist()]))
        last_disks[~live] = np.fromiter(blobs, object)
    columns = {
        "id": ids,
        "scheme_id": volumes.scheme[ids],
        "fragment_bytes": volumes.fragment_bytes[ids],
        "user_bytes": volumes.user_bytes[ids],
        "deciding_constraint": volumes.constraint[ids],
        "created_day": volumes.created_day[ids],
        "destroyed_day": volumes.destroyed_day[ids],
        "last_disks": last_disks,
        "blocked_by": volumes.blocked_by[ids].astype(np.int64),
    }
    nulls = {"destroyed_day": 0, "blocked_by": 0}
    insert(connection, schema.volumes, columns, null_as=nulls, replace=True)

    table = schema.fragments
    gone = list(zip(ids[~live & (ids < first_new)].tolist()))
    execute_many(connection, "DELETE FROM fragments WHERE volume_id = ?", gone)
    if ids[-1] < first_new and not len(moves):
        return
    changed = (ids >= first_new)[:, None] & (volumes.members[ids] != NO_DISK)
    moved = moves[moves["kind"] == Kind.FRAGMENT]
    changed[np.searchsorted(ids, moved["volume"]), moved["position"]] = True
    rows, positions = np.nonzero(changed & live[:, None])
    disks = volumes.members[ids[rows], positions]
    fragments = {"volume_id": ids[rows], "position": positions, "disk_id": disks}
    # Sorting all rows into a new index is quicker than adding many at random places in the old
    # one. PostgreSQL would lock readers out meanwhile.
    is_most = (
        len(disks) > _FEW_FRAGMENTS and 3 * len(disks) > (volumes.members[volumes.live] >= 0).sum()
    )
    rebuilt = table.indexes if is_most and connection.dialect.name == "sqlite" else ()
    for index in rebuilt:
        index.drop(connection)
    insert(connection, table, fragments, replace=True)
    for index in rebuilt:
        index.create(connection)


def _write_moves(connection: sa.Connection, moves: Moves) -> None:
    if not len(moves):
        return
    columns = {column: moves[field].astype(np.int64) for column, field in MOVE_COLUMNS.items()}
    ids = next_id(connection, schema.moves) + np.arange(len(moves))
    nulls = {column.name: NONE for column in schema.moves.c if column.nullable}
    insert(connection, schema.moves, {"id": ids, **columns}, null_as=nulls)


def write_days(connection: sa.Connection, records: list[DayRecord]) -> None:
    if not records:
        return
    rows = [
        record.metrics._asdict()
        | {"date": datetime.date.fromordinal(record.metrics.day)}
        | {"partial": int(record.metrics.partial)}
        for record in records
    ]
    connection.execute(schema.days.insert(), rows)
    totals, table = [record.by_scheme for record in records], schema.scheme_days
    day = np.repeat([record.metrics.day for record in records], list(map(len, totals)))
    scheme = np.concatenate([np.arange(len(by_scheme)) for by_scheme in totals])
    values = np.concatenate(totals)
    kept = values[:, VOLUMES] > 0
    columns = [day[kept], scheme[kept], *values[kept].T]
    insert(connection, table, dict(zip(table.c.keys(), columns, strict=True)))
