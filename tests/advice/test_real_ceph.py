"""Tiger against a running Ceph. The tests share one cluster, and the last stops a host of it."""

import shlex

import pytest

from tests.advice.real_ceph import RealCeph, require
from tests.advice.stored import acting_sets, query
from tiger.advice.audit import Audit
from tiger.advice.changes import Change
from tiger.advice.layouts import Layout, Layouts
from tiger.advice.store import find_picture
from tiger.reliability.assessment import Assumptions
from tiger.reliability.topology import HOST, SLOT
from tiger_adapters.importing.ceph.commands import commands

HOSTS, OSDS_PER_HOST = 5, 2
ODD_NAME = "-s; $(touch ran) 'two' copies"
NO_OSD = 2**31 - 1


def is_clean(pg):
    return pg["state"] == "active+clean"


@pytest.fixture(scope="module")
def ceph(tmp_path_factory):
    require("ceph", "ceph-mon", "ceph-mgr", "ceph-osd", "crushtool", "rados")
    cluster = RealCeph(tmp_path_factory.mktemp("ceph"))
    try:
        cluster.start(HOSTS, OSDS_PER_HOST)
        odd = shlex.quote(ODD_NAME)
        cluster.ceph(
            "osd reweight 3 0.6",
            "osd crush weight-set create-compat",
            "osd crush weight-set reweight-compat osd.4 1.7",
            "osd erasure-code-profile set thin k=2 m=1 crush-failure-domain=osd",
            "osd erasure-code-profile set wide k=3 m=2 crush-failure-domain=osd",
            "osd erasure-code-profile set local plugin=lrc k=2 m=2 l=2 crush-failure-domain=osd",
            "osd crush rule create-replicated fast default host ssd",
            "osd pool create thin 24 24 erasure thin",
            "osd pool create wide 16 16 erasure wide",
            "osd pool create local 1 1 erasure local",
            "osd pool application enable thin rbd",
            f"-- osd pool create {odd} 8 8 replicated fast",
            f"-- osd pool set {odd} size 2",
        )
        cluster.settled_pgs(is_clean)
        pg = cluster.json("pg ls-by-pool wide")["pg_stats"][0]
        spare = min(set(range(HOSTS * OSDS_PER_HOST)) - set(pg["up"]))
        cluster.ceph(f"osd pg-upmap-items {pg['pgid']} {pg['up'][1]} {spare}")
        cluster.shell("head -c 300000 /dev/zero > object; rados -p thin put object object")
        yield cluster
    finally:
        cluster.stop()


def save(ceph, is_settled=is_clean):
    """The report and the dump as people capture them, with stderr, once they tell one story."""

    def agrees():
        by_map = {pg["pgid"]: pg["acting"] for pg in ceph.settled_pgs(is_settled).values()}
        osdmap = ceph.json("osd dump")
        upmapped = all(
            item["mappings"][0]["from"] not in by_map[item["pgid"]]
            for item in osdmap["pg_upmap_items"]
        )
        grown = all(p["pg_placement_num"] == p["pg_placement_num_target"] for p in osdmap["pools"])
        return upmapped and grown and not osdmap["pg_temp"]

    ceph.wait(agrees, "the map to settle")
    ceph.shell("ceph report > report.json 2>&1; ceph pg dump -f json > pgs.json 2>&1")
    return ceph.folder / "report.json", ceph.folder / "pgs.json"


def dumped_sets(ceph):
    left_out = {pg["pgid"] for pg in ceph.json("pg ls-by-pool local")["pg_stats"]}
    return {
        pg["pgid"]: {position: osd for position, osd in enumerate(pg["acting"]) if osd != NO_OSD}
        for pg in ceph.json("pg dump pgs_brief")["pg_stats"]
        if pg["pgid"] not in left_out
    }


