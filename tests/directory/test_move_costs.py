"""The audit prices each move itself, so a move that misreports its IO is found."""

import shutil

import pytest

from tests.cluster.scenes import MB, cluster_of, disks, settle
from tests.fleets import query
from tiger import Config, DataClass
from tiger.directory.audit import check

FRAGMENT, RESTRIPE, ADD_PARITY = "kind = 2", "kind = 3", "kind = 4"
REBUILD, DRAIN = f"{FRAGMENT} AND cause = 3", f"{FRAGMENT} AND cause = 6"


def tampered(db, tmp_path, table, which, change):
    """The violations once the costliest such move is changed."""
    db = shutil.copy(db, tmp_path / "tampered.db")
    assert check(db).violations == ()
    [(row,)] = query(db, f"SELECT rowid FROM {table} WHERE {which} ORDER BY io_bytes DESC LIMIT 1")
    query(db, f"UPDATE {table} SET {change} WHERE rowid = {row}")
    return " ".join(check(db).violations)


@pytest.fixture(scope="module")
def cluster_db(tmp_path_factory):
    """It has committed and unfinished moves of each kind that costs IO."""
    db = tmp_path_factory.mktemp("costs") / "cluster.db"
    classes = {"local": DataClass(fixed_scheme="lrc:10,6,2")}
    config = Config(schemes=["6-of-9", "12-of-15"], classes=classes)
    with cluster_of(disks(48), db, config=config) as cluster:
        cluster.allocate_many([20 * MB + 1001 * i for i in range(40)])
        local = cluster.allocate(MB + 1, data_class="local")
        for afr in (0.12, 0.3):
            settle(cluster)
            cluster.fail(cluster.locate(local.id).disks[0])
            settle(cluster) if afr < 0.2 else cluster.plan()
            cluster.retire(cluster.locate(local.id).disks[1])
            cluster.set_model_afr("A", afr)
        cluster.plan()
    return db


@pytest.mark.parametrize("which", [REBUILD, DRAIN, RESTRIPE, f"{FRAGMENT} AND io_class = 3"])
@pytest.mark.parametrize("price", ["io_bytes + 1", "io_bytes * 2", "io_bytes / 2", "0"])
def test_replay_with_a_wrong_price_fails(unpacked, tmp_path, which, price):
    found = tampered(unpacked / "run.db", tmp_path, "moves", which, f"io_bytes = {price}")
    assert "kind, scheme and size cost (1, such as move" in found


@pytest.mark.parametrize("policy", ["heart", "oracle"])
def test_rival_with_a_wrong_price_fails(unpacked, tmp_path, policy):
    db = unpacked / f"run-{policy}.db"
    assert "size cost" in tampered(db, tmp_path, "moves", RESTRIPE, "io_bytes = io_bytes + 9")


def test_wrong_prices_fail_though_the_days_agree_with_them(unpacked, tmp_path):
    db = shutil.copy(unpacked / "run.db", tmp_path)
    query(db, "UPDATE moves SET io_bytes = io_bytes / 2 WHERE io_class = 2")
    query(db, "UPDATE days SET drain_bytes = drain_bytes / 2")
    [violation] = check(db).violations
    assert "size cost" in violation


def test_transition_counted_as_a_drain_fails(unpacked, tmp_path):
    assert "wrong class" in tampered(
        unpacked / "run.db", tmp_path, "moves", RESTRIPE, "io_class = 2"
    )


@pytest.mark.parametrize("which", [REBUILD, DRAIN, RESTRIPE])
@pytest.mark.parametrize("price", ["io_bytes + 1", "io_bytes * 3", "io_bytes / 2"])
def test_unfinished_move_with_a_wrong_price_fails(unpacked, tmp_path, which, price):
    change = f"io_bytes = {price}"
    assert "stripes cost" in tampered(
        unpacked / "cluster.db", tmp_path, "planned_moves", which, change
    )


@pytest.mark.parametrize("which", [REBUILD, DRAIN, RESTRIPE])
@pytest.mark.parametrize("price", ["io_bytes * 2", "0"])
def test_committed_move_with_a_wrong_price_fails(cluster_db, tmp_path, which, price):
    assert "size cost" in tampered(cluster_db, tmp_path, "moves", which, f"io_bytes = {price}")


def test_added_parity_with_a_wrong_price_fails(tmp_path):
    with cluster_of(
        disks(10, 0.15), db := tmp_path / "c.db", config=Config(schemes=["6-of-9"])
    ) as cluster:
        cluster.allocate(MB)
        cluster.set_model_afr("A", 0.3)
        settle(cluster)
    assert "size cost" in tampered(db, tmp_path, "moves", ADD_PARITY, "io_bytes = io_bytes / 7 * 6")


def test_history_that_names_unknown_volumes_is_a_violation(unpacked, tmp_path):
    change = "volume_id = 2000000000, target_volume_id = -7, position = 999"
    assert "history" in tampered(unpacked / "run.db", tmp_path, "moves", RESTRIPE, change)
