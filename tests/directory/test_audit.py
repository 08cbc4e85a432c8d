import shutil

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.fleets import eventful, query
from tiger import Cluster, Config, DataClass, Disk, mttdl
from tiger.directory import schema
from tiger.directory.directory import Directory
from tiger.replay import check, replay

ONE = "(SELECT MAX(volume_id) FROM fragments)"
DAMAGE = {
    "each of its n positions": f"DELETE FROM fragments WHERE volume_id = {ONE} AND position = 0",
    "a disk of its own": f"UPDATE fragments SET disk_id = 5 WHERE volume_id = {ONE}",
    "unknown disk": f"UPDATE fragments SET disk_id = -4 WHERE volume_id = {ONE} AND position = 0",
    "no live volume": "INSERT INTO fragments VALUES (99999999, 0, 1)",
    "overfull": "UPDATE disks SET capacity_bytes = 1000 WHERE state = 'live'",
    "below their target": "UPDATE planning_afrs SET afr = afr * 3",
    "history": f"UPDATE volumes SET user_bytes = user_bytes - 1 WHERE id = {ONE}",
    "days are missing": "DELETE FROM days WHERE day = (SELECT MIN(day) + 3 FROM days)",
    "last day's totals": "UPDATE days SET raw_bytes = raw_bytes * 0.99",
    "not that of its moves": "UPDATE days SET transition_bytes = transition_bytes / 2",
    "passed the cap": "UPDATE days SET bandwidth_bytes = bandwidth_bytes / 2",
    "baseline would hold": "UPDATE days SET unplaced_bytes = 1e12",
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    db = tmp_path_factory.mktemp("audit") / "run.db"
    replay(eventful(150), db)
    return db


def test_sound_run_passes(cli, sound):
    result = cli("check", "--db", sound, "--json").json
    assert result["ok"]
    assert [(result["disks"],)] == query(sound, "SELECT COUNT(*) FROM v_disks")


@pytest.mark.parametrize("complaint", DAMAGE)
def test_damage_is_found(cli, sound, tmp_path, complaint):
    db = shutil.copy(sound, tmp_path / "damaged.db")
    query(db, DAMAGE[complaint])
    result = cli("check", "--db", db, "--json")
    assert result.code == 1
    assert complaint in result.out


@pytest.mark.parametrize("code", ["6-of-9", "10-of-14", "lrc:10,6,2"])
@pytest.mark.parametrize("rate", [0, 1e-15, 1e-13])
def test_volume_is_under_protected_from_where_the_engine_says(tmp_path, code, rate):
    classes = {"own": DataClass(fixed_scheme=code)}
    config = Config(classes=classes, sector_error_rate=rate, repair_hours=24)
    with Cluster.open(db := tmp_path / "cluster.db", config=config) as cluster:
        cluster.add_disks(Disk(f"d{i}", "A", 10**9, afr=0.01 + i / 500) for i in range(14))
        afr_of = {disk.serial: disk.afr for disk in cluster.disks()}
        afrs = [afr_of[serial] for serial in cluster.allocate(1000, data_class="own").disks]
    years = mttdl(code, afrs, 24, sector_error_rate=rate)
    for factor, under_protected in ((0.999999, 0), (1.000001, 1)):
        query(db, f"UPDATE schemes SET target_years = {years * factor}")
        assert check(db).under_protected_volumes == under_protected


def test_migrations_build_the_schema():
    with Directory(None, create=True) as directory, directory.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


@pytest.mark.parametrize("command", ["summary", "check"])
def test_what_is_not_a_run_is_refused_and_left_alone(cli, sound, tmp_path, command):
    (tmp_path / "text.db").write_text("not a database, " * 20)
    query(tmp_path / "other.db", "CREATE TABLE accounts (id)")
    query(shutil.copy(sound, tmp_path / "newer.db"), "UPDATE alembic_version SET version_num = 'z'")
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name in ("absent.db", "text.db", "other.db", "newer.db"):
        result = cli(command, "--db", tmp_path / name)
        assert result.code == 2
        assert name in result.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files
