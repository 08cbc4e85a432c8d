import shutil
import sqlite3
from contextlib import closing

import alembic.command
import alembic.config
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.cluster.scenes import cluster_of, disks
from tiger import Cluster, DirectoryError
from tiger.directory import schema
from tiger.directory.audit import check
from tiger.directory.cluster_rules import CLUSTER_RULES
from tiger.directory.directory import Directory

ONTO = "(SELECT target_disk_id FROM planned_moves)"
INTO = "(SELECT target_volume_id FROM planned_moves)"
HELD = "(SELECT SUM(fragment_bytes) FROM volumes JOIN fragments ON volume_id = id WHERE disk_id = disks.id)"  # noqa: E501
DAMAGE = [
    "DELETE FROM cluster",
    "UPDATE stripes SET volume_id = 999 WHERE id = 1",
    "UPDATE cluster SET next_stripe_id = 5",
    "UPDATE stripes SET generation = 1",
    "UPDATE stripes SET chunk_generations = '0 0' WHERE id = 1",
    "DELETE FROM stripes WHERE id = 1",
    "DELETE FROM planned_moves",
    "UPDATE planned_moves SET position = (position + 1) % 9",
    f"UPDATE disks SET state = 'failed', ended_day = 1 WHERE id IN {ONTO}",
    "UPDATE planned_moves SET volume_id = 0, first_stripe_id = 0",
    "UPDATE planned_moves SET user_bytes = user_bytes - 30 WHERE kind = 3",
    f"UPDATE volumes SET fragment_bytes = 1 WHERE id IN {INTO}",
    f"UPDATE disks SET capacity_bytes = COALESCE({HELD}, 0) WHERE id IN {ONTO}",
]


@pytest.fixture(scope="module")
def busy_cluster(tmp_path_factory):
    path = tmp_path_factory.mktemp("busy") / "cluster.db"
    with cluster_of(disks(40, 0.15, 10**7), path) as cluster:
        cluster.allocate_many([100_001] * 150)
        cluster.set_model_afr("A", 0.01)
        cluster.fail(cluster.locate(1).disks[0])
        cluster.plan()
    assert check(path).ok
    return path


@pytest.mark.parametrize(("rule", "damage"), list(zip(CLUSTER_RULES, DAMAGE, strict=True)))
def test_each_rule_of_the_audit_finds_its_damage(busy_cluster, tmp_path, rule, damage):
    path = shutil.copy(busy_cluster, tmp_path)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(damage)
    assert any(violation.startswith(rule) for violation in check(path).violations)


def test_the_migrations_build_the_schema(database):
    with Directory(database, create=True) as directory, directory.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_replay_of_the_first_format_is_upgraded_but_not_taken_for_a_cluster(tmp_path):
    path = tmp_path / "run.db"
    with sa.create_engine(f"sqlite:///{path}", poolclass=sa.NullPool).begin() as connection:
        migrations = alembic.config.Config(attributes={"connection": connection})
        migrations.set_main_option("script_location", "tiger.directory:migrations")
        alembic.command.upgrade(migrations, "0001")
        row = (1, "replay", "tiger", "{}", "[]", "[]", "{}", 0, 0, 0, 0, 0)
        connection.execute(schema.run.insert().values(row))
        assert not sa.inspect(connection).has_table("stripes")
    with pytest.raises(DirectoryError, match="holds a replay"):
        Cluster.open(path)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT COUNT(*) FROM stripes, run").fetchall() == [(0,)]
