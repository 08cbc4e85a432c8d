"""Loads CRUSH maps into a real monitor, and runs the printed scripts line by line.

After each change Ceph's `osdmaptool` says where every placement group is. No OSD runs, so the lines
that wait for them are left out: `test_real_ceph.py` has those.
"""

import gzip
import json
import re
from collections import Counter

import pytest

from tests.advice.real_ceph import INITIAL_PGS, RealCeph, require
from tests.advice.reports import add_pool, report
from tests.advice.stored import query
from tests.advice.test_proof import flat, with_hosts, with_steps
from tiger.advice.store import find_picture
from tiger_adapters.advice.ceph.crush import stored_crush

NO_OSD = 2**31 - 1


def map_text(crush):
    """A dumped map as crushtool reads it, with its classes and its exact weights."""
    buckets = {bucket["id"]: bucket for bucket in crush["buckets"]}
    classes = {device["id"]: device.get("class") for device in crush.get("devices", [])}
    last = max(item["id"] for bucket in buckets.values() for item in bucket["items"])
    lines = [f"tunable {k} {v}" for k, v in crush["tunables"].items() if k.startswith("choose")]
    for osd in range(last + 1):
        lines.append(
            f"device {osd} osd.{osd}" + f" class {classes.get(osd)}" * bool(classes.get(osd))
        )
    lines += [f"type {kind['type_id']} {kind['name']}" for kind in crush["types"]]
    for bucket in sorted(buckets.values(), key=lambda bucket: bucket["type_id"]):
        if "~" not in bucket["name"]:
            lines += [f"{bucket['type_name']} {bucket['name']} {{ id {bucket['id']}"]
            for other in buckets.values():
                if other["name"].startswith(bucket["name"] + "~"):
                    lines.append(f"id {other['id']} class {other['name'].partition('~')[2]}")
            lines.append(f"alg {bucket['alg']} hash 0")
            for item in bucket["items"]:
                name = f"osd.{item['id']}" if item["id"] >= 0 else buckets[item["id"]]["name"]
                lines.append(f"item {name} weight {item['weight'] / 2**16:.16f}")
            lines.append("}")
    for rule in crush["rules"]:
        kind = "replicated" if rule["type"] == 1 else "erasure"
        lines.append(
            f"rule rule{rule['rule_id']} {{ id {rule['rule_id']} type {kind} min_size 1 max_size 20"
        )
        for step in rule["steps"]:
            if step["op"] == "take":
                lines.append("step take " + buckets[step["item"]]["name"].replace("~", " class "))
            elif "type" in step:
                lines.append(
                    f"step {step['op'].replace('_', ' ')} {step['num']} type {step['type']}"
                )
            else:
                lines.append(f"step {step['op']} {step.get('num', '')}")
        lines.append("}")
    return "\n".join(lines) + "\n", last + 1


@pytest.fixture
def monitor(tmp_path):
    require("ceph", "ceph-mon", "crushtool", "osdmaptool")
    (tmp_path / "ceph").mkdir()
    ceph = RealCeph(tmp_path / "ceph")
    try:
        ceph.start_monitor()
        yield ceph
    finally:
        ceph.stop()


def load(ceph, document, name):
    """The map and the one pool, which keeps its id where that is 1."""
    text, osds = map_text(document["crushmap"])
    (pool,) = (pool for pool in document["osdmap"]["pools"] if pool["pool_name"] == name)
    ceph.ceph(f"osd setmaxosd {osds}")
    ceph.load_map(text)
    create = f"osd pool create {name} {pool['pg_num']} {pool['pg_num']}"
    if pool["type"] == 1:
        commands = (
            f"{create} replicated rule{pool['crush_rule']}",
            f"osd pool set {name} size {pool['size']} --yes-i-really-mean-it",
        )
    else:
        profile = document["osdmap"]["erasure_code_profiles"][pool["erasure_code_profile"]]
        commands = (
            f"osd erasure-code-profile set old k={profile['k']} m={profile['m']}",
            f"{create} erasure old rule{pool['crush_rule']}",
        )
    ceph.ceph(*commands, f"osd pool set {name} min_size {pool['min_size']}")
    return pool


def follow(ceph, lines):
    """Where the groups of each pool are: before the script, and in each map that it leads to."""
    script = "\n".join(line for line in lines if not line.startswith("while"))
    for osdmap in ceph.maps_during(script):
        state = ceph.shell(
            f"osdmaptool {osdmap} --print | sed -n /^pool/p; "
            f"osdmaptool {osdmap} --mark-up-in --test-map-pgs-dump"
        )
        pools = {}
        for number, name, min_size in re.findall(r"pool (\d+) '(.*?)' .* min_size (\d+)", state):
            sets = re.findall(rf"^{number}\.\w+\t\[(.*)\]", state, re.MULTILINE)
            osds = [[int(o) for o in row.split(",") if o and int(o) != NO_OSD] for row in sets]
            pools[name] = int(min_size), osds
        yield pools


def most_in_a_unit(db, level, sets):
    units = {
        int(serial[4:]): json.loads(places).get(level)
        for serial, places in query(
            db, "SELECT serial, places FROM disks JOIN imported_disks ON id = disk_id"
        )
    }
    return [max(Counter(units[osd] for osd in osds).values()) for osds in sets]


