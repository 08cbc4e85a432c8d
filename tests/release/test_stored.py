"""What the releases stored opens whole and goes on working, whatever today's planner decides."""

import shutil
from pathlib import Path

import pytest

from fleetlogs import read_history, write_history
from tests.release.releases import in_each_release
from tests.release.surface import describe_cluster, describe_days, describe_pools, read_view
from tiger import Cluster, Config, DirectoryError, Disk, InputError, load_config, queries
from tiger.replay import check, replay, summary
from tiger_adapters.store import ObjectStore

RIVALS = ["run-static", "run-heart", "run-pacemaker", "run-oracle"]
IMPORTS = ["imported", "imported-minio"]
WEDGED = ["wedged-rebuild", "wedged-drain"]
each_cluster = in_each_release("cluster", since_second=["cluster-field"])
each_config = in_each_release(
    *("none", "empty", "strict", "baseline-10+4", "replication", "prior", "fleet", "small-fleet"),
    since_second=["paper", "field", "field-10+4"],
)
# For what the backend cannot affect: settings are one text, and a rival stores no table of its own.
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
ESTIMATED = {
    "hindsight_under_protected_share",
    "calendar_under_protected_share",
    "savings_limit",
    "rebuild_hours",
}
"""The figures of a summary that are worked out anew, and may be corrected."""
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


@in_each_release(
    *("run", *RIVALS, "watched", "cluster"),
    since_second=["run-field", "cluster-field", *WEDGED, *IMPORTS],
)
def test_database_passes_the_audit_and_its_views_are_unchanged(cli, stored, known, name):
    assert cli("check", "--db", db := stored(name), "--json").json["violations"] == []
    for view, released in known[name]["views"].items():
        assert read_view(db, view, released["columns"]) == released


@in_each_release("run", since_second=["run-field"])
def test_stored_figures_are_unchanged(stored, known, name):
    db, released = stored(name), known[name]
    kept = {key: value for key, value in released["answer"].items() if key not in ESTIMATED}
    assert_holds(summary(db), kept)
    assert_holds(queries.savings(db), released["savings"])
    assert_holds(queries.io(db), released["io"])


@in_each_release("run", "watched", "cluster", since_second=["run-field", "imported"])
def test_queries_answer(cli, stored, known, name):
    db, fragments = stored(name), known[name]["views"]["v_fragments"]["rows"]
    volume, serial = fragments[0][0], fragments[0][4]
    assert queries.volumes(db)["total"]["volumes"] == len({row[0] for row in fragments})
    assert queries.explain(db, volume=volume)["story"]
    assert queries.explain(db, disk=serial)["story"]
    if name not in ("cluster", "imported"):
        assert queries.afr(db)["models"]
        assert cli("report", "--db", db, "-o", "report.html").code == 0


def assert_resumes(cli, db, released):
    result = cli("replay", "history.parquet", "--db", db, "--resume", "--json").json
    assert result["days"] == 180
    assert all(result[key] == released["answer"][key] for key in ("policy", "preset"))
    assert check(db).violations == ()
    assert_days_kept(db, released)


@in_each_release("run", since_second=["run-field"])
def test_half_finished_run_resumes(cli, stored, known, name):
    assert_resumes(cli, stored(name), known[name])


@on_sqlite
@in_each_release(*RIVALS)
def test_half_finished_run_of_a_rival_resumes(cli, stored, known, name):
    assert_resumes(cli, stored(name), known[name])


def test_watcher_goes_on(cli, stored, known):
    db = stored("watched")
    shutil.copytree("later-snapshots", "snapshots", dirs_exist_ok=True)
    result = cli(*WATCH, "--db", db).json
    assert (result["days"], result["failures"], result["disks"]) == (12, 2, 59)
    assert check(db).violations == ()
    assert_days_kept(db, known["watched"])


