"""Maps on which the obvious commands do harm. `test_real_ceph.py` runs such scripts."""

import subprocess

import pytest

from tests.advice.reports import TB, add_pool, dump, report
from tests.advice.stored import acting_sets, query

pytestmark = pytest.mark.usefixtures("crushtool")


def with_steps(document, *steps):
    """The last pool's rule chooses by these (op, num, type)."""
    chooses = [dict(zip(("op", "num", "type"), step, strict=True)) for step in steps]
    document["crushmap"]["rules"][-1]["steps"][1:-1] = chooses
    return document


def with_hosts(document, *osd_tb):
    """Resizes the OSDs of each host."""
    root, *hosts = document["crushmap"]["buckets"]
    for host, item, tb in zip(hosts, root["items"], osd_tb, strict=True):
        for osd in host["items"]:
            osd["weight"] = int(0.9 * tb * 2**16)
            document["osd_metadata"][osd["id"]]["bluestore_bdev_size"] = tb * TB
        item["weight"] = sum(osd["weight"] for osd in host["items"])
    return document


def flat():
    document = add_pool(report(4, 4), "data", 1, 2, by="osd", pgs=128)
    root, *hosts = document["crushmap"]["buckets"]
    root["items"] = [osd for host in hosts for osd in host["items"]]
    document["crushmap"]["buckets"] = [root]
    for said in document["osd_metadata"]:
        said["hostname"] = f"h{said['id'] // 4}"
    return document


def test_hosts_that_crush_lacks_are_not_used(stored, advised):
    pool = advised(stored(flat()))["data"]
    assert (pool["action"], pool["commands"], pool["stopgap"]) == ("add_hosts", [], None)
    assert "Add the hosts to the map first" in pool["reason"]


@pytest.mark.parametrize("size", [2, 3])
def test_a_rule_for_two_copies_is_replaced(stored, advised, size):
    document = add_pool(report(4, 4), "data", 1, size - 1, min_size=size - 1)
    pool = advised(stored(with_steps(document, ("chooseleaf_firstn", 2, "host"))))["data"]
    assert (pool["action"], pool["recommended_scheme"]) == ("make_safe", "1-of-3")
    assert pool["commands"][1:3] == [
        "ceph osd crush rule create-replicated data-3x-host default host",
        "ceph osd pool set data crush_rule data-3x-host",
    ]


def test_three_copies_by_rack_on_two_racks_count_as_two(stored, advised):
    pool = advised(stored(add_pool(report(6, 2, racks=2), "data", 1, 2, by="rack")))["data"]
    assert pool["levels"]["rack"]["survived_losses"] == {"data": 1, "reads": 0, "writes": 0}
    change = pool["change"]
    assert (change["in_place"], change["survives"], change["chunks_per_domain"]) == (
        True,
        "rack",
        2,
    )


def test_a_rule_whose_sizes_end_at_two_is_replaced(stored, advised):
    document = add_pool(report(4, 4), "data", 1, 1)
    document["crushmap"]["rules"][0]["max_size"] = 2
    assert "create-replicated" in advised(stored(document))["data"]["commands"][1]


def test_what_moves_and_the_fullest_osd_are_those_of_the_map_after_the_change(stored, advised):
    before, after = (
        stored(add_pool(report(8, 4), "data", 4, 2, by=by, pgs=64, tb=64)) for by in ("osd", "host")
    )
    old, new = acting_sets(before), acting_sets(after)
    moved = sum(old[pg][position] != osd for pg in new for position, osd in new[pg].items())
    ((fullest,),) = query(after, "SELECT MAX(used_bytes) FROM imported_disks")
    change = advised(before)["data"]["change"]
    assert change["proof"]["moved_bytes"] == moved * TB / 4 == change["transition_bytes"] / 2
    assert change["proof"]["fullest_disk_share"] == pytest.approx(fullest / (10 * TB))


def test_uneven_hosts_hold_less_by_host_and_are_not_overfilled(stored, advised):
    def advice(tb):
        document = add_pool(report(7, 4), "data", 4, 2, by="osd", pgs=128, tb=tb)
        return advised(stored(with_hosts(document, 10, 10, 10, 10, 4, 4, 4)))["data"]

    pool = advice(40)
    # Four chunks of each six are on the large hosts, so the 48 TB of the others hold two.
    assert (pool["capacity_bytes"], pool["change"]["capacity_bytes"]) == pytest.approx(
        (208 * TB * 4 / 6, 96 * TB)
    )
    assert "falls from 139 TB to 96 TB" in pool["reason"]
    pool = advice(80)
    assert (pool["refused"]["scheme"], "fullest OSD" in pool["reason"]) == ("4-of-6", True)
    assert not pool["change"] or pool["change"]["proof"]["fullest_disk_share"] <= 0.9


