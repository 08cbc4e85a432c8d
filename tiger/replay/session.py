"""A run in progress: begun or resumed, advanced a day at a time, and saved between days."""

import datetime
import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import sqlalchemy as sa

from fleetlogs.days import FleetDay
from tiger.afr.custom import MakeLearner
from tiger.config import Config, keep_former_defaults
from tiger.control.metrics import DayMetrics
from tiger.control.moves import Moves, join
from tiger.directory import schema
from tiger.directory.directory import Directory, Run, imported_refusal
from tiger.directory.loader import read_moves
from tiger.errors import DirectoryError, InputError
from tiger.replay.emulator import day_rng, step
from tiger.replay.policies import build_plane, policy_name
from tiger.replay.scoring import Scores, score_days


class Session:
    """Settings left as None are those of the stored run, or else the defaults."""

    def __init__(
        self,
        directory: Directory,
        config: Config | None = None,
        policy: str | None = None,
        seed: int | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        sources: Sequence[str] = (),
        synthetic: bool = False,
        learner: MakeLearner | None = None,
    ) -> None:
        self.directory = directory
        policy = policy_name(policy) if policy else None
        self._saved_moves: list[Moves] = []
        with directory.writing() as connection:
            stored = directory.find_run(connection)
            if stored and stored.kind == "import":
                raise DirectoryError(imported_refusal(directory.name))
            if stored and stored.kind != "replay":
                raise DirectoryError(
                    f"{directory.name} records where a cluster's data is: name another database"
                )
            if stored and resume:
                _refuse_changes(stored, config, policy, seed, directory.name)
                self.run, self.plane = stored, build_plane(stored.policy, stored.config, learner)
                directory.restore(connection, self.plane)
                self._saved_moves.append(read_moves(connection))
            elif stored and not overwrite:
                raise DirectoryError(
                    f"{directory.name} already holds a run: go on with --resume, replace it with "
                    "--overwrite, or name another database"
                )
            else:
                self.run = Run(
                    "replay",
                    config or Config(),
                    policy or "tiger",
                    seed or 0,
                    tuple(sources),
                    synthetic,
                )
                self.plane = build_plane(self.run.policy, self.run.config, learner)
                directory.start(connection, self.run, self.plane)
            days = schema.days.c
            self._first_day = connection.scalar(sa.select(sa.func.min(days.day)))
            query = sa.select(sa.func.coalesce(days.fleet_afr, 0.0)).order_by(days.day)
            self._fleet_afrs: list[float] = list(connection.scalars(query))

    @property
    def last_date(self) -> datetime.date | None:
        return datetime.date.fromordinal(self.plane.day) if self.plane.day else None

    def advance(self, today: FleetDay, vanished: Sequence[str] = ()) -> DayMetrics:
        day = today.date.toordinal()
        self._first_day = self._first_day or day
        measured = step(self.plane, today, day_rng(self.run.seed, day), vanished)
        self._fleet_afrs.append(measured.fleet_afr or 0.0)
        return measured

    def save(self, *, score: bool = False, warnings: Sequence[str] | None = None) -> None:
        """Make the days so far durable. `score` also stores their hindsight figures."""
        plane, fresh = self.plane, join(self.plane.manager.unsaved)
        columns: dict[str, Any] = {} if warnings is None else {"warnings": json.dumps(warnings)}
        if score and (first_day := self._first_day):
            moves = join([*self._saved_moves, fresh])
            # Scoring and writing both only read the plane, and both let go of the GIL.
            with ThreadPoolExecutor(1) as scorer:
                scores = scorer.submit(
                    score_days,
                    plane,
                    moves,
                    range(first_day, plane.day + 1),
                    np.array(self._fleet_afrs),
                )
                self.directory.save(
                    plane,
                    lambda connection: _write_scores(connection, scores.result(), first_day),
                    scored_day=plane.day,
                    **columns,
                )
        else:
            self.directory.save(plane, **columns)
        self._saved_moves.append(fresh)


def _write_scores(connection: sa.Connection, scored: Scores, first_day: int) -> None:
    scores = scored.days
    connection.execute(schema.run.update(), {"frontier": json.dumps(scored.frontier)})
    rows = [
        {"scored": day, **dict(zip(scores, values, strict=True))}
        for day, values in enumerate(np.column_stack([*scores.values()]).tolist(), first_day)
    ]
    update = schema.days.update().where(schema.days.c.day == sa.bindparam("scored"))
    connection.execute(update, rows)


def _refuse_changes(
    stored: Run, config: Config | None, policy: str | None, seed: int | None, name: str
) -> None:
    config = config and keep_former_defaults(config, stored.config)
    # How a log is read may differ, since its days are compared with the stored ones.
    was = stored.config.model_dump(exclude={"logs"}) | {
        "policy": stored.policy,
        "seed": stored.seed,
    }
    asked = (config.model_dump(exclude={"logs"}) if config else {}) | {
        setting: value
        for setting, value in (("policy", policy), ("seed", seed))
        if value is not None
    }
    if changes := [
        _difference(key, was[key], asked[key]) for key in asked if asked[key] != was[key]
    ]:
        raise InputError(
            f"{name} was run with other settings ({'; '.join(changes)}): leave the settings out "
            "to resume with the stored ones, or start another database"
        )


def _difference(setting: str, was: object, asked: object) -> str:
    text = f"{setting} was {was}, not {asked}"
    return text if len(text) <= 100 else f"{setting} differs"
