"""Exposure in `volumes` and `explain`, against losing each unit in turn and asking the code."""

import pytest

from tests.directory.labelled import destroyed_by_unit, labelled_cluster
from tests.fleets import query
from tiger import queries
from tiger.replay import check


@pytest.fixture(scope="module")
def racked(tmp_path_factory):
    db = tmp_path_factory.mktemp("exposure") / "cluster.db"
    return db, *labelled_cluster(db, hosts=12, racks=4, failures=5)


@pytest.mark.parametrize("level", ["disk", "host", "rack"])
def test_each_unit_tells_what_its_loss_would_destroy(racked, level):
    db, stripes, failed = racked
    destroyed = destroyed_by_unit(db, stripes, failed, level.replace("disk", "serial"))
    answer = queries.volumes(db, by=level, limit=None)
    size_of = {row["volume"]: row["user_bytes"] for row in answer["volumes"]}
    named = [group for group in answer["groups"] if group["group"]]
    assert any(group["exposed_volumes"] for group in named)
    for group in named:
        assert group["exposed_volumes"] == len(destroyed[group["group"]])
        assert group["exposed_bytes"] == sum(size_of[own] for own in destroyed[group["group"]])
    worst_first = [group["exposed_bytes"] for group in answer["groups"]]
    assert worst_first == sorted(worst_first, reverse=True)
    shared_out = sum(group["user_bytes"] for group in answer["groups"])
    assert shared_out == pytest.approx(answer["total"]["user_bytes"])
    assert answer["total"]["exposed_bytes"] == check(db).exposed_bytes


def test_a_volume_names_the_units_that_would_destroy_it(racked):
    db, stripes, failed = racked
    destroyed = destroyed_by_unit(db, stripes, failed, "rack")
    seen = set()
    for volume in sorted({stripe.volume_id for stripe in stripes})[:16]:
        answer = queries.explain(db, volume=volume)
        racks = {unit["name"] for unit in answer["fatal_units"] if unit["level"] == "rack"}
        assert racks == {rack for rack in destroyed if volume in destroyed[rack] and rack[0] == "r"}
        level = answer["volume"]["exposed_to"]
        assert (f"It is exposed: the loss of {level} " in answer["story"][-2]) == bool(level)
        seen.add(level)
    assert seen >= {None, "host", "rack"}


def test_the_terminal_shows_exposure(cli, racked):
    printed = cli("volumes", "--db", racked[0], "--by", "host", "--limit", 0).out
    assert "(no host)" in printed and "the loss of one rack would destroy" in printed
    exposed = next(v for v in queries.volumes(racked[0], limit=None)["volumes"] if v["exposed_to"])
    serial = queries.explain(racked[0], volume=exposed["volume"])["disks"][0]["serial"]
    assert "would destroy up to" in cli("explain", "--db", racked[0], "--disk", serial).out


def test_a_disk_with_no_host_is_a_unit_of_its_own(tmp_path):
    stripes, failed = labelled_cluster(db := tmp_path / "c.db", hosts=2, racks=0, failures=9)
    query(db, "UPDATE disks SET host = NULL")
    destroyed = set().union(*destroyed_by_unit(db, stripes, failed, "host").values())
    [group] = queries.volumes(db, by="host")["groups"]
    assert (group["group"], group["exposed_volumes"]) == (None, len(destroyed))
    assert destroyed


def test_an_imported_cluster_is_audited_and_listed(cli, tmp_path):
    disks = "disk,host,capacity\n" + "".join(f"d{n},h{n // 2},4TB\n" for n in range(8))
    sets = "set,scheme,disks,used\na,3+1,d0 d1 d2 d4,1TB\nb,2+2,d3 d5 d6 d7,2TB\n"
    (tmp_path / "disks.csv").write_text(disks)
    (tmp_path / "sets.csv").write_text(sets)
    db = tmp_path / "imported.db"
    assert cli("import", tmp_path / "disks.csv", tmp_path / "sets.csv", "--db", db).code == 0
    for lacks_a_fragment in (False, True):
        if lacks_a_fragment:
            query(db, "DELETE FROM fragments WHERE disk_id = 3")
        groups = cli("volumes", "--db", db, "--by", "host", "--json").json["groups"]
        fatal = {group["group"] for group in groups if group["exposed_volumes"]}
        assert fatal == ({"h0", "h3"} if lacks_a_fragment else {"h0"})
        assert cli("check", "--db", db, "--json").json["exposed_volumes"] == len(fatal)
        assert all(cli("explain", "--db", db, "--volume", volume).code == 0 for volume in (0, 1))


@pytest.mark.parametrize("level", ["disk", "host", "rack"])
def test_a_list_of_units_says_when_it_is_cut_short(racked, cli, level):
    asked = ("volumes", "--db", racked[0], "--by", level, "--limit")
    assert f"the worst 2 {level}s" in cli(*asked, 2).out
    assert "the worst" not in cli(*asked, 0).out