def test_a_rule_gets_more_tries_where_crush_gives_up_too_soon(stored, advised):
    document = add_pool(report(6, 4), "data", 4, 2, by="osd", pgs=256, tb=2)
    pool = advised(stored(with_hosts(document, 16, 16, 16, 16, 16, 1)))["data"]
    assert (pool["change"]["in_place"], pool["change"]["chunks_per_domain"]) == (True, 1)
    assert "set_choose_tries 1000" in "\n".join(pool["commands"])


def test_a_rule_with_several_chunks_in_a_host_is_not_said_to_heal(cli, stored, advised):
    document = add_pool(report(5, 6), "data", 8, 4, by="osd", pgs=64, tb=60)
    change = advised(stored(document))["data"]["change"]
    assert (change["chunks_per_domain"], change["rebuild_obstacle"]) == (3, "stalls")
    db = stored(with_steps(document, ("choose_indep", 4, "host"), ("chooseleaf_indep", 3, "osd")))
    pool = advised(db)["data"]
    assert (pool["action"], pool["rebuild_obstacle"]) == ("keep", "stalls")
    (after,) = cli("whatif", "--db", db, "--fail-host", "h0", "--json").json["pools"]
    assert after["rebuild_obstacle"] == "stalls"


def test_a_host_with_no_osd_to_spare_waits_for_a_new_disk(stored, advised):
    steps = ("choose_indep", 4, "host"), ("chooseleaf_indep", 3, "osd")
    tight, roomy = (
        advised(stored(with_steps(add_pool(report(5, osds), "data", 8, 4), *steps)))["data"]
        for osds in (3, 4)
    )
    assert roomy["rebuild_hours"] < 72 < tight["rebuild_hours"]


def test_stretch_mode_keeps_its_copies(stored, advised):
    document = add_pool(report(12, 4, racks=2), "data", 1, 3, pgs=128, tb=40)
    with_steps(document, ("choose_firstn", 0, "rack"), ("chooseleaf_firstn", 2, "host"))
    assert advised(stored(document))["data"]["recommended_scheme"] == "4-of-10"
    document["osdmap"]["stretch_mode"] = {"stretch_mode_enabled": True}
    pool = advised(stored(document))["data"]
    assert (pool["action"], pool["commands"], "stretch" in pool["reason"]) == ("keep", [], True)


def test_a_low_min_size_is_raised_unless_a_host_would_then_stop_io(stored, advised):
    document = add_pool(report(3, 4), "copies", 1, 2, min_size=1)
    add_pool(document, "code", 4, 2, min_size=4, tb=1)
    pools = advised(
        stored(with_steps(document, ("choose_indep", 3, "host"), ("choose_indep", 2, "osd")))
    )
    assert pools["copies"]["commands"][-1] == "ceph osd pool set copies min_size 2"
    assert pools["copies"]["transition_bytes"] == 0
    assert (pools["code"]["action"], "5 is safer" in pools["code"]["findings"][-1]) == (
        "keep",
        True,
    )


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ({"flags": "noout,sortbitwise,nobackfill"}, "noout, nobackfill"),
        ({"crush_node_flags": {"h1": ["noout"]}}, "noout on h1"),
    ],
)
def test_flags_that_stop_rebuilds_are_named(cli, stored, flags, named):
    document = add_pool(report(), "data", 1, 2)
    assert "by itself" not in cli("advise", "--db", stored(document)).out
    document["osdmap"] |= flags
    out = cli("advise", "--db", stored(document)).out
    assert ("No rebuild starts by itself" in out.splitlines()[1], named in out) == (True, True)


def test_objects_smaller_than_a_block_keep_their_copies(stored, advised):
    document = add_pool(report(8, 4), "data", 1, 2, pgs=128, tb=8)
    document["pool_stats"][0]["stat_sum"]["num_objects"] = objects = 2 * 10**9
    pool = advised(stored(document), "--scheme", "4+3")["data"]
    assert (pool["action"], pool["raw_bytes"]) == ("keep", objects * 3 * 4096)
    assert pool["judged"][0]["saved_bytes"] == objects * (3 - 7) * 4096
    assert "as 4+3 it would take 57.3 TB" in pool["findings"][-1]


def test_io_that_one_host_stops_is_in_the_headline(cli, stored, advised):
    document = add_pool(report(4, 6), "data", 8, 3, pgs=64)
    db = stored(with_steps(document, ("choose_indep", 4, "host"), ("chooseleaf_indep", 3, "osd")))
    assert cli("advise", "--db", db).out.splitlines()[1].startswith("The loss of one host stops IO")
    losses = advised(db)["data"]["levels"]["host"]["survived_losses"]
    assert losses == {"data": 1, "reads": 0, "writes": 0}


def test_a_step_that_has_only_a_number_is_read(stored):
    def sets(*first_steps):
        document = add_pool(report(4, 4), "data", 1, 2)
        document["crushmap"]["rules"][0]["steps"][:0] = first_steps
        return acting_sets(stored(document))

    numbered = sets({"opcode": 12, "arg1": 0, "arg2": 0})
    assert numbered == sets({"op": "set_chooseleaf_vary_r", "num": 0}) != sets()


