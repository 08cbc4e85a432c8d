"""A cluster's stored settings: checked on opening, and changed only on request."""

from pathlib import Path

import sqlalchemy as sa

from tiger.cluster.state import ClusterState
from tiger.config import Config, keep_former_defaults, load_config
from tiger.control.catalog import Catalog
from tiger.directory import schema
from tiger.directory.directory import Run
from tiger.directory.writer import write_schemes
from tiger.errors import InputError

_SCHEME_USERS = (schema.volumes, schema.scheme_days)


def as_config(config: Config | str | Path) -> Config:
    if isinstance(config, str | Path):
        return load_config(config)
    if not isinstance(config, Config):
        raise InputError(f"{config!r:.60} is not a Config: give Config(...) or a TOML file's path")
    return config


def _completed(asked: Config, stored: Config) -> Config:
    """The asked settings, with the stored block size and defaults wherever they name none."""
    if "block_bytes" not in asked.model_fields_set:
        asked = asked.model_copy(update={"block_bytes": stored.block_bytes})
    return keep_former_defaults(asked, stored)


def require_same_settings(run: Run, config: Config | None, seed: int | None, name: str) -> None:
    config = config and _completed(config, run.config)
    was = run.config.model_dump() | {"seed": run.seed}
    asked = (config.model_dump() if config else {}) | ({} if seed is None else {"seed": seed})
    if changed := [setting for setting in asked if asked[setting] != was[setting]]:
        raise InputError(
            f"{name} has other settings ({', '.join(changed)}): leave them out to use the stored "
            "ones, and call `reconfigure` to change those"
        )


def store_settings(state: ClusterState, config: Config) -> None:
    """Rewrite the settings and renumber the schemes, in SQL alone."""
    config = _completed(config, state.plane.config)
    connection, catalog, table = state.connection, Catalog(config), schema.schemes
    if state.planned.by_id:
        raise InputError("moves are unfinished: commit or abort them, then change the settings")
    if (
        config.block_bytes != (was := state.plane.config.block_bytes)
        and state.plane.volumes.live.any()
    ):
        raise InputError(
            f"the stored stripes were counted in blocks of {was:,} bytes: keep block_bytes = {was}"
        )
    numbers = {(entry.data_class, entry.code): i for i, entry in enumerate(catalog.entries)}
    renumbered = []
    for old in connection.scalars(sa.union(*(sa.select(t.c.scheme_id) for t in _SCHEME_USERS))):
        entry = state.plane.catalog.entries[old]
        if (entry.data_class, entry.code) not in numbers:
            raise InputError(
                f"class {entry.data_class!r} has used {entry.code}: keep both in the settings"
            )
        renumbered.append({"old": -1 - old, "new": numbers[entry.data_class, entry.code]})
    # Foreign keys must hold throughout, so the old rows wait under negative ids.
    parked = sa.select(-1 - table.c.id, *list(table.c)[1:])
    connection.execute(table.insert().from_select(table.c.keys(), parked))
    for user in _SCHEME_USERS:
        connection.execute(user.update().values(scheme_id=-1 - user.c.scheme_id))
    connection.execute(table.delete().where(table.c.id >= 0))
    write_schemes(connection, catalog)
    for user in _SCHEME_USERS if renumbered else ():
        update = user.update().where(user.c.scheme_id == sa.bindparam("old"))
        connection.execute(update.values(scheme_id=sa.bindparam("new")), renumbered)
    connection.execute(table.delete().where(table.c.id < 0))
    connection.execute(schema.run.update(), {"config": config.model_dump_json(), "fleet_afr": None})