def check_script(ceph, db, pool, change):
    """No line stops IO or leaves less after a host is lost, and the last keeps the promise."""
    states, name = list(follow(ceph, change["commands"])), pool["pool_name"]
    assert len(states) > 1

    def left_after_a_host(sets):
        crowds = most_in_a_unit(db, "host", sets)
        return min(len(osds) - most for osds, most in zip(sets, crowds, strict=True))

    for min_size, sets in (state[name] for state in states):
        assert len(sets) == min(pool["pg_num"], INITIAL_PGS)
        assert min(map(len, sets)) >= min_size
        assert left_after_a_host(sets) >= left_after_a_host(states[0][name][1])
    (changed,) = states[-1].keys() - {name} or {name}
    min_size, sets = states[-1][changed]
    n = int(change["scheme"].rpartition("-")[2])
    assert (min_size, len(sets), {len(osds) for osds in sets}) == (
        change["min_size"],
        min(change["volumes"], INITIAL_PGS),
        {n},
    )
    assert max(most_in_a_unit(db, change["failure_domain"], sets)) == change["chunks_per_domain"]


MAPS = {
    "a rule for two copies": lambda: with_steps(
        add_pool(report(4, 4), "data", 1, 1, min_size=1), ("chooseleaf_firstn", 2, "host")
    ),
    "two hosts": lambda: add_pool(report(2, 4), "data", 1, 1, min_size=1, tb=5),
    "several chunks in a host": lambda: add_pool(report(5, 6), "data", 8, 4, by="osd", tb=60),
    "one small host": lambda: with_hosts(
        add_pool(report(6, 4), "data", 4, 2, by="osd", pgs=256, tb=2), 16, 16, 16, 16, 16, 1
    ),
}


@pytest.mark.parametrize("name", MAPS)
def test_scripts_for_awkward_maps(monitor, stored, advised, name):
    db = stored(document := MAPS[name]())
    check_script(monitor, db, load(monitor, document, "data"), advised(db)["data"]["change"])


@pytest.mark.parametrize(
    ("name", "pool_name", "options"),
    [
        ("host-down", "pool3", ()),
        ("two-datacentres", "pool17", ()),
        ("six-hosts", "pool4", ("--scheme", "8+4")),
        ("mixed-disks", "pool2", ("--scheme", "4+3", "--nines", "3")),
    ],
)
def test_scripts_for_production_maps(
    monitor, real_data, imported, advised, name, pool_name, options
):
    path = real_data(f"ceph/report-{name}.json.gz")
    document, db = json.loads(gzip.decompress(path.read_bytes())), imported(path)
    advice = advised(db, "--pool", pool_name, *options)[pool_name]
    change = advice["judged"][0] if options else advice["change"]
    check_script(monitor, db, load(monitor, document, pool_name), change)
    if "ceph osd setcrushmap -i crush.new" in change["commands"] and document["version"] < "17":
        expected = stored_crush(find_picture(db)).recompiled.report.crushmap.buckets
        found = monitor.json("osd crush dump")["buckets"]
        weights = {bucket["id"]: [item["weight"] for item in bucket["items"]] for bucket in found}
        assert weights == {b.id: [item.weight for item in b.items] for b in expected}
        assert change["proof"]["other_pools_moved_bytes"] > 0


def test_an_unproven_script_stops_before_a_rule_that_places_nothing(monitor, stored, advised):
    db = stored(document := flat())
    query(db, "UPDATE imported_cluster SET details = NULL")
    lines = advised(db)["data"]["commands"]
    load(monitor, document, "data")
    with monitor.begin("\n".join(lines)) as script:
        printed = script.stdout.read()
    assert script.returncode == 1, printed
    assert monitor.json("osd pool get data crush_rule")["crush_rule"] == "rule1"
    # With its hosts in the map, the same script runs to its end.
    with_its_hosts = add_pool(report(4, 4), "data", 1, 2, by="osd")["crushmap"]
    monitor.load_map(map_text(with_its_hosts)[0])
    monitor.shell("\n".join(lines))
    assert monitor.json("osd pool get data crush_rule")["crush_rule"] == "data-3x-host"


def test_a_remedy_that_needs_more_groups_raises_their_limit_but_never_lowers_it(
    monitor, stored, advised
):
    lines = advised(stored(add_pool(report(6, 2), "data", 1, 1, pgs=1024)))["data"]["commands"]
    (line,) = (line for line in lines if "mon_max_pg_per_osd" in line)
    limit = "ceph config get mon mon_max_pg_per_osd"
    printed = monitor.shell(
        f"{line}; {limit}; ceph config rm global mon_max_pg_per_osd; {line}; {limit}"
    )
    assert printed.split() == ["1000000", str(1024 * 3 // 12)]


def test_the_commands_for_planned_hosts_run(monitor, cli):
    sizes = ("--disks-per-host", 2, "--capacity", "10TB", "--scheme", "3x")
    answer = cli("advise", "--hosts", 12, "--racks", 3, *sizes, "--json").json
    text, osds = map_text(add_pool(report(12, 2, racks=3), "data", 1, 2)["crushmap"])
    monitor.ceph(f"osd setmaxosd {osds}")
    monitor.load_map(text)
    for number, row in enumerate((answer["schemes"][0], *answer["judged"])):
        lines = [x.removeprefix("#   ").replace("POOL", f"p{number}") for x in row["commands"]]
        *_, pools = follow(monitor, [line.replace("PGS", "32") for line in lines])
        min_size, sets = pools[f"p{number}"]
        assert (min_size, {len(osds) for osds in sets}) == (row["min_size"], {row["n"]})
