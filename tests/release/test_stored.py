"""What the release stored opens whole and goes on working, whatever today's planner decides."""

import shutil
from pathlib import Path

import pytest

from fleetlogs import read_history, write_history
from tests.release.surface import describe_cluster, describe_days, read_view
from tiger import Cluster, Config, DirectoryError, Disk, InputError, load_config, queries
from tiger.replay import check, replay, summary
from tiger_adapters.store import ObjectStore

RUNS = ["run", "run-static", "run-heart", "run-pacemaker", "run-oracle"]
CONFIGS = [
    "none",
    "empty",
    "strict",
    "baseline-10+4",
    "replication",
    "prior",
    "fleet",
    "small-fleet",
]
WATCH = ("watch", "snapshots", "--once", "--settle-seconds", 0, "--json")


def assert_holds(today, released):
    """Today's answer may have more keys."""
    if isinstance(released, dict):
        for key in released:
            assert_holds(today[key], released[key])
    elif isinstance(released, list):
        for pair in zip(today, released, strict=True):
            assert_holds(*pair)
    elif isinstance(released, float):
        assert today == pytest.approx(released, rel=1e-9, abs=1e-10)
    else:
        assert today == released


def assert_days_kept(db, released):
    days = released["views"]["v_days"]
    assert read_view(db, "v_days", days["columns"])["rows"][: len(days["rows"])] == days["rows"]


def settle(cluster):
    for _ in range(100):
        if not (moves := cluster.plan()):
            return
        for move in moves:
            cluster.commit(move)
    raise AssertionError("planning does not come to rest")


def config_flags(name):
    return () if name == "none" else ("--config", f"configs/{name}.toml")


@pytest.mark.parametrize("name", [*RUNS, "watched", "cluster"])
def test_database_passes_the_audit_and_its_views_are_unchanged(cli, stored, known, name):
    assert cli("check", "--db", db := stored(name), "--json").json["violations"] == []
    for view, released in known[name]["views"].items():
        assert read_view(db, view, released["columns"]) == released


def test_stored_figures_are_unchanged(stored, known):
    db, released = stored("run"), dict(known["run"]["answer"])
    del released["hindsight_under_protected_share"]  # It is estimated, not stored.
    assert_holds(summary(db), released)
    assert_holds(queries.savings(db), known["run"]["savings"])
    assert_holds(queries.io(db), known["run"]["io"])


@pytest.mark.parametrize("name", ["run", "watched", "cluster"])
def test_queries_answer(cli, stored, known, name):
    db, fragments = stored(name), known[name]["views"]["v_fragments"]["rows"]
    volume, serial = fragments[0][0], fragments[0][4]
    assert queries.volumes(db)["total"]["volumes"] == len({row[0] for row in fragments})
    assert queries.explain(db, volume=volume)["story"]
    assert queries.explain(db, disk=serial)["story"]
    if name != "cluster":
        assert queries.afr(db)["models"]
        assert cli("report", "--db", db, "-o", "report.html").code == 0


@pytest.mark.parametrize("name", RUNS)
def test_half_finished_run_resumes(cli, stored, known, name):
    db = stored(name)
    result = cli("replay", "history.parquet", "--db", db, "--resume", "--json").json
    assert (result["days"], result["policy"]) == (180, known[name]["answer"]["policy"])
    assert check(db).violations == ()
    assert_days_kept(db, known[name])


def test_watcher_goes_on(cli, stored, known):
    db = stored("watched")
    shutil.copytree("later-snapshots", "snapshots", dirs_exist_ok=True)
    result = cli(*WATCH, "--db", db).json
    assert (result["days"], result["failures"], result["disks"]) == (12, 2, 59)
    assert check(db).violations == ()
    assert_days_kept(db, known["watched"])


def test_unfinished_moves_can_be_committed(stored, known):
    db, released = stored("cluster"), known["cluster"]["answer"]
    with Cluster.open(db) as cluster:
        assert describe_cluster(cluster) == released
        for move in cluster.unfinished_moves():
            cluster.commit(move)
            for stripe in map(cluster.locate, move.stripe_ids):
                assert (stripe.scheme, stripe.disks) == (move.new_scheme, move.new_disks)
        assert check(db).violations == ()
        settle(cluster)
        live = {disk.serial for disk in cluster.disks()}
        assert all(live >= set(stripe.disks) for stripe in cluster.stripes())
        sizes = {stripe["id"]: stripe["size_bytes"] for stripe in released["stripes"]}
        assert {stripe.id: stripe.size_bytes for stripe in cluster.stripes()} == sizes
        assert cluster.allocate(1000).id not in sizes
    assert check(db).violations == ()


