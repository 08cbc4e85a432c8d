"""A pytest plugin: the migrations build one new SQLite database, and later ones copy its schema.

Running them takes a tenth of a second, and the tests make hundreds of databases. Upgrades,
PostgreSQL and other processes run the migrations as ever.
"""

import alembic.command
import pytest

_SCHEMA = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid"


@pytest.fixture(scope="session", autouse=True)
def _migrate_once():
    migrate, statements = alembic.command.upgrade, []

    def upgrade(config, revision):
        connection = config.attributes["connection"]
        execute = connection.exec_driver_sql
        if connection.dialect.name != "sqlite" or revision != "head" or execute(_SCHEMA).all():
            migrate(config, revision)
        elif statements:
            for statement in statements:
                execute(statement)
        else:
            migrate(config, revision)
            dumped = connection.connection.iterdump()
            rows = [line for line in dumped if line.startswith("INSERT")]
            statements.extend([*execute(_SCHEMA).scalars(), *rows])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(alembic.command, "upgrade", upgrade)
        yield