@pytest.mark.parametrize(("other_pgs", "new_pgs"), [(128, 128), (2560, 64), (2700, None)])
def test_a_new_pool_keeps_within_the_limit_on_groups(stored, advised, other_pgs, new_pgs):
    # 36 OSDs may have 9,000 chunks of groups. The pool has 768, and each new group adds 8.
    document = add_pool(report(9, 4), "data", 1, 2, pgs=256, tb=40)
    pool = advised(stored(add_pool(document, "other", 1, 2, pgs=other_pgs, tb=0)), "--pool", "data")
    change = pool["data"]["change"]
    assert (change and change["volumes"]) == new_pgs
    said = " ".join([*pool["data"]["commands"], pool["data"]["reason"]])
    assert ("--autoscale-mode=off" if new_pgs else "mon_max_pg_per_osd") in said


def test_latency_is_named_for_rbd_and_for_ssds(stored, advised):
    document = add_pool(report(9, 4), "data", 1, 2, pgs=256, tb=40)
    assert "latency" not in advised(stored(document))["data"]["reason"]
    document["osdmap"]["pools"][0]["application_metadata"] = {"rbd": {}}
    for said in document["osd_metadata"]:
        said["rotational"] = "0"
    assert "on SSDs and under RBD" in advised(stored(document))["data"]["reason"]


def test_a_users_plan_is_judged_and_scripted_only_if_it_is_safe(cli, stored, advised):
    db = stored(add_pool(add_pool(report(8, 4), "data", 1, 2, pgs=128), "other", 1, 2))
    schemes = [word for scheme in ("4+3", "6+1") for word in ("--scheme", scheme)]
    (pool,) = advised(db, "--pool", "data", *schemes).values()
    good, thin = pool["judged"]
    assert (good["is_sound"], good["saved_bytes"]) == (True, (30 - 17.5) * TB)
    assert any("k=4 m=3" in line for line in good["commands"])
    assert ("too_few_parities" in thin["flaws"], thin["commands"]) == (True, [])
    assert "'data' or 'other'" in cli("advise", "--db", db, "--scheme", "4+3").err
    assert "'data' or 'other'" in cli("advise", "--db", db, "--pool", "dat").err
    assert (
        "cannot be laid out" in cli("advise", "--db", db, "--pool", "data", "--scheme", "30+10").err
    )


def test_without_crushtool_or_a_stored_map_the_commands_are_unproven(stored, advised, monkeypatch):
    db = stored(add_pool(report(), "data", 1, 1, pgs=2), dump([[0, 2], [4, 6]]))
    assert advised(db)["data"]["change"]["proof"]
    query(db, "UPDATE imported_cluster SET details = NULL")
    assert "import it again" in advised(db)["data"]["commands"][1]
    monkeypatch.setenv("PATH", "")
    pool = advised(stored(add_pool(report(7), "data", 1, 1, pgs=2), dump([[0, 2], [4, 6]])))["data"]
    assert pool["change"]["proof"] is None
    assert "unproven: crushtool is not installed" in pool["reason"]


def test_the_script_halts_at_any_command_that_fails(stored, advised, tmp_path):
    document = add_pool(report(4, 4), "data", 1, 0)
    lines = advised(stored(with_steps(document, ("chooseleaf_firstn", 1, "host"))))["data"][
        "commands"
    ]

    def calls(failing):
        ceph = f'ceph() {{ echo >> calls; [ "$(wc -l < calls)" -ne {failing} ]; }}; : > calls'
        done = subprocess.run(["sh", "-c", "\n".join([ceph, *lines])], cwd=tmp_path)
        return done.returncode, len((tmp_path / "calls").read_text())

    code, total = calls(0)
    assert (code, total) == (0, 9)
    assert [calls(number) for number in range(1, 10)] == [(1, number) for number in range(1, 10)]


def test_a_plan_that_a_rack_would_destroy_is_not_called_safe(stored, advised):
    db = stored(add_pool(report(12, 2, racks=3), "data", 1, 2, by="rack"))
    (plan,) = advised(db, "--scheme", "8+3")["data"]["judged"]
    assert "The loss of one rack could destroy data" in plan["verdict"]
    assert "is safe" not in plan["verdict"]


@pytest.mark.parametrize(("k", "down"), [(1, 0), (2, 0), (2, 1)])
def test_a_min_size_that_would_stop_io_is_not_just_called_safer(stored, advised, k, down):
    document = add_pool(report(4, 2), "data", k, 1, min_size=k)
    document["osdmap"]["osds"][0]["up"] = 1 - down
    pool = advised(stored(document))["data"]
    (finding,) = (finding for finding in pool["findings"] if "is safer" in finding)
    assert "would stop IO" in finding
    assert pool["reason"].startswith("Before all else") == bool(down)
