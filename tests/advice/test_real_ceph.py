"""Tiger against a running Ceph. The tests share one cluster, and the later ones harm it."""

import shlex

import pytest

from tests.advice.real_ceph import RealCeph, require
from tests.advice.stored import acting_sets, query

HOSTS, OSDS_PER_HOST = 5, 2
ODD_NAME = "-s; $(touch ran) 'two' copies"
NO_OSD = 2**31 - 1


def is_clean(pg):
    return pg["state"] == "active+clean"


@pytest.fixture(scope="module")
def ceph(tmp_path_factory):
    require("ceph", "ceph-mon", "ceph-mgr", "ceph-osd", "crushtool", "rados", "rbd")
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
            "osd pool create untouched 16 16 erasure wide",
            "osd pool create single 4 4 replicated",
            "osd pool set single size 1 --yes-i-really-mean-it",
        )
        cluster.shell(
            f"ceph -- osd pool create {odd} 8 8 replicated fast; ceph -- osd pool set {odd} size 2"
        )
        cluster.settled_pgs(is_clean)
        pg = cluster.json("pg ls-by-pool wide")["pg_stats"][0]
        spare = min(set(range(HOSTS * OSDS_PER_HOST)) - set(pg["up"]))
        cluster.ceph(f"osd pg-upmap-items {pg['pgid']} {pg['up'][1]} {spare}")
        for pool in ("thin", "single", "wide"):
            cluster.shell(f"seq 50000 > object; rados -p {pool} put object object")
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


def can_be_read(ceph, pool):
    """A command that fails unless the pool's object comes back whole."""
    get = f"timeout 60 rados -p {pool} get object - "
    return f"{get} | cmp - {shlex.quote(str(ceph.folder / 'object'))}"


def assert_as_promised(pool, change):
    assert (pool["scheme"], pool["min_size"]) == (change["scheme"], change["min_size"])
    assert (pool["rebuild_obstacle"], pool["flaws"]) == (change["rebuild_obstacle"], [])
    assert (pool["survives"], pool["degraded_volumes"]) == ("host", 0)
    assert pool["levels"]["host"]["survived_losses"] == change["survived_losses"]["host"]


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


def test_the_tree_gives_the_same_hardware_as_text_and_as_json(ceph, imported):
    ceph.shell("ceph osd df tree > tree.txt; ceph osd df tree -f json > tree.json")
    sql = "SELECT serial, host, capacity_bytes FROM v_disks"
    as_text, as_json = (
        query(imported(ceph.folder / f"tree.{end}"), sql) for end in ("txt", "json")
    )
    assert (
        as_text
        == as_json
        == [(f"osd.{2 * host + 1}", f"host{host}", 2**31) for host in range(HOSTS)]
    )


def test_a_script_halts_where_ceph_refuses_a_line(ceph, imported, advised):
    lines = advised(imported(save(ceph)[0]), "--pool", ODD_NAME)[ODD_NAME]["commands"]
    before = ceph.json("osd pool ls detail")
    ceph.ceph("config set global mon_max_pg_per_osd 1")
    with ceph.begin("\n".join(lines)) as script:
        assert "exceeds max" in script.stdout.read()
    ceph.ceph("config set global mon_max_pg_per_osd 1000")
    assert (script.returncode != 0, ceph.json("osd pool ls detail")) == (True, before)


def test_one_copy_serves_io_while_its_new_copies_are_still_missing(ceph, imported, advised):
    promised = advised(imported(save(ceph)[0]), "--pool", "single")["single"]
    ceph.ceph("osd set norecover", "osd set nobackfill")
    with ceph.begin("\n".join(promised["commands"])) as script:
        assert "size to 2" in script.stdout.readline()
        assert "min_size to 1" in script.stdout.readline()
        ceph.wait(
            lambda: "degraded" in ceph.shell("ceph pg ls-by-pool single").split("\n", 1)[1],
            "peering",
        )
        ceph.shell(can_be_read(ceph, "single"))
        assert ceph.json("osd pool get single all").items() >= {("size", 2), ("min_size", 1)}
        ceph.ceph("osd unset norecover", "osd unset nobackfill")
        printed = script.stdout.read()
    assert script.returncode == 0, printed
    assert_as_promised(advised(imported(*save(ceph)))["single"], promised["change"])


def test_the_printed_commands_run_and_make_what_they_promise(ceph, imported, advised):
    db = imported(save(ceph)[0])
    before = advised(db)
    assert before["thin"]["exposed_share"] > 0
    assert before["thin"]["action"] == before[ODD_NAME]["action"] == "make_safe"
    plans = advised(db, "--pool", "wide", "--scheme", "3+2", "--scheme", "5+3")["wide"]["judged"]
    ceph.shell("\n".join(before[ODD_NAME]["commands"]))
    for plan in plans:
        ceph.follow(plan["commands"], can_be_read(ceph, "wide"))
    ceph.follow(before["thin"]["commands"], can_be_read(ceph, "thin"))
    assert not (ceph.folder / "ran").exists()

    after = advised(imported(*save(ceph)))
    (copy,) = (pool for name, pool in after.items() if name.startswith("thin-"))
    assert_as_promised(copy, before["thin"]["change"])
    assert_as_promised(after[ODD_NAME], before[ODD_NAME]["change"])
    assert_as_promised(after["wide"], plans[0])
    assert_as_promised(after["wide-k5m3-host"], plans[1])

    moving = [
        line[1:].replace("POOL/IMAGE", "single/image")
        for line in before["thin"]["commands"]
        if line.startswith("#   ")
    ]
    ceph.shell("\n".join(["rbd pool init single; rbd import object single/image", *moving]))
    assert f"data_pool: {copy['name']}" in ceph.shell("rbd info single/image")
    ceph.shell("rbd export --no-progress single/image - | cmp - object")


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
