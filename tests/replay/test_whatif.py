import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from tests.fleets import query
from tests.replay.hosted_fleets import write_hosted_log
from tests.replay.rival_fleets import CONFIG, TB, date, mixed, write_log
from tiger import Cluster, Disk, Scheme, mttdl
from tiger.replay.day_loop import replay
from tiger.replay.stored import load_run
from tiger.replay.whatif.events import AddDisks


def stored(tmp_path_factory, policy):
    db = tmp_path_factory.mktemp(policy) / "run.db"
    replay(mixed(), db, config=CONFIG, policy=policy, until=date(180))
    return db


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return stored(tmp_path_factory, "tiger")


@pytest.fixture
def whatif(cli, db):
    return lambda words: cli("whatif", "--db", db, *words.split(), "--json").json


def volumes(db):
    """From the SQL views: each volume's k, user bytes, and its disks' model, rack and AFR."""
    sql = """SELECT volume_id, k, bytes, model, rack, afr FROM v_fragments JOIN v_disks
        USING (serial) ORDER BY volume_id, position"""
    found = {}
    with closing(sqlite3.connect(db)) as connection:
        for volume, k, size, *disk in connection.execute(sql):
            found.setdefault(volume, (k, k * size, []))[2].append(disk)
    return list(found.values())


def share(db, holds):
    rows = volumes(db)
    return sum(size for k, size, disks in rows if holds(k, disks)) / sum(row[1] for row in rows)


def test_a_rise_makes_unsafe_what_the_mttdl_formula_says_and_leaves_the_run_alone(db, whatif):
    def is_unsafe(k, disks):
        afrs = [afr + 0.09 * (model == "step") for model, _, afr in disks]
        return mttdl(Scheme(k, len(disks)), afrs) < mttdl(Scheme(6, 9), 0.16)

    before, result = db.read_bytes(), whatif("--model STEP --raise-afr 9%")
    assert db.read_bytes() == before
    assert 0.05 < result["unsafe_share"] == pytest.approx(share(db, is_unsafe))
    assert result["after"]["unsafe_share"] == 0
    assert result["after"]["space_savings"] < result["before"]["space_savings"]
    capped_bytes = result["transition_bytes"] - result["urgent_bytes"]
    assert 0 < capped_bytes <= result["days_to_settle"] * 0.05 * result["bandwidth_bytes"]


def test_no_rise_needs_no_io(whatif):
    result = whatif("--model step --raise-afr-to 0.01%")
    assert (result["unsafe_share"], result["io_bytes"], result["days_to_settle"]) == (0, 0, 0)


def test_a_group_needs_more_urgent_io_than_tiger_for_the_same_rise(cli, whatif, tmp_path_factory):
    words, heart_db = "--model step --raise-afr-to 5%", stored(tmp_path_factory, "heart")
    heart = cli("whatif", "--db", heart_db, *words.split(), "--json").json
    assert heart["urgent_bytes"] > 2 * whatif(words)["urgent_bytes"]
    assert heart["after"]["unsafe_share"] == 0


def test_failed_racks_lose_the_volumes_with_more_fragments_there_than_parities(db, whatif):
    def hits(disks):
        return sum(rack in ("rack-00", "rack-01") for _, rack, _ in disks)

    result = whatif("--fail-rack rack-00 --fail-rack rack-01")
    lost = share(db, lambda k, disks: hits(disks) > len(disks) - k)
    assert 0 < result["lost_bytes"] / result["before"]["user_bytes"] == pytest.approx(lost)
    assert result["unsafe_share"] == pytest.approx(share(db, lambda _, disks: hits(disks)))
    assert result["reconstruction_bytes"] > 0 == result["after"]["unsafe_share"]


def test_the_seed_decides_which_disks_fail(whatif):
    one, again, other = (whatif(f"--model step --fail-share 1% --seed {n}") for n in (1, 1, 2))
    assert one == again and one["io_bytes"] != other["io_bytes"]
    assert one["disks_affected"] == 31


def test_retiring_more_than_the_fleet_can_spare_sheds_nothing_and_says_so(cli, db, whatif):
    result = whatif("--model trickle --retire")
    assert result["after"]["user_bytes"] == result["before"]["user_bytes"]
    assert result["after"]["fullness"] > 1
    assert result["at_once"]["draining_share"] > result["after"]["draining_share"] > 0
    assert result["io_bytes"] > 0 == result["lost_bytes"]
    assert "does not fit" in cli("whatif", "--db", db, "--model", "trickle", "--retire").out


def test_new_disks_bring_data_and_save_more_once_their_afr_is_known(whatif):
    unknown = whatif("--model new --add 500 --capacity 4TB")
    known = whatif("--model new --add 500 --capacity 4TB --afr 1%")
    grown_bytes = unknown["after"]["user_bytes"] - unknown["before"]["user_bytes"]
    assert grown_bytes == 0.6 * 500 * 4 * TB
    assert unknown["after"]["space_savings"] < known["after"]["space_savings"]
    more = whatif("--model step --add 10")
    assert more["after"]["capacity_bytes"] - more["before"]["capacity_bytes"] == 10 * TB