def test_unfinished_moves_can_be_aborted(stored, known):
    with Cluster.open(db := stored("cluster")) as cluster:
        for move in cluster.unfinished_moves():
            cluster.abort(move)
        assert describe_cluster(cluster)["stripes"] == known["cluster"]["answer"]["stripes"]
        assert cluster.unfinished_moves() == []
    assert check(db).violations == ()


def test_object_store_is_read_repaired_and_written(files, known):
    objects = {name: bytes.fromhex(data) for name, data in known["objects"].items()}
    with ObjectStore("store", Config(schemes=["6-of-9", "8-of-11"])) as store:
        assert {name: store.get(name) for name in store.names()} == objects
        assert store.repair() > 0
        assert store.scrub() == []
        store.put("new", b"new bytes")
        for serial in store.cluster.stripes()[0].disks[:3]:
            shutil.rmtree(store.folder(serial))
        assert {name: store.get(name) for name in store.names()} == objects | {"new": b"new bytes"}
    assert check("store/cluster.db").violations == ()


def test_ingested_history_gives_the_same_days(files, known):
    write_history(read_history(["history.parquet"]), "again.parquet")
    for path in ("history.parquet", "again.parquet"):
        assert_holds(describe_days(read_history([path])), known["days"])


def test_exported_curves_lend_their_evidence(files):
    def planning_afr(config):
        replay(read_history(["small.parquet"]), "lent.db", config=config, overwrite=True)
        return queries.afr("lent.db", until="2020-01-01")["models"][0]["planning_afr"]

    assert planning_afr(Config(prior="curves.json")) < planning_afr(Config())


@pytest.mark.parametrize("name", CONFIGS)
def test_config_that_began_a_run_resumes_it(cli, stored, name):
    db = stored(f"run-with-{name}")
    # Twice, since the first time may rewrite the stored settings.
    for until, days in (("2020-01-15", 15), ("2020-01-20", 20)):
        flags = ("--db", db, "--resume", "--until", until, "--json", *config_flags(name))
        assert cli("replay", "small.parquet", *flags).json["days"] == days
    assert check(db).violations == ()


@pytest.mark.parametrize("name", CONFIGS)
def test_config_that_began_a_watch_continues_it(cli, stored, name):
    db = stored(f"watched-with-{name}")
    shutil.copytree("later-snapshots", "snapshots", dirs_exist_ok=True)
    assert cli(*WATCH, "--db", db, *config_flags(name)).json["days"] == 12
    assert check(db).violations == ()


@pytest.mark.parametrize("name", CONFIGS)
def test_config_that_made_a_cluster_opens_it(stored, known, name):
    db, path = stored(f"cluster-with-{name}"), Path(f"configs/{name}.toml")
    released = known[f"cluster-with-{name}"]["answer"]["stripes"]
    for config in (None, Config()) if name == "none" else (path, load_config(path), None):
        with Cluster.open(db, config=config) as cluster:
            assert describe_cluster(cluster)["stripes"][:1] == released
            cluster.add_disks([Disk(f"new{len(cluster.disks())}", "A", 4 * 10**12, afr=0.02)])
            cluster.allocate(2**20)
    assert check(db).violations == ()


def test_preset_flag_that_began_a_run_resumes_it(cli, stored):
    flags = ("--db", stored("run-with-strict"), "--resume", "--json")
    assert cli("replay", "small.parquet", *flags, "--preset", "paper").code == 2
    assert cli("replay", "small.parquet", *flags, "--preset", "strict").json["days"] == 20


def test_other_settings_are_still_refused(stored):
    with pytest.raises(InputError, match="baseline"):
        Cluster.open(stored("cluster-with-baseline-10+4"), config=Config())


def test_an_archived_run_is_read_and_left_as_it_is(files, cli, monkeypatch):
    before = Path("run.db").read_bytes()
    monkeypatch.setattr(
        "os.access", lambda path, _: Path(path).name not in ("run.db", "cluster.db")
    )
    assert cli("check", "--json", "--db", "run.db").json["ok"]
    assert cli("summary", "--json", "--db", "run.db").json["days"] > 0
    with Cluster.open("cluster.db") as cluster, pytest.raises(DirectoryError, match="readonly"):
        cluster.allocate(1000)
    assert Path("run.db").read_bytes() == before
