"""Rebuilds a control plane from the directory's rows alone."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ids, Ints
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.moves import MOVE, NONE, Moves
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.directory.bulk import select_integers
from tiger.directory.curve_rows import restore_learner
from tiger.directory.warning_rows import restore_warnings
from tiger.directory.writer import MOVE_COLUMNS, mark_saved
from tiger.errors import DirectoryError
from tiger.placement.policy import NO_DISK


class StoredVolumes(NamedTuple):
    ids: Ids
    members: Ids
    schemes: Ints
    fragment_bytes: Ints
    user_bytes: Ints
    constraints: Ints
    created_day: Ints
    destroyed_day: Ints
    blocked_by: Ints


def restore(connection: sa.Connection, plane: ControlPlane, day: int) -> None:
    """Fill an empty plane, built from the run's config, with the state at the end of `day`."""
    plane.manager.day = day
    _check_schemes(connection, plane.catalog)
    read_disks(connection, plane.disks)
    restore_learner(
        connection, plane.learner, plane.disks.models.names, plane.disks.spans(day), day
    )
    plane.follow_curves()
    if plane.config.smart:
        restore_warnings(connection, plane.warnings, len(plane.disks), day)
        plane.follow_warnings(np.arange(len(plane.disks), dtype=np.int32))
    _restore_volumes(connection, plane)
    plane.end_drains()
    plane.inspector.inspect()
    mark_saved(plane)


def read_disks(connection: sa.Connection, disks: Disks) -> None:
    """Fill an empty table of disks."""
    row = schema.disks.c
    deployment = (row.serial, schema.models.c.name, row.capacity_bytes)
    place = (row.deployed_day - row.birth_day, row.host, row.rack, row.datacenter)
    query = sa.select(*deployment, *place).join_from(schema.disks, schema.models).order_by(row.id)
    if not (rows := connection.execute(query).all()):
        return
    state = sa.case({state.name.lower(): int(state) for state in DiskState}, value=row.state)
    days = (sa.func.coalesce(row.ended_day, 0), sa.func.coalesce(row.missing_since, 0))
    query = sa.select(row.id, state, row.deployed_day, *days).order_by(row.id)
    numbers, states, deployed, ended, missing = select_integers(connection, query)
    _require(len(rows) == len(numbers) == numbers[-1] + 1, "disks or models are missing")
    ids = disks.add(rows, deployed)
    disks.lose_sight(ids[missing > 0], missing[missing > 0])
    for ending in (DiskState.FAILED, DiskState.RETIRED):
        disks.end(ids[states == ending], ending, ended[states == ending])
    query = sa.select(row.id, row.stated_afr).where(
        row.stated_afr.is_not(None), row.state != "failed"
    )
    if stated := connection.execute(query).all():
        disks.state_afrs(*map(np.array, zip(*stated, strict=True)))
    query = sa.select(row.id, row.down_day, row.down_time).where(row.down_day.is_not(None))
    if down := connection.execute(query).all():
        disks.mark_down(*map(np.array, zip(*down, strict=True)))
    disks.mark_vanished(ids[connection.scalars(sa.select(row.id).where(row.vanished == 1)).all()])
    query = sa.select(row.id, row.drain_bytes).where(row.drain_bytes.is_not(None))
    np.put(disks.drain_bytes, *select_integers(connection, query))
    absences = schema.absences.c
    query = sa.select(absences.disk_id, absences.first_day, absences.last_day).order_by(absences.id)
    disks.absences = list(zip(*select_integers(connection, query).tolist(), strict=True))


def read_moves(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> Moves:
    """The history of moves, oldest first."""
    return select_moves(connection, schema.moves, *conditions)


def select_moves(
    connection: sa.Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]
) -> Moves:
    """The rows of a table that has the columns of a move, in the order of its key."""
    columns = [table.c[name] for name in MOVE_COLUMNS]
    filled = [sa.func.coalesce(column, NONE) if column.nullable else column for column in columns]
    query = sa.select(*filled).where(*conditions).order_by(*table.primary_key)
    values = select_integers(connection, query)
    moves = np.zeros(values.shape[1], MOVE)
    for field, column in zip(MOVE_COLUMNS.values(), values, strict=True):
        moves[field] = column
    return moves


def _require(holds: bool, damage: str) -> None:
    if not holds:
        raise DirectoryError(f"the directory is damaged ({damage}): `tiger check` tells more")


def _check_schemes(connection: sa.Connection, catalog: Catalog) -> None:
    scheme = schema.schemes.c
    stored = connection.execute(sa.select(scheme.data_class, scheme.code).order_by(scheme.id))
    wanted = [(entry.data_class, str(entry.code)) for entry in catalog.entries]
    _require([tuple(row) for row in stored] == wanted, "its schemes are not those of its settings")


def read_volumes(
    connection: sa.Connection, plane: ControlPlane, among: sa.SelectBase | None = None
) -> StoredVolumes:
    """All volumes in order, or those whose ids `among` selects."""
    volume, fragments, width = schema.volumes.c, schema.fragments, plane.catalog.width
    chosen = sa.true() if among is None else volume.id.in_(among)
    query = sa.select(
        volume.id,
        volume.scheme_id,
        volume.fragment_bytes,
        volume.user_bytes,
        volume.deciding_constraint,
        volume.created_day,
        sa.func.coalesce(volume.destroyed_day, 0),
        sa.func.coalesce(volume.blocked_by, 0),
    )
    ids, schemes, *others = select_integers(connection, query.where(chosen).order_by(volume.id))
    members = np.full((len(ids), width), NO_DISK, np.int32)
    placed = sa.true() if among is None else fragments.c.volume_id.in_(among)
    owner, position, disk = select_integers(connection, fragments.select().where(placed))
    inside = np.isin(owner, ids) & (position < width) & (disk < len(plane.disks))
    _require(bool((inside & (position >= 0) & (disk >= 0)).all()), "stray fragments")
    rows = np.zeros(ids.max(initial=0) + 1, np.int64)
    rows[ids] = np.arange(len(ids))
    members[rows[owner], position] = disk
    gone = sa.select(volume.id, volume.last_disks).where(chosen, volume.last_disks.is_not(None))
    for row in connection.execute(gone):
        members[rows[row[0]], : len(row[1]) // 4] = np.frombuffer(row[1], "<i4")
    expected = np.arange(width) < plane.catalog.n[schemes][:, None]
    _require(np.array_equal(members != NO_DISK, expected), "fragments are missing")
    return StoredVolumes(ids.astype(np.int32), members, schemes, *others)


def _restore_volumes(connection: sa.Connection, plane: ControlPlane) -> None:
    stored = read_volumes(connection, plane)
    ids, members, schemes, sizes, user_bytes, constraints, created, destroyed, _ = stored
    _require(np.array_equal(ids, np.arange(len(ids))), "volumes are missing")
    volumes, live = plane.volumes, destroyed == 0
    volumes.add(schemes, members, sizes, constraints, created, destroyed_day=destroyed)
    volumes.user_bytes[ids], volumes.blocked_by[ids] = user_bytes, stored.blocked_by
    plane.manager.take_space(members[live], sizes[live])
    plane.manager.user_bytes = sum(user_bytes.tolist())