def test_the_import_has_the_acting_sets_of_the_dump_with_or_without_it(ceph, cli, imported):
    report, dump = save(ceph)
    computed, given = imported(report), imported(dump, report)
    assert acting_sets(computed) == acting_sets(given) == dumped_sets(ceph)
    hosts = dict(query(given, "SELECT serial, host FROM v_disks"))
    assert hosts == {f"osd.{osd}": f"host{osd // 2}" for osd in range(HOSTS * OSDS_PER_HOST)}
    answer = cli("advise", "--db", given, "--json").json
    assert answer["left_out"] == [{"name": "local", "plugin": "lrc"}]


def test_the_printed_commands_run_and_make_what_they_promise(ceph, imported, advised):
    db = imported(save(ceph)[0])
    before = advised(db)
    assert before["thin"]["exposed_share"] > 0
    assert before["thin"]["action"] == before[ODD_NAME]["action"] == "make_safe"
    picture = find_picture(db)
    audit = Audit(picture, next(p for p in picture.pools if p.name == "wide"), Assumptions())
    layouts = Layouts(picture.topology, audit.site.disks, False)
    two_on_a_host = commands(Change(audit, Layout(5, 8, HOST, 2, SLOT), layouts))
    for lines in (before["thin"]["commands"], before[ODD_NAME]["commands"], two_on_a_host):
        ceph.shell("\n".join(lines))
    assert not (ceph.folder / "ran").exists()

    after = advised(imported(*save(ceph)))
    (copy,) = (pool for name, pool in after.items() if name.startswith("thin-"))
    for pool, promised in ((copy, before["thin"]), (after[ODD_NAME], before[ODD_NAME])):
        assert pool["scheme"] == promised["recommended_scheme"]
        assert pool["min_size"] == promised["change"]["min_size"]
        assert pool["can_rebuild_host"] == promised["change"]["can_rebuild_host"]
    for pool in (copy, after[ODD_NAME], after["wide-k5m3-host"]):
        assert (pool["survives"], pool["action"], pool["degraded_volumes"]) == ("host", "keep", 0)
        assert pool["levels"]["host"]["units"] == []


def test_the_groups_that_go_inactive_with_a_host_are_those_named(ceph, cli, imported, advised):
    pools = advised(before := imported(save(ceph)[0]))
    host = pools["thin"]["levels"]["host"]["units"][0]["name"]
    harms = [u for p in pools.values() for u in p["levels"]["host"]["units"] if u["name"] == host]
    destroyed = {pgid for harm in harms for pgid in harm["destroyed_volumes"]}
    stopped = {pgid for harm in harms for pgid in harm["stopped_volumes"]}
    assert destroyed
    assert stopped
    what_if = cli("whatif", "--db", before, "--fail-host", host, "--json").json["pools"]
    assert {pgid for pool in what_if for pgid in pool["destroyed_volumes"]} == destroyed
    assert {pgid for pool in what_if for pgid in pool["stopped_volumes"]} == stopped

    osds = {int(host.removeprefix("host")) * OSDS_PER_HOST + own for own in range(OSDS_PER_HOST)}
    ceph.stop_osds(osds)

    def has_noticed(pg):
        passing = {"peering", "activating", "stale", "unknown"}
        return not osds & set(pg["acting"]) and not passing & set(pg["state"].split("+"))

    report, dump = save(ceph, has_noticed)
    sets = dumped_sets(ceph)
    states = {pgid: pg["state"].split("+") for pgid, pg in ceph.settled_pgs(has_noticed).items()}
    assert {pgid for pgid in sets if "active" not in states[pgid]} == destroyed | stopped
    assert {pgid for pgid in sets if "down" in states[pgid]} == destroyed

    for db in (imported(report), imported(report, dump)):
        assert acting_sets(db) == sets
        now = advised(db)
        assert sum(pool["inactive_volumes"] for pool in now.values()) == len(destroyed | stopped)
        assert now["thin"]["exposed_share"] == pools["thin"]["exposed_share"]
