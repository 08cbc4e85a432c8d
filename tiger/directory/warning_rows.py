"""What is known of the disks' SMART readings, as rows and back."""

from typing import TYPE_CHECKING

import numpy as np
import sqlalchemy as sa

from tiger.afr.states import STATES, StateLog
from tiger.arrays import Floats
from tiger.directory import schema
from tiger.directory.bulk import insert, next_id, select_integers

if TYPE_CHECKING:  # It needs SciPy, which the queries do without.
    from tiger.afr.warnings import Warnings


def write_warnings(connection: sa.Connection, warnings: "Warnings") -> None:
    if warnings.unsaved_disks:
        ids = np.unique(np.concatenate(warnings.unsaved_disks))
        values = ids, warnings.state[ids], *warnings.counts[ids].T, *warnings.rise_day[ids].T
        columns = dict(zip(schema.readings.c.keys(), np.array(values, np.int64), strict=True))
        insert(connection, schema.readings, columns, replace=True)
        log = np.array([np.arange(len(warnings.log.disk)), *warnings.log])
        log = log[:, next_id(connection, schema.disk_states) :]
        insert(
            connection, schema.disk_states, dict(zip(schema.disk_states.c.keys(), log, strict=True))
        )
    for day, (scale, extra) in warnings.unsaved_afrs:
        model, state = np.indices(scale.shape).reshape(2, -1)
        values = np.full_like(model, day), model, state, scale.ravel(), extra.ravel()
        insert(
            connection,
            schema.state_afrs,
            dict(zip(schema.state_afrs.c.keys(), values, strict=True)),
        )


def restore_warnings(connection: sa.Connection, warnings: "Warnings", disks: int, day: int) -> None:
    ids, state, *columns = select_integers(connection, schema.readings.select())
    warnings.cover(disks)
    warnings.state[ids], warnings.counts[ids] = state, np.transpose(columns[: -len(STATES)])
    warnings.rise_day[ids] = np.transpose(columns[-len(STATES) :])
    warnings.log = read_state_log(connection, day)
    warnings.afrs = type(warnings.afrs)(*read_state_afrs(connection, day))


def read_state_log(connection: sa.Connection, day: int) -> StateLog:
    log = schema.disk_states.c
    query = sa.select(log.disk_id, log.day, log.state).where(log.day <= day).order_by(log.id)
    return StateLog(*select_integers(connection, query).astype(np.int32))


def read_state_afrs(connection: sa.Connection, day: int) -> Floats:
    """The `scale` and the `extra` of `StateAfrs`, as they stood on this day."""
    afrs = schema.state_afrs.c
    newest = sa.select(sa.func.max(afrs.day)).where(afrs.day <= day).scalar_subquery()
    query = sa.select(afrs.scale, afrs.extra).where(afrs.day == newest)
    rows = connection.execute(query.order_by(afrs.model_id, afrs.state)).all()
    return np.array(rows, float).T.reshape(2, -1, len(STATES))
