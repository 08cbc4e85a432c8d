"""Where each volume lay at the end of a day, and how safe it was there."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Flags, Floats, Ints
from tiger.control.moves import Kind
from tiger.directory import schema
from tiger.directory.exposure import NOT_EXPOSED, Topology, non_mds_code
from tiger.errors import DirectoryError
from tiger.placement.policy import NO_DISK
from tiger.queries.fleet import Fleet
from tiger.queries.history import name_of
from tiger.queries.periods import iso
from tiger.queries.reader import Condition, Reader
from tiger.queries.rows import Row, to_rows
from tiger.reliability.codes import MAX_WIDTH, parse_code
from tiger.reliability.constraints import Constraint, Obstacle
from tiger.reliability.topology import Level
from tiger.units import HOURS_PER_YEAR

_SLOTS = MAX_WIDTH + 1
_MAX_DISKS = 2**27
_STATES = np.array(["safe", "unsafe", "draining", "degraded"])
_LEVELS = [*(level.name.lower() for level in Level), None]
_OBSTACLES = [obstacle.name.lower() if obstacle else None for obstacle in Obstacle]
# The baseline at its own AFR meets the target exactly; rounding must not turn that into a miss.
_MARGIN_DIGITS = 9


class Placements:
    """The volumes that were live as `day` ended, or else `only` those named, in order of id.

    The directory holds only the present, so an earlier day is reached by undoing later moves.
    `moves` may narrow the search for those.
    """

    def __init__(
        self,
        reader: Reader,
        fleet: Fleet,
        day: int,
        only: Sequence[int] | None = None,
        moves: Condition | None = None,
    ) -> None:
        self._reader, self._day, self._only = reader, day, only
        self._undone = (schema.moves.c.day > day) & (sa.true() if moves is None else moves)
        volumes = schema.volumes.c
        is_live = volumes.destroyed_day.is_(None) | (volumes.destroyed_day > day)
        self._chosen = (
            (volumes.created_day <= day) & is_live if only is None else volumes.id.in_(only)
        )
        columns = (
            volumes.id,
            volumes.scheme_id,
            volumes.user_bytes,
            volumes.deciding_constraint,
            volumes.created_day,
        )
        # The directory holds the obstacles of the last plan alone.
        obstacle = sa.func.coalesce(volumes.blocked_by, 0) * int(day == reader.day)
        values = np.array(reader.integers((obstacle, *columns), self._chosen))
        values = values[:, values[1].argsort()]
        self.obstacle, self.ids, self.scheme, self.user_bytes, self.constraint = values[:-1]
        self.created_day = values[-1]
        self._row_of = np.full(self.ids.max(initial=0) + 2, -1)
        self._row_of[self.ids] = np.arange(len(self.ids))
        shapes = np.array([(scheme.k, scheme.n) for scheme in reader.schemes], np.int64).reshape(
            -1, 2
        )
        k, self.n = shapes[self.scheme].T
        self.members = self._read_members()
        """The disk at each position, padded with NO_DISK."""
        if day < reader.day:
            self._undo_fragment_moves()
            self._undo_data_moves()
        self.raw_bytes: Floats = np.ceil(self.user_bytes / k) * self.n
        self.disk_afrs = fleet.afrs(day).planning
        self._judge(fleet)

    def describe(self, rows: Ints) -> list[Row]:
        schemes = [self._reader.schemes[number] for number in self.scheme[rows].tolist()]
        whole = self.margin[rows] > 0
        return to_rows(
            {
                "volume": self.ids[rows],
                **self._imported_names(rows),
                "scheme": [scheme.code for scheme in schemes],
                "data_class": [scheme.data_class for scheme in schemes],
                "state": _STATES[self.state[rows]],
                "user_bytes": self.user_bytes[rows],
                "raw_bytes": self.raw_bytes[rows],
                "mean_afr": self.mean_afr[rows],
                "tolerated_afr": np.array(self.tolerated_afrs)[self.scheme[rows]],
                "mttdl_years": np.where(whole, self.mttdl_years[rows], np.nan),
                "target_years": self._target_years[rows],
                "margin": self.margin[rows],
                "created": list(map(iso, self.created_day[rows].tolist())),
                "constraint": [
                    name_of(Constraint, number) for number in self.constraint[rows].tolist()
                ],
                "blocked_by": [_OBSTACLES[number] for number in self.obstacle[rows].tolist()],
                "exposed_to": [_LEVELS[level] for level in self.exposure[rows].tolist()],
            }
        )

    def _imported_names(self, rows: Ints) -> dict[str, list[str]]:
        """What the system that runs an imported cluster calls these volumes."""
        if not self._reader.is_import:
            return {}
        names = {row.volume_id: row.name for row in self._reader.rows(schema.imported_volumes)}
        return {"name": [names[volume] for volume in self.ids[rows].tolist()]}

    @property
    def topology(self) -> Topology:
        return self._reader.topology(self._day)

    @cached_property
    def exposure(self) -> Ints:
        """For each volume, the lowest level at which one loss destroys it, or NOT_EXPOSED."""
        lowest = np.full(len(self.ids), NOT_EXPOSED)
        for scheme, rows in self._by_scheme(self.user_bytes > 0):
            lowest[rows] = self.topology.exposure(scheme, self.members[rows, : scheme.n])
        return lowest

    def fatal_positions(self, level: Level) -> Flags:
        """Like `members`: whether the loss of that disk's unit would destroy the volume."""
        fatal = np.zeros(self.members.shape, bool)
        for scheme, rows in self._by_scheme(self.user_bytes > 0):
            members = self.members[rows, : scheme.n]
            fatal[rows, : scheme.n] = self.topology.fatal_positions(scheme, members, level)
        return fatal

    def losses_added(self, extra_afrs: Floats) -> tuple[Floats, Floats]:
        """For each disk with some extra AFR: the losses a year that it adds, and what it holds."""
        added, held_bytes = np.zeros((2, len(extra_afrs)))
        for scheme, of_scheme in self._by_scheme((self.members != NO_DISK).sum(1) == self.n):
            members = self.members[of_scheme, : scheme.n]
            rows, places = np.nonzero(extra_afrs[members])
            disks, afrs = members[rows, places], self.disk_afrs[members[rows]]
            afrs[np.arange(len(rows)), places] -= extra_afrs[disks]
            years = _mttdl_years(scheme, afrs.clip(0), *self._sectors(scheme, of_scheme))
            np.add.at(added, disks, 1 / self.mttdl_years[of_scheme][rows] - 1 / years)
            np.add.at(held_bytes, disks, self.raw_bytes[of_scheme][rows] / scheme.n)
        return added, held_bytes

    def _sectors(self, scheme: sa.Row[Any], rows: Flags) -> tuple[float, float]:
        """The rate of unreadable bits, and the size of a fragment."""
        config = self._reader.config
        is_sized = self._reader.is_import and rows.any()
        size = self.user_bytes[rows].mean() / scheme.k if is_sized else config["fragment_bytes"]
        return config.get("sector_error_rate", 0.0), size

    def _by_scheme(self, among: Flags | bool = True) -> Iterator[tuple[sa.Row[Any], Flags]]:
        for number in set(self.scheme.tolist()):
            yield self._reader.schemes[number], (self.scheme == number) & among

    def _rows(self, volumes: Ints) -> Ints:
        """The row of each volume, or -1."""
        return np.asarray(self._row_of[volumes.clip(-1, len(self._row_of) - 1)])

    def _concerns(self, volume: sa.ColumnElement[int]) -> Condition:
        return volume <= len(self._row_of) - 2 if self._only is None else volume.in_(self._only)

    def _read_fragments(self, table: sa.Table) -> Ints:
        """Each fragment's volume, position and disk, packed into one number."""
        slot = sa.cast(table.c.volume_id, sa.BigInteger) * _SLOTS + table.c.position
        packed = slot * _MAX_DISKS + table.c.disk_id
        return self._reader.integers([packed], self._concerns(table.c.volume_id))[0]

    def _read_members(self) -> Ints:
        members = np.full((len(self.ids), self.n.max(initial=1)), NO_DISK)
        tables = [schema.fragments] + [schema.offline_fragments] * self._reader.is_import
        packed = np.concatenate([self._read_fragments(table) for table in tables])
        slots, disks = np.divmod(packed, _MAX_DISKS)
        rows = self._rows(slots // _SLOTS)
        kept = (rows >= 0) & (slots % _SLOTS < members.shape[1])
        members[rows[kept], slots[kept] % _SLOTS] = disks[kept]
        volumes = schema.volumes.c
        query = sa.select(volumes.id, volumes.last_disks).where(
            self._chosen, volumes.last_disks.is_not(None)
        )
        for volume, last_disks in self._reader.connection.execute(query).all():
            members[self._row_of[volume], : len(last_disks) // 4] = np.frombuffer(last_disks, "<i4")
        if ((members != NO_DISK).sum(1) != self.n).any() and not self._reader.is_import:
            raise DirectoryError(
                f"{self._reader.name} is damaged (fragments are missing): `tiger check` tells more"
            )
        return members

    def _undo_fragment_moves(self) -> None:
        moves = schema.moves.c
        slot = sa.cast(moves.volume_id, sa.BigInteger) * _SLOTS + moves.position
        ids, slots, sources = self._reader.integers(
            (moves.id, slot, moves.source_disk_id),
            self._undone,
            moves.kind == int(Kind.FRAGMENT),
            self._concerns(moves.volume_id),
        )
        order = ids.argsort(kind="stable")
        slots, firsts = np.unique(slots[order], return_index=True)
        rows = self._rows(slots // _SLOTS)
        kept = rows >= 0
        self.members[rows[kept], slots[kept] % _SLOTS] = sources[order[firsts[kept]]]

    def _undo_data_moves(self) -> None:
        moves = schema.moves.c
        left = sa.case((moves.kind == int(Kind.WRITE), -moves.user_bytes), else_=moves.user_bytes)
        sources, targets, user_bytes = self._reader.integers(
            (moves.volume_id, sa.func.coalesce(moves.target_volume_id, -1), left),
            self._undone,
            moves.kind != int(Kind.FRAGMENT),
            self._concerns(moves.volume_id) | self._concerns(moves.target_volume_id),
        )
        for ids, change in ((sources, user_bytes), (targets, -user_bytes)):
            rows = self._rows(ids)
            np.add.at(self.user_bytes, rows[rows >= 0], change[rows >= 0])

    def _judge(self, fleet: Fleet) -> None:
        """Work out each volume's MTTDL, target, state and margin.

        The margin is 0 with a fragment on a failed disk, or on a retired one whose time is up.
        """
        used = self.members != NO_DISK
        afrs = np.where(used, self.disk_afrs[self.members], 0.0)
        self.mean_afr = afrs.sum(1) / used.sum(1).clip(1)
        self.mttdl_years, self._target_years = np.zeros((2, len(self.ids)))
        config = self._reader.config
        follows_fleet, target_years, self.tolerated_afrs = self._reader.targets(self._day)
        for scheme, rows in self._by_scheme():
            sectors = self._sectors(scheme, rows)
            self.mttdl_years[rows] = _mttdl_years(scheme, afrs[rows, : scheme.n], *sectors)
            self._target_years[rows] = target_years[scheme.id]
            is_baseline = scheme.code == config["baseline"]
            if config.get("match_baseline_risk") and (is_baseline or not follows_fleet):
                # The stored target is the least that this comes to, at the scheme's highest AFR.
                matching = _baseline_years(config, self.mean_afr[rows], *sectors) / scheme.k
                self._target_years[rows] = np.maximum(matching, target_years[scheme.id])
        with np.errstate(invalid="ignore"):  # Disks that never fail make both infinite.
            margin = (self.mttdl_years / self._target_years).round(_MARGIN_DIGITS)
        margin[np.isinf(self.mttdl_years)] = np.inf
        gone = np.where(fleet.ended_day <= self._day, 2 + fleet.lost, 0)
        gone[self._reader.missing(self._day)[1]] = 3
        if self._reader.is_import:
            imported = schema.imported_disks.c
            gone[self._reader.integers([imported.disk_id], imported.is_up == 0)[0]] = 3
        trouble = np.where(used.sum(1) < self.n, 3, (gone[self.members] * used).max(1))
        self.state = np.maximum(trouble, margin < 1)
        drain_days = 0 if self._reader.is_cluster else config.get("drain_days", 0)
        is_overdue = (used & (fleet.ended_day <= self._day - drain_days)[self.members]).any(1)
        self.margin: Floats = np.where((trouble == 3) | is_overdue, 0.0, margin)
        """MTTDL over the target."""


def _baseline_years(config: Row, mean_afrs: Floats, *sectors: float) -> Floats:
    """The baseline's MTTDL times its k, on equal disks of each of these AFRs."""
    code = parse_code(config["baseline"])
    shape: Any = SimpleNamespace(
        code=str(code), k=code.k, n=code.n, repair_hours=config["repair_hours"]
    )
    return code.k * _mttdl_years(shape, mean_afrs[:, None].repeat(code.n, 1), *sectors)


def _mttdl_years(
    scheme: sa.Row[Any], afrs: Floats, sector_error_rate: float, fragment_bytes: float
) -> Floats:
    """Equation 1 of the Tiger paper, as in the engine, which takes too long to load for a query."""
    if code := non_mds_code(scheme):
        from tiger.reliability.mttdl import mttdl

        sectors = {"sector_error_rate": sector_error_rate, "fragment_bytes": fragment_bytes}
        return np.asarray(mttdl(code, afrs, scheme.repair_hours, exact=False, **sectors))
    repair_rate, parities = HOURS_PER_YEAR / scheme.repair_hours, scheme.n - scheme.k
    odds = np.ascontiguousarray(afrs.T) / repair_rate
    down = np.zeros((parities + 2, len(afrs)))
    down[0] = 1
    for of_disk in odds:
        down[1:] += down[:-1] * of_disk
    unreadable = -math.expm1(-sector_error_rate * 8 * scheme.k * fragment_bytes) if parities else 0
    fatal = (1 - unreadable) * (parities + 1) * down[-1] + unreadable * parities * down[-2]
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray((1 + odds).prod(0) / (repair_rate * fatal))
