"""Four reports of production clusters, checked against what each says of itself."""

import gzip
import json

import pytest

from tests.advice.stored import query

pytestmark = pytest.mark.usefixtures("crushtool")


@pytest.fixture
def production(real_data):
    return lambda name: real_data(f"ceph/report-{name}.json.gz")


@pytest.mark.parametrize("name", ["six-hosts", "host-down", "two-datacentres", "mixed-disks"])
def test_each_osd_has_as_many_groups_as_the_report_says(production, imported, name):
    own = json.loads(gzip.decompress(production(name).read_bytes()))
    stated = {f"osd.{o['osd']}": o["num_acting_pg"] for o in own["num_pg_by_osd"]}
    stated = {osd: count for osd, count in stated.items() if count and osd != "osd.2147483647"}
    db = imported(production(name))
    assert dict(query(db, "SELECT serial, COUNT(*) FROM v_fragments GROUP BY serial")) == stated
    assert query(db, "SELECT COUNT(*) FROM volumes") == [(own["num_pg"],)]
    assert query(db, "SELECT warnings FROM run") == [("[]",)]


def test_the_pool_that_one_host_would_destroy_is_found(production, imported, advised):
    pools = advised(imported(production("host-down")))
    wide, replicated = pools["pool3"], pools["pool4"]
    assert (wide["survives"], replicated["survives"]) == ("disk", "host")
    assert wide["exposed_share"] == pytest.approx(2 / 3, abs=0.02)
    # The report's own states: 21 groups are down, and 1,111 more are undersized.
    assert wide["inactive_volumes"] == 21
    assert wide["degraded_volumes"] + replicated["degraded_volumes"] == 21 + 1111
    (down_host,) = (u for u in wide["levels"]["host"]["units"] if u["name"] == "host08")
    assert down_host["destroyed"] == 21
    assert (wide["action"], wide["change"]["failure_domain"]) == ("make_safe", "host")


def test_as_many_chunks_as_hosts_leave_nowhere_to_rebuild(production, imported, advised):
    pools = advised(imported(production("six-hosts")))
    assert (pools["pool4"]["survives"], pools["pool4"]["rebuild_obstacle"]) == ("host", "no_place")
    assert (pools["pool4"]["action"], pools["pool2"]["can_rebuild_host"]) == ("keep", True)


def test_savings_keep_both_datacentres_able_to_stand_alone(production, imported, advised):
    pools = advised(imported(production("two-datacentres")))
    assert {pool["survives"] for pool in pools.values()} == {"datacenter"}
    changed = {name: pool["change"] for name, pool in pools.items() if pool["change"]}
    assert {(c["scheme"], c["survives"]) for c in changed.values()} == {("4-of-10", "datacenter")}
    assert pools["pool8"]["saved_bytes"] == pytest.approx(1.5 * pools["pool8"]["user_bytes"])
    assert "pool11" not in changed  # A bucket index.


def test_a_datacentre_can_be_lost_but_not_rebuilt(production, imported, cli):
    db = imported(production("two-datacentres"))
    answer = cli("whatif", "--db", db, "--fail-datacenter", "datacenter00", "--json").json
    assert (answer["disks_affected"], answer["lost_bytes"], answer["stopped_bytes"]) == (72, 0, 0)
    assert {pool["rebuild_obstacle"] for pool in answer["pools"]} == {"no_place"}
    one_host = cli("whatif", "--db", db, "--fail-host", "host03", "--json").json
    assert {pool["rebuild_obstacle"] for pool in one_host["pools"]} == {None}


def test_a_nearly_full_cluster_lacks_the_space_to_heal(production, imported, advised):
    pools = advised(imported(production("mixed-disks")))
    assert pools["pool15"]["rebuild_obstacle"] == "no_space"
    assert sum(pool["degraded_volumes"] for pool in pools.values()) == 162 + 7
