"""What the rest of Tiger does with an imported cluster."""

import pytest

from tests.advice.reports import NO_OSD, TB, add_pool, dump, report
from tests.advice.stored import query
from tiger import Cluster, DirectoryError

# 2+2 with min_size 3, on hosts of four OSDs. The host h0 has one, two and three of the chunks.
SETS = [[0, 4, 8, 12], [0, 1, 4, 8], [0, 1, 2, 4], [5, NO_OSD, 9, 13]]


@pytest.fixture
def db(stored):
    document = add_pool(report(6, 4, racks=6), "data", 2, 2, by="osd", pgs=4)
    return stored(document, dump(SETS, pg_bytes=2 * TB))


def test_a_what_if_names_what_is_destroyed_and_what_only_stops(cli, db):
    answer = cli("whatif", "--db", db, "--fail-rack", "R0", "--json").json
    (pool,) = answer["pools"]
    assert (pool["destroyed_volumes"], pool["stopped_volumes"]) == (["1.2"], ["1.1"])
    assert (answer["disks_affected"], answer["lost_bytes"]) == (4, 2 * TB)
    # Two chunks are read for each of two volumes, and one and two are written.
    assert (answer["io_bytes"], answer["days_to_settle"]) == (7 * TB, 1)
    assert "2 TB" in cli("whatif", "--db", db, "--fail-rack", "r0").out
    assert "'r1'" in cli("whatif", "--db", db, "--fail-rack", "r11").err


def test_a_what_if_on_a_model_keeps_to_the_clusters_own_rules(cli, db):
    def what_if(*event):
        return cli("whatif", "--db", db, "--model", "unknown", *event, "--json").json

    (worse,) = what_if("--raise-afr", "2%")["pools"]
    assert worse["loss_events_per_year"] > 2 * worse["loss_events_per_year_before"] * 0.99
    retired = what_if("--retire")
    assert (retired["drain_bytes"], retired["days_to_settle"]) == (2 * 15 * TB, None)
    assert what_if("--fail-share", "100%")["lost_bytes"] == 8 * TB
    assert what_if("--add", "24")["transition_bytes"] == pytest.approx(16 * TB)


def test_every_command_counts_the_same_exposure_while_a_host_is_down(
    crushtool, cli, stored, advised
):
    document = add_pool(report(4, 4), "data", 3, 2, by="osd", pgs=64)
    whole = advised(stored(document))["data"]["exposed_share"]
    for osd in document["osdmap"]["osds"][:4]:
        osd["up"] = 0
    db = stored(document)
    pool, audit = advised(db)["data"], cli("check", "--db", db, "--json").json
    listed = cli("volumes", "--db", db, "--limit", 0, "--json").json
    assert 0 < whole == pool["exposed_share"] < pool["levels"]["host"]["exposed_share_if_down_lost"]
    assert listed["total"]["exposed_volumes"] == audit["exposed_volumes"] == 64 * whole
    degraded = sum(volume["state"] == "degraded" for volume in listed["volumes"])
    assert degraded == pool["degraded_volumes"] <= audit["under_protected_volumes"]


def test_volumes_go_by_the_clusters_own_names(cli, db):
    (volume,) = cli("volumes", "--db", db, "--disk", "osd.2", "--json").json["volumes"]
    assert (volume["data_class"], volume["name"], volume["exposed_to"]) == ("data", "1.2", "host")
    story = cli("explain", "--db", db, "--volume", 2).out
    assert ("1.2 of the pool data" in story, "created" in story) == (True, False)
    assert "deployed" not in cli("explain", "--db", db, "--disk", "osd.2").out


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM imported_cluster",
        "DELETE FROM imported_disks WHERE disk_id = 3",
        "DELETE FROM imported_pools",
        "DELETE FROM imported_volumes WHERE volume_id = 1",
        "UPDATE fragments SET position = 9 WHERE volume_id = 0 AND position = 0",
        "INSERT INTO offline_fragments VALUES (3, 1, 7)",
    ],
)
def test_the_audit_finds_a_damaged_picture(cli, db, damage):
    assert cli("check", "--db", db).code == 0
    query(db, damage)
    assert cli("check", "--db", db).code == 1


def test_the_simulator_finds_the_chance_of_loss_that_the_advice_gives(
    crushtool, cli, stored, advised
):
    db = stored(add_pool(report(8, 4), "data", 4, 2, pgs=128, tb=100))
    simulated = cli("simulate", "--db", db, "--iterations", 64, "--json").json
    assert simulated["pdl"] == pytest.approx(advised(db)["data"]["chance_of_loss"], rel=0.3)


def test_the_report_is_the_advice(cli, db, tmp_path):
    assert cli("report", "--db", db, "-o", tmp_path / "report.html").code == 0
    assert cli("advise", "--db", db, "-o", tmp_path / "advice.html").code == 0
    assert (tmp_path / "report.html").read_text().count("would destroy data: h0") == 1


def test_nothing_that_moves_data_opens_it(cli, db, tmp_path):
    before = query(db, "SELECT * FROM run, fragments")
    with pytest.raises(DirectoryError, match="made by `tiger import`"):
        Cluster.open(db)
    (tmp_path / "inbox").mkdir()
    for command in (
        ("replay", "synthetic:demo", "--resume"),
        ("replay", "synthetic:demo", "--overwrite"),
        ("watch", tmp_path / "inbox", "--once"),
    ):
        assert "made by `tiger import`" in cli(*command, "--db", db).err
    assert query(db, "SELECT * FROM run, fragments") == before
