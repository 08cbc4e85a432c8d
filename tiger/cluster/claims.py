"""Shares the unfinished moves among workers, each for a time."""

import time

from tiger.cluster.state import ClusterState
from tiger.cluster.values import Move
from tiger.directory import schema
from tiger.directory.bulk import execute, insert


def claim(state: ClusterState, worker: str, seconds: float) -> Move | None:
    """The move that this worker has, or else the most pressing that no one has."""
    now, planned, connection = time.time(), state.planned, state.connection
    rows = list(execute(connection, "SELECT move_id, worker, expires FROM claims"))
    held = [number for number, holder, _ in rows if holder == worker and number in planned.by_id]
    taken = {number for number, _, expires in rows if expires > now}
    if not (offered := held or [n for n in planned.by_priority() if n not in taken]):
        return None
    row = {"move_id": offered[:1], "worker": [worker], "expires": [now + seconds]}
    insert(connection, schema.claims, row, replace=True)
    return planned.describe(offered[0])