@each_cluster
def test_unfinished_moves_can_be_committed(stored, known, name):
    db, released = stored(name), known[name]["answer"]
    with Cluster.open(db) as cluster:
        assert_holds(describe_cluster(cluster), released)
        for move in cluster.unfinished_moves():
            cluster.commit(move)
            for stripe in map(cluster.locate, move.stripe_ids):
                assert (stripe.scheme, stripe.disks) == (move.new_scheme, move.new_disks)
        assert check(db).violations == ()
        cluster.mark_up(*(disk.serial for disk in cluster.usage() if disk.down))
        settle(cluster)
        live = {disk.serial for disk in cluster.disks()}
        assert all(live >= set(stripe.disks) for stripe in cluster.stripes())
        sizes = {stripe["id"]: stripe["size_bytes"] for stripe in released["stripes"]}
        assert {stripe.id: stripe.size_bytes for stripe in cluster.stripes()} == sizes
        assert cluster.allocate(1000).id not in sizes
    assert check(db).violations == ()


@each_cluster
def test_unfinished_moves_can_be_aborted(stored, known, name):
    with Cluster.open(db := stored(name)) as cluster:
        for move in cluster.unfinished_moves():
            cluster.abort(move)
        assert describe_cluster(cluster)["stripes"] == known[name]["answer"]["stripes"]
        assert cluster.unfinished_moves() == []
    assert check(db).violations == ()


@in_each_release(since_second=WEDGED)
def test_wedged_cluster_opens_whole_and_is_freed_by_the_next_plans(stored, known, name):
    with Cluster.open(db := stored(name)) as cluster:
        assert_holds(describe_cluster(cluster), known[name]["answer"])
        assert cluster.status().under_protected_volumes
        settle(cluster)
        live, status = {disk.serial for disk in cluster.disks()}, cluster.status()
        assert all(live >= set(stripe.disks) for stripe in cluster.stripes())
        assert (status.under_protected_volumes, status.exposed_volumes) == (0, 0)
    assert check(db).violations == ()


@in_each_release(since_second=IMPORTS)
def test_imported_cluster_is_advised_on(stored, known, name):
    assert_holds(describe_pools(stored(name)), known[name]["answer"])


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


@on_sqlite
@each_config
def test_config_that_began_a_run_resumes_it(cli, stored, name):
    db = stored(f"run-with-{name}")
    # Twice, since the first time may rewrite the stored settings.
    for until, days in (("2020-01-15", 15), ("2020-01-20", 20)):
        flags = ("--db", db, "--resume", "--until", until, "--json", *config_flags(name))
        assert cli("replay", "small.parquet", *flags).json["days"] == days
    assert check(db).violations == ()


@on_sqlite
@each_config
def test_config_that_began_a_watch_continues_it(cli, stored, name):
    db = stored(f"watched-with-{name}")
    shutil.copytree("later-snapshots", "snapshots", dirs_exist_ok=True)
    assert cli(*WATCH, "--db", db, *config_flags(name)).json["days"] == 12
    assert check(db).violations == ()


@on_sqlite
@each_config
def test_config_that_made_a_cluster_opens_it(stored, known, name):
    db, path = stored(f"cluster-with-{name}"), Path(f"configs/{name}.toml")
    released = known[f"cluster-with-{name}"]["answer"]["stripes"]
    for config in (None, Config()) if name == "none" else (path, load_config(path), None):
        with Cluster.open(db, config=config) as cluster:
            assert describe_cluster(cluster)["stripes"][:1] == released
            cluster.add_disks([Disk(f"new{len(cluster.disks())}", "A", 4 * 10**12, afr=0.02)])
            cluster.allocate(2**20)
    assert check(db).violations == ()


@in_each_release("strict", since_second=["paper", "field"])
def test_preset_flag_that_began_a_run_resumes_it(cli, stored, name):
    flags = ("--db", stored(f"run-with-{name}"), "--resume", "--json")
    other = "strict" if name == "paper" else "paper"
    assert cli("replay", "small.parquet", *flags, "--preset", other).code == 2
    assert cli("replay", "small.parquet", *flags, "--preset", name).json["days"] == 20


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
