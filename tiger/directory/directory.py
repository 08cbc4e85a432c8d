"""The volume directory: one run or cluster, saved and restored."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import sqlalchemy as sa

from tiger.config import Config
from tiger.control.plane import ControlPlane
from tiger.directory import loader, schema, writer
from tiger.directory.bulk import execute
from tiger.directory.database import Database
from tiger.errors import ConflictError, DirectoryError
from tiger.inputs.toml_file import validate


@dataclass(frozen=True)
class Run:
    """What a directory holds, and the settings that made it."""

    kind: Literal["replay", "cluster", "import"]
    config: Config
    policy: str = "tiger"
    seed: int = 0
    sources: tuple[str, ...] = ()
    synthetic: bool = False
    warnings: tuple[str, ...] = ()
    """What was doubtful in the logs."""
    day: int = 0
    """The ordinal of the last date saved, or 0."""
    scored_day: int = 0
    """The last date of the log that the hindsight figures were computed from."""
    revision: int = 0


def imported_refusal(name: str) -> str:
    """What to say to whoever would run, resume or reorganize an imported cluster."""
    return (
        f"{name} holds a picture of a cluster that another system runs, made by `tiger import`: "
        "it has no history, and Tiger moves no data in it. Use it with advise, volumes, whatif, "
        "simulate, check and report, or name another database"
    )


class Directory(Database):
    """Use it as a context manager. With no `db` it lives in memory."""

    def __init__(
        self, db: str | Path | None, *, create: bool = False, only_days: bool = False
    ) -> None:
        """A run stored with `only_days` can be summarized, but not restored."""
        super().__init__(db, create=create)
        self.revision = -1
        """The revision that this object's control plane reflects."""
        self._only_days = only_days

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def find_run(self, connection: sa.Connection) -> Run | None:
        if (row := connection.execute(schema.run.select()).first()) is None:
            return None
        return Run(
            row.kind,
            validate(json.loads(row.config), Config, source=f"the settings in {self.name}"),
            row.policy,
            row.seed,
            tuple(json.loads(row.sources)),
            bool(row.synthetic),
            tuple(json.loads(row.warnings)),
            row.day,
            row.scored_day,
            row.revision,
        )

    def run(self, connection: sa.Connection) -> Run:
        if (run := self.find_run(connection)) is None:
            raise DirectoryError(f"{self.name} holds no run yet: fill it with `tiger replay --db`")
        return run

    def start(self, connection: sa.Connection, run: Run, plane: ControlPlane) -> None:
        """Begin a run with an empty plane, in place of whatever the directory held."""
        self.replace_run(connection, run)
        connection.execute(schema.run.update(), {"learner": plane.learner.name})
        writer.write_schemes(connection, plane.catalog)

    def replace_run(self, connection: sa.Connection, run: Run) -> None:
        """Empty every table, and store the run's own row."""
        old_revision = connection.scalar(sa.select(schema.run.c.revision))
        self.revision = 0 if old_revision is None else old_revision + 1
        for table in reversed(schema.metadata.sorted_tables):
            connection.execute(table.delete())
        row = {
            "id": 1,
            "kind": run.kind,
            "policy": run.policy,
            "config": run.config.model_dump_json(),
            "sources": json.dumps(run.sources),
            "warnings": json.dumps(run.warnings),
            "policy_state": "{}",
            "seed": run.seed,
            "revision": self.revision,
            "synthetic": int(run.synthetic),
            "day": 0,
            "scored_day": 0,
        }
        connection.execute(schema.run.insert(), row)

    def restore(self, connection: sa.Connection, plane: ControlPlane) -> None:
        """Fill an empty plane that was built from the run's config."""
        row = connection.execute(schema.run.select()).one()
        if row.kind == "import":
            raise DirectoryError(imported_refusal(self.name))
        plane.learner.take_over_from(row.learner)
        plane.policy_state.update(json.loads(row.policy_state))
        try:
            loader.restore(connection, plane, row.day)
        except DirectoryError as error:
            raise DirectoryError(f"{self.name}: {error}") from None
        self.revision = row.revision

    def save(
        self,
        plane: ControlPlane,
        also: Callable[[sa.Connection], object] | None = None,
        **run_columns: Any,
    ) -> None:
        """Write the plane's changes, and whatever `also` writes, in one transaction.

        After a failure the plane still holds its changes, so saving again loses nothing.
        """
        with self.writing() as connection:
            self.write(connection, plane, **run_columns)
            if also:
                also(connection)
        self.mark_saved(plane)

    def write(self, connection: sa.Connection, plane: ControlPlane, **run_columns: Any) -> None:
        """The part of `save` that lies inside the transaction."""
        state = json.dumps(plane.policy_state, default=str)
        values = {"day": plane.day, "policy_state": state, **run_columns}
        assigned = ", ".join(f"{column} = ?" for column in values)
        update = f"UPDATE run SET revision = revision + 1, {assigned} WHERE revision = ?"
        if not execute(connection, update, *values.values(), self.revision).rowcount:
            raise ConflictError(
                f"another process has written to {self.name}: let only one of them run, and resume"
            )
        if plane.catalog.fleet_afr:
            writer.write_targets(connection, plane.catalog)
        if not self._only_days:
            writer.write_changes(connection, plane)
        writer.write_days(connection, plane.unsaved_days)

    def mark_saved(self, plane: ControlPlane) -> None:
        """The part of `save` that follows the commit."""
        writer.mark_saved(plane)
        self.revision += 1
