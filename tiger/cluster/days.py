"""A cluster's days: the calendar's until it is fed one, and from then on those it is fed.

Whatever happens between two days belongs to the earlier, whose figures are then taken again.
"""

import dataclasses
import datetime
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from fleetlogs.days import COUNTERS, FleetDay
from tiger.afr.surge import DISK_DAYS
from tiger.cluster import availability, fleet
from tiger.cluster.state import ClusterState
from tiger.cluster.values import Disk, whole_number
from tiger.control.disks import Disks, DiskState
from tiger.control.metrics import DayRecord
from tiger.control.rate_limiter import bandwidth_bytes
from tiger.directory import schema
from tiger.directory.bulk import next_id
from tiger.directory.curve_rows import read_model_days
from tiger.directory.loader import read_moves
from tiger.errors import InputError

_DAY_COLUMNS = {
    schema.run: ("day",),
    schema.disks: ("birth_day", "deployed_day", "ended_day", "down_day"),
    schema.volumes: ("created_day", "destroyed_day"),
    schema.moves: ("day",),
    schema.curves: ("day",),
}
_MOST_UNOBSERVED_DAYS = 90
"""Longer than an outage. Such a gap more likely follows a log that ended long ago."""


def calendar_day() -> int:
    return datetime.datetime.now(datetime.UTC).toordinal()


def is_behind(state: ClusterState) -> bool:
    return not state.counters.follows_log and calendar_day() > state.plane.day


def follow_calendar(state: ClusterState) -> None:
    """Age the disks and renew the IO budget of a cluster that is fed no days."""
    if is_behind(state):
        state.clear_caches()
        state.plane.manager.day = calendar_day()
        state.counters.first_move_today = next_id(state.connection, schema.moves)
        with state.planned.following_disks():
            state.plane.follow_curves()


def days_to_today(state: ClusterState) -> list[FleetDay]:
    """Empty days, for the dates that have not been observed."""
    today = calendar_day()
    first = state.plane.day + 1 if state.counters.follows_log else today
    if today - first >= _MOST_UNOBSERVED_DAYS:
        raise InputError(
            f"the last observed day is {datetime.date.fromordinal(first - 1)}, over "
            f"{_MOST_UNOBSERVED_DAYS} days ago, and empty days would count as days on which no "
            "disk failed: observe the days since then first"
        )
    return [FleetDay(datetime.date.fromordinal(day)) for day in range(first, today + 1)]


def shift_days(connection: sa.Connection, last_day: int) -> None:
    """Redate all that a cluster did by the calendar, so that a log can follow `last_day`."""
    days = last_day - connection.execute(sa.select(schema.run.c.day)).scalar_one()
    for table, names in _DAY_COLUMNS.items():
        connection.execute(table.update().values({name: table.c[name] + days for name in names}))


def observe(state: ClusterState, today: FleetDay) -> None:
    plane, counters = state.plane, state.counters
    news = _news(plane.disks, today)
    if counters.follows_log:
        _settle(state)
    counters.follows_log, counters.first_move_today = 1, next_id(state.connection, schema.moves)
    with state.planned.following_disks():
        fleet.begin_drains(plane, plane.disks.find(news.retired))
        plane.observe(news)
        fleet.end_disks(plane, today.failed, DiskState.FAILED)
        disks = plane.disks
        availability.mark_up(disks, plane.inspector, fleet.newest_lives(disks, news.returned))
        # What a partial day leaves out went unobserved, and may well be up.
        if not today.partial:
            missing = np.flatnonzero(disks.missing_since * (disks.live_bytes > 0)).astype(np.int32)
            availability.mark_down(disks, plane.inspector, missing, plane.day)
    state.follow_clock()
    plane.close_day()


def _news(disks: Disks, today: FleetDay) -> FleetDay:
    """The day without what the cluster was told already, by `add_disks`, `fail` or `retire`."""
    live, retired = disks.live, set(today.retired)
    for disk in today.deployed:
        Disk(**disk._asdict())  # It refuses what cannot be stored.
    deployed = [
        disk for disk in today.deployed if disk.serial not in live or disk.serial in retired
    ]
    added = {disk.serial for disk in deployed}
    named = (
        *today.returned,
        *today.missing,
        *today.failed,
        *(reading.serial for reading in today.readings),
    )
    for reading in today.readings:
        for name, count in zip(COUNTERS, reading[1:], strict=True):
            if count is not None:
                whole_number(f"{name} of disk {reading.serial!r:.60}", count, 0, 2**53)
    fleet.newest_lives(disks, [*retired, *(serial for serial in named if serial not in added)])

    def in_service(serials: Sequence[str]) -> list[str]:
        return [s for s in dict.fromkeys(serials) if s in added or (s in live and s not in retired)]

    return dataclasses.replace(
        today,
        retired=[serial for serial in dict.fromkeys(today.retired) if serial in live],
        deployed=deployed,
        returned=in_service(today.returned),
        missing=in_service(today.missing),
        failed=in_service(today.failed),
        readings=[reading for reading in today.readings if in_service([reading.serial])],
    )


def _settle(state: ClusterState) -> None:
    """Measure the last day again, and let the learner count what was reported since."""
    plane, disks, connection, day = (
        state.plane,
        state.plane.disks,
        state.connection,
        state.plane.day,
    )
    stored = connection.execute(schema.days.select().where(schema.days.c.day == day)).one()
    ended = disks.state[disks.ended_day == day]
    counts = {
        "deployed": int((disks.deployed_day == day).sum()),
        "failures": int((ended == DiskState.FAILED).sum()),
        "retired": int((ended == DiskState.RETIRED).sum()),
    }
    by_model = read_model_days(connection, range(day, day + 1), len(disks.models.names))[day]
    if any(count != getattr(stored, name) for name, count in counts.items()):
        plane.learner.revise(disks.spans(day), day, by_model)
    plane.manager.today = [
        read_moves(connection, schema.moves.c.id >= state.counters.first_move_today)
    ]
    in_service = len(disks.live) + counts["failures"]
    metrics = plane.close_day()._replace(
        partial=bool(stored.partial),
        disks=in_service,
        disk_days=int(by_model[:, DISK_DAYS].sum()),
        deployed=counts["deployed"],
        failures=counts["failures"],
        retired=counts["retired"],
        bandwidth_bytes=bandwidth_bytes(plane.config, in_service),
    )
    plane.unsaved_days[-1] = DayRecord(metrics, by_model, plane.unsaved_days[-1].by_scheme)
    for table in (schema.days, schema.model_days, schema.scheme_days):
        connection.execute(table.delete().where(table.c.day == day))
