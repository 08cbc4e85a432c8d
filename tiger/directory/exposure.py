"""Which stored volumes the loss of one disk, host, rack or datacenter would destroy.

It is worked out from the rows of `disks` and the codes alone, for the audit and for queries.
Fragments on disks that have already failed count as lost too.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Flags, Ints
from tiger.directory import schema
from tiger.directory.bulk import next_id
from tiger.reliability.codes import Code, parse_code
from tiger.reliability.erasures import sure_losses
from tiger.reliability.topology import Level

NOT_EXPOSED = len(Level)
NO_UNIT = -1
"""A disk with no label at some level is a unit of its own there."""


def non_mds_code(scheme: sa.Row[Any]) -> Code | None:
    """The code of a row of `schemes`, unless k and n say all. An imported pool may have k = n."""
    code = parse_code(scheme.code) if scheme.n > scheme.k else None
    return None if code is None or code.is_mds else code


class Topology:
    """The disks' units as `day` ended. `members` are disk ids by position, with -1 for none."""

    def __init__(self, connection: sa.Connection, day: int, settings: Mapping[str, Any]) -> None:
        disk = schema.disks.c
        count = next_id(connection, schema.disks)
        self._failed = np.arange(count + 1) == count
        is_lost = (disk.state == "failed") | (disk.vanished == 1)
        failed = sa.select(_joined(disk.id)).where(is_lost, disk.ended_day <= day)
        self._failed[_integers(connection.scalar(failed))] = True
        self.units = np.full((len(Level), count + 1), NO_UNIT, np.int32)
        """By level and disk: the index of its label in `names`."""
        self.names: list[list[str]] = [[] for _ in Level]
        self._read_labels(connection)
        named = settings.get("survive", "auto")
        self.level = (
            self._automatic_level(connection, day, settings)
            if named == "auto"
            else Level[named.upper()]
        )
        """Exposure is judged at this level and at those below it."""

    def __len__(self) -> int:
        return len(self._failed) - 1

    def labels(self, level: Level, disks: Ints) -> list[str | None]:
        names = [*self.names[level], None]
        return [names[unit] for unit in self.units[level, disks].tolist()]

    def exposure(self, scheme: sa.Row[Any], members: Ints) -> Ints:
        """For each volume, the lowest level at which it is exposed, or NOT_EXPOSED."""
        lowest = np.full(len(members), NOT_EXPOSED)
        for level in reversed(list(Level)[: self.level + 1]):
            if level == Level.DISK or self.names[level]:
                lowest[self.fatal_positions(scheme, members, level).any(1)] = level
        return lowest

    def fatal_positions(self, scheme: sa.Row[Any], members: Ints, level: Level) -> Flags:
        """The positions whose unit takes the volume with it. One that is lost already has none."""
        failed = self._failed[members]
        units = self.units[level][members]
        units = np.where(failed | (units == NO_UNIT), -1 - np.arange(scheme.n), units)
        if code := non_mds_code(scheme):
            rows = zip(units.tolist(), failed.tolist(), strict=True)
            fatal = np.array([_undecodable(code, *row) for row in rows], bool)
            return np.asarray(fatal.reshape(units.shape) & ~failed)
        spare = scheme.n - scheme.k - failed.sum(1, keepdims=True)
        sharing = np.ones(units.shape, np.int16)
        if self.names[level]:
            by_position = np.ascontiguousarray(units.T, np.int32)
            sharing = np.array([(by_position == row).sum(0, np.int16) for row in by_position]).T
        return np.asarray((sharing > spare) & (spare >= 0) & ~failed)

    def _read_labels(self, connection: sa.Connection) -> None:
        """A row for each host, which is several times faster than one for each disk."""
        disk = schema.disks.c
        labels = disk.host, disk.rack, disk.datacenter
        query = sa.select(_joined(disk.id), *labels).where(sa.func.coalesce(*labels).is_not(None))
        if not (rows := connection.execute(query.group_by(*labels)).all()):
            return
        disks = _integers(",".join(row[0] for row in rows))
        counts = [row[0].count(",") + 1 for row in rows]
        for level in list(Level)[1:]:
            self.names[level] = sorted({row[level] for row in rows} - {None})
            numbers = {name: number for number, name in enumerate(self.names[level])}
            units = [numbers.get(row[level], NO_UNIT) for row in rows]
            self.units[level, disks] = np.repeat(units, counts)

    def _automatic_level(
        self, connection: sa.Connection, day: int, settings: Mapping[str, Any]
    ) -> Level:
        """Racks if one stripe of the baseline could survive one. Else hosts, even if too few."""
        if not self.names[Level.RACK]:
            return Level.HOST
        disks, baseline = schema.disks.c, parse_code(settings["baseline"])
        is_live = (disks.deployed_day <= day) & (sa.func.coalesce(disks.ended_day, day + 1) > day)
        ids = _integers(connection.scalar(sa.select(_joined(disks.id)).where(is_live)))
        chunks = np.ones(len(ids))
        for units in self.units[Level.HOST : Level.DATACENTER, ids]:
            sharing = np.bincount(units + 1, chunks)[units + 1] * (units != NO_UNIT)
            chunks /= np.maximum(sharing / max(sure_losses(baseline), 1e-9), 1)
        has_racks = (self.units[Level.RACK, ids] != NO_UNIT).any()
        return Level.RACK if has_racks and round(chunks.sum()) >= baseline.n else Level.HOST


def _joined(column: sa.ColumnElement[int]) -> sa.ColumnElement[str]:
    return sa.func.aggregate_strings(sa.cast(column, sa.Text), ",")


def _integers(joined: str | None) -> Ints:
    return np.fromstring(joined or "", np.int64, sep=",")


def _undecodable(code: Code, units: list[int], failed: list[bool]) -> list[bool]:
    lost_already = sum(1 << position for position, is_failed in enumerate(failed) if is_failed)
    lost = dict.fromkeys(units, lost_already)
    for position, unit in enumerate(units):
        lost[unit] |= 1 << position
    is_whole = code.survives(lost_already)
    return [is_whole and not code.survives(lost[unit]) for unit in units]
