"""One consistent look at a directory, for the length of a query."""

import datetime
import json
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Ints
from tiger.directory import schema
from tiger.directory.database import Database
from tiger.directory.exposure import Topology
from tiger.errors import DirectoryError, InputError
from tiger.reliability.codes import parse_code

Condition = sa.ColumnElement[bool]

MAX_IDS_IN_A_QUERY = 500
_TARGET_KEYS = "target_years", "tolerated_afr"


class Reader:
    def __init__(self, connection: sa.Connection, name: str) -> None:
        self.connection, self.name = connection, name
        run = connection.execute(schema.run.select()).first()
        if run is None:
            raise DirectoryError(f"{name} holds no run yet: fill it with `tiger replay --db`")
        self.config: dict[str, Any] = json.loads(run.config)
        self.baseline_overhead = parse_code(self.config["baseline"]).overhead
        self.day: int = run.day
        self.is_own_learner: bool = run.learner is None and run.policy != "oracle"
        """Whether the planning AFRs come from Tiger's learner."""
        self.is_import: bool = run.kind == "import"
        self.is_cluster: bool = run.kind != "replay"
        self.first_fed_day = self._least(schema.days.c.day)
        """The first day with daily figures. A cluster that was fed no days has none."""
        if self.first_fed_day is None and not self.is_cluster:
            raise DirectoryError(f"{name} holds no day yet: go on with `tiger replay --resume`")
        first_disk_day = self._least(schema.disks.c.deployed_day) if self.is_cluster else None
        self.first_day = min(filter(None, (self.first_fed_day, first_disk_day)), default=self.day)
        self.models: list[str] = [row.name for row in self.rows(schema.models)]
        self.schemes = self.rows(schema.schemes)
        self._topologies: dict[int, Topology] = {}
        self._policy: str = run.policy
        self._missing: str | None = run.missing

    def missing(self, day: int) -> tuple[dict[str, Any] | None, list[int]]:
        """What a watcher found missing on `day`, and those disks. Only its last day is kept."""
        found = json.loads(self._missing or "null")
        if not found or datetime.date.fromisoformat(found["date"]).toordinal() != day:
            return None, []
        disks = found.pop("disk_ids")
        return found, disks

    def topology(self, day: int) -> Topology:
        if day not in self._topologies:
            self._topologies[day] = Topology(self.connection, day, self.config)
        return self._topologies[day]

    def targets(self, day: int) -> tuple[bool, list[float], list[float]]:
        """Whether the targets followed the fleet's AFR on `day`, and for each scheme its target
        and the highest AFR that it tolerated."""
        days = schema.days.c
        query = sa.select(days.fleet_afr).where(days.day <= day).order_by(days.day.desc())
        fleet_afr = self.connection.scalar(query.limit(1))
        if day < self.day and self.config.get("match_baseline_risk"):
            # The directory holds today's alone. The engine takes long to load, so only now.
            from tiger.config import Config
            from tiger.replay.policies import build_plane

            catalog = build_plane(self._policy, Config(**self.config)).catalog
            catalog.set_fleet_afr(fleet_afr or 0.0)
            years, afrs = catalog.target_years_by_scheme, catalog.tolerated_afr
            return bool(fleet_afr), years.tolist(), afrs.tolist()
        follows = bool(fleet_afr) or (self.is_cluster and not self.is_import)
        years, afrs = ([getattr(row, key) for row in self.schemes] for key in _TARGET_KEYS)
        return follows, years, afrs

    def _least(self, column: sa.ColumnElement[int]) -> int | None:
        return self.connection.scalar(sa.select(sa.func.min(column)))

    def require_past_volumes(self, day: int) -> None:
        if self.is_cluster and day < self.day:
            raise InputError(
                f"{self.name} is a cluster, which keeps no history of single writes, so its "
                "volumes are known only as they are now: give no last date"
            )

    def rows(self, table: sa.Table, *where: Condition) -> list[sa.Row[Any]]:
        query = table.select().where(*where).order_by(*table.primary_key)
        return list(self.connection.execute(query))

    def integers(self, columns: Iterable[sa.ColumnElement[Any]], *where: Condition) -> list[Ints]:
        """Columns that are never NULL, in step with each other but in no particular order.

        The database joins each into one string, which is several times faster than fetching rows.
        """
        if self.connection.dialect.name != "sqlite":
            columns = [sa.cast(column, sa.Text) for column in columns]
        joined = [sa.func.aggregate_strings(column, ",") for column in columns]
        texts = self.connection.execute(sa.select(*joined).where(*where)).one()
        return [np.fromstring(text or "", np.int64, sep=",") for text in texts]

    def pin_moves(self, condition: Condition) -> Condition:
        """The same few moves, by their ids, so that only this first look has to scan them all."""
        ids = self.integers([schema.moves.c.id], condition)[0].tolist()
        return schema.moves.c.id.in_(ids) if len(ids) <= MAX_IDS_IN_A_QUERY else condition

    def serials(self, disks: Iterable[int]) -> dict[int, str]:
        table, wanted = schema.disks.c, set(disks)
        query = sa.select(table.id, table.serial)
        if len(wanted) <= MAX_IDS_IN_A_QUERY:
            query = query.where(table.id.in_(wanted))
        return {row[0]: row[1] for row in self.connection.execute(query).all()}

    def find_lives(self, serial: str) -> list[sa.Row[Any]]:
        """The rows of a disk, oldest first: it has several if it left the fleet and came back."""
        column = schema.disks.c.serial
        if serial.isprintable():
            for matches in (column == serial, sa.func.lower(column) == serial.strip().lower()):
                lives = self.rows(schema.disks, matches)
                if len({life.serial for life in lives}) == 1:
                    return lives
        raise InputError(
            f"{self.name} has no disk with the serial {serial!r}: "
            "`tiger volumes --by disk` lists some"
        )

    def find_model(self, name: str) -> int:
        """A model's id, by its name in any letter case."""
        if name in self.models:
            return self.models.index(name)
        wanted = " ".join(name.split()).casefold()
        folded = [model.casefold() for model in self.models]
        if folded.count(wanted) == 1:
            return folded.index(wanted)
        close = [each for each in folded if wanted in each] or get_close_matches(wanted, folded)
        names = " or ".join(repr(self.models[folded.index(each)]) for each in close[:3])
        hint = f"did you mean {names}?" if names else "`tiger afr` lists them"
        raise InputError(f"{self.name} has no model {name!r}: {hint}")


@contextmanager
def reading(db: str | Path) -> Iterator[Reader]:
    with closing(Database(db, create=False)) as database, database.reading() as connection:
        yield Reader(connection, database.name)
