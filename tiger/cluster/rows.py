"""Writes and reads what a cluster has beyond its control plane, and catches up on volumes."""

import numpy as np
import sqlalchemy as sa

from tiger.cluster.state import ClusterState, Counters
from tiger.control.moves import NONE, Moves, join
from tiger.directory import schema
from tiger.directory.bulk import execute, execute_many, insert, select_integers
from tiger.directory.loader import read_volumes, select_moves
from tiger.directory.writer import MOVE_COLUMNS


def read_counters(connection: sa.Connection) -> Counters:
    query = f"SELECT {', '.join(schema.cluster.c.keys())} FROM cluster"
    return Counters(*execute(connection, query).fetchone()[1:])


def write(state: ClusterState, revision: int) -> None:
    connection, changed = state.connection, np.flatnonzero(state.plane.volumes.unsaved)
    counters = {column: [value] for column, value in state.counters.row().items()}
    insert(connection, schema.cluster, counters, replace=True)
    state.stripes.write()
    revisions = {"volume_id": changed, "revision": np.full(len(changed), revision)}
    insert(connection, schema.volume_revisions, revisions, replace=True)
    if state.planned.unsaved:
        _write_planned(state)


def _write_planned(state: ClusterState) -> None:
    connection, table, unsaved = state.connection, schema.planned_moves, state.planned.unsaved
    execute_many(connection, "DELETE FROM planned_moves WHERE move_id = ?", list(zip(unsaved)))
    ended = {number: outcome for number, outcome in unsaved.items() if outcome}
    execute_many(connection, "DELETE FROM claims WHERE move_id = ?", list(zip(ended)))
    insert(connection, schema.ended_moves, {"move_id": [*ended], "outcome": [*ended.values()]})
    moves = {number: state.planned.by_id[number] for number in unsaved if number not in ended}
    if not moves:
        return
    keys = [(number, step) for number, move in moves.items() for step in range(len(move))]
    rows, (numbers, steps) = join([*moves.values()]), np.array(keys, np.int64).reshape(-1, 2).T
    values = numbers, steps, rows["first_stripe"], rows["last_stripe"]
    columns = dict(zip(table.c.keys()[:4], values, strict=True))
    columns |= {column: rows[field].astype(np.int64) for column, field in MOVE_COLUMNS.items()}
    insert(
        connection,
        table,
        columns,
        null_as={column.name: NONE for column in table.c if column.nullable},
    )


def read_planned(connection: sa.Connection) -> dict[int, Moves]:
    table = schema.planned_moves
    query = sa.select(*list(table.c)[:4]).order_by(*table.primary_key)
    numbers, steps, firsts, lasts = select_integers(connection, query)
    if not len(starts := np.flatnonzero(steps == 0)):
        return {}
    rows = select_moves(connection, table)
    rows["first_stripe"], rows["last_stripe"] = firsts, lasts
    return dict(zip(numbers[starts].tolist(), np.split(rows, starts[1:]), strict=True))


def outcome_of(state: ClusterState, number: int) -> str | None:
    query = "SELECT outcome FROM ended_moves WHERE move_id = ?"
    stored = [outcome for (outcome,) in execute(state.connection, query, number)]
    return state.planned.unsaved.get(number) or next(iter(stored), None)


def catch_up_stripes(state: ClusterState, revision: int) -> bool:
    """Take in other processes' allocations and frees, unless those made or resized a volume."""
    volumes = state.plane.volumes
    query = """SELECT id, user_bytes, fragment_bytes FROM volume_revisions
        JOIN volumes ON id = volume_id WHERE revision > ?"""
    changed = list(execute(state.connection, query, revision))
    for volume, user_bytes, fragment_bytes in changed:
        if volume >= len(volumes) or not user_bytes:
            return False
        if fragment_bytes != volumes.fragment_bytes[volume]:
            return False
    for volume, user_bytes, _ in changed:
        state.count_bytes(volume, user_bytes - volumes.user_bytes.item(volume))
        volumes.unsaved[volume] = False
    return True


def catch_up_volumes(state: ClusterState, revision: int) -> None:
    """Take in what other processes did to volumes after `revision`."""
    plane, volumes, revisions = state.plane, state.plane.volumes, schema.volume_revisions.c
    changed = sa.select(revisions.volume_id).where(revisions.revision > revision)
    stored = read_volumes(state.connection, plane, changed)
    known, live = stored.ids < len(volumes), stored.destroyed_day == 0

    ids = stored.ids[known]
    plane.manager.take_space(volumes.members[ids], -volumes.fragment_bytes[ids])
    rows, positions = np.nonzero(volumes.members[ids] != stored.members[known])
    volumes.move_fragments(
        ids[rows], positions.astype(np.int32), stored.members[known][rows, positions]
    )
    volumes.fragment_bytes[ids] = stored.fragment_bytes[known]
    volumes.remove(stored.ids[known & ~live], plane.day)

    volumes.add(
        stored.schemes[~known],
        stored.members[~known],
        stored.fragment_bytes[~known],
        stored.constraints[~known],
        stored.created_day[~known],
        stored.destroyed_day[~known],
    )
    plane.manager.user_bytes += sum((stored.user_bytes - volumes.user_bytes[stored.ids]).tolist())
    volumes.user_bytes[stored.ids], volumes.blocked_by[stored.ids] = (
        stored.user_bytes,
        stored.blocked_by,
    )
    plane.manager.take_space(stored.members[live], stored.fragment_bytes[live])
    volumes.unsaved[stored.ids] = False