def test_a_clusters_stated_afrs_rise_too(cli, tmp_path):
    with Cluster.open(tmp_path / "cluster.db") as cluster:
        cluster.add_disks([Disk(str(n), model="m", capacity_bytes=TB, afr=0.01) for n in range(50)])
        cluster.allocate(2**26)
    words = "--model", "m", "--raise-afr", "5%", "--json"
    result = cli("whatif", "--db", tmp_path / "cluster.db", *words).json
    assert (result["unsafe_share"], result["after"]["unsafe_share"]) == (1, 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--model step", "give one event"),
        ("--model step --retire --add 3", "give one event"),
        ("--retire", "needs --model"),
        ("--model stp --retire", "use 'step'"),
        ("--model old --retire", "no live disk"),
        ("--model step --raise-afr 2", "--raise-afr: 2 is ambiguous"),
        ("--model step --fail-share 150%", "at most 100%"),
        ("--model new --add 5", "--capacity"),
        ("--model step --add 0", "a batch holds"),
        ("--model step --retire --afr 1%", "with --add"),
        ("--fail-rack moon", "no rack is called"),
    ],
)
def test_bad_input_is_explained(cli, db, words, message):
    outcome = cli("whatif", "--db", db, *words.split())
    assert outcome.code == 2 and message in outcome.err


def test_a_log_without_racks_has_none_to_fail(cli, tmp_path):
    cli("replay", write_log(tmp_path / "log.csv"), "--db", tmp_path / "run.db")
    assert "names no racks" in cli("whatif", "--db", tmp_path / "run.db", "--fail-rack", "r").err


@pytest.fixture
def hosted(cli, tmp_path):
    """Replays so many hosts of 12 disks, and returns the database."""

    def run(hosts, **fleet):
        log, db = write_hosted_log(tmp_path / "log.csv", hosts, **fleet), tmp_path / "hosted.db"
        assert cli("replay", log, "--db", db).code == 0
        return db

    return run


@pytest.mark.parametrize(("level", "name"), [("host", "h1"), ("rack", "r1"), ("datacenter", "d1")])
def test_a_unit_takes_along_the_volumes_that_crowd_it(cli, hosted, level, name):
    db = hosted(12, racks=6)
    rows = query(
        db,
        f"""SELECT SUM({level} = '{name}') > n - k, k * MAX(bytes)
        FROM v_fragments JOIN v_disks USING (serial) GROUP BY volume_id""",
    )
    result = cli("whatif", "--db", db, f"--fail-{level}", name, "--json").json
    assert result["lost_bytes"] == pytest.approx(sum(size for lost, size in rows if lost))
    assert (result["lost_bytes"] > 0) == (level == "datacenter")
    assert result["before"]["exposed_share"] == 0 < result["at_once"]["exposed_share"]
    assert f"{level} {name} failed" in cli("whatif", "--db", db, f"--fail-{level}", name).out


def test_what_is_rebuilt_on_too_few_hosts_stays_exposed(cli, tmp_path):
    with Cluster.open(db := tmp_path / "cluster.db") as cluster:
        cluster.add_disks(
            [
                Disk(str(n), model="m", capacity_bytes=TB, afr=0.01, host=f"h{n % 3}")
                for n in range(30)
            ]
        )
        cluster.allocate(2**26)
    result = cli("whatif", "--db", db, "--fail-host", "h0", "--json").json
    assert (result["lost_bytes"], result["after"]["unsafe_share"]) == (0, 0)
    assert (result["before"]["exposed_share"], result["after"]["exposed_share"]) == (0, 1)
    assert result["before"]["relative_risk"] == 1
    assert "stays exposed" in cli("whatif", "--db", db, "--fail-host", "h0").out


def test_an_imported_cluster_shows_its_exposure_before_and_after(cli, tmp_path):
    """MinIO's 12+4 on four hosts survives one, and not a second."""
    tables = sorted((Path(__file__).parents[2] / "ops/examples/minio").glob("*.csv"))
    db = tmp_path / "minio.db"
    assert cli("import", *tables, "--db", db).code == 0
    result = cli("whatif", "--db", db, "--fail-host", "minio1", "--json").json
    assert (result["exposed_share_before"], result["exposed_share"]) == (0, 1)
    assert result["lost_bytes"] == 0
    assert "names no datacenters" in cli("whatif", "--db", db, "--fail-datacenter", "d").err


def test_a_retired_disk_that_still_holds_data_fails_with_its_host(cli, tmp_path):
    with Cluster.open(db := tmp_path / "cluster.db") as cluster:
        cluster.add_disks(
            [
                Disk(str(n), model="m", capacity_bytes=TB, afr=0.16, host=f"h{n % 3}")
                for n in range(9)
            ]
        )
        cluster.allocate(2**26)
        cluster.retire("0")
    result = cli("whatif", "--db", db, "--fail-host", "h0", "--json").json
    assert (result["disks_affected"], result["at_once"]["draining_share"]) == (3, 0)


def test_added_disks_fill_new_hosts_of_the_usual_size_and_then_join_old_ones(hosted):
    plane = load_run(hosted(8, racks=4, days=3))[1]
    disks, ids = plane.disks, AddDisks("A", 27).apply(plane, None)
    assert sorted(Counter(disks.host[ids].tolist()).values()) == [1, 1, 1, 12, 12]
    places = set(zip(disks.host, disks.rack, disks.datacenter, strict=True))
    assert len(places) == 10 and len({place[1:] for place in places}) == 4


def test_the_risk_at_once_counts_missing_chunks_as_missing(db, whatif):
    rack = volumes(db)[0][2][0][1]

    def losses(k, afrs):
        return 1 / mttdl(Scheme(k, len(afrs)), afrs) if len(afrs) > k else sum(afrs)

    def expected(gone):
        rows = volumes(db)
        left = [[afr for _, place, afr in disks if place != gone] for *_, disks in rows]
        return sum(
            size / k * losses(k, afrs) for (k, size, _), afrs in zip(rows, left, strict=True)
        )

    result = whatif(f"--fail-rack {rack}")
    rise = result["at_once"]["relative_risk"] / result["before"]["relative_risk"]
    # The baseline's side moves a little too, with the mean AFR of the disks that are left.
    assert 1000 < rise == pytest.approx(expected(rack) / expected(None), rel=0.3)
