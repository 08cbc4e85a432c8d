import gzip
import json

import pytest

from tests.advice.reports import NO_OSD, TB, add_pool, dump, report, write
from tests.advice.stored import acting_sets, query
from tiger import Cluster

SETS = [[0, 2, 4], [1, 3, 11]]


def small():
    return add_pool(report(), "data", 2, 1, pgs=2)


def in_order(db):
    return [list(held.values()) for _, held in sorted(acting_sets(db).items())]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: f"report 3620212345\n{text}".encode(),
        lambda text: f"{text}\nreport 3620212345\n".encode(),
        lambda text: f"{text[:99]}report 3620212345\n{text[99:]}".encode(),
        lambda text: f"[root@mon ~]# ceph report\n*** {{DEVELOPER}} ***\n{text}".encode(),
        lambda text: text.replace('"flags": 1', '"flags": 1, "a": -nan, "b": inf').encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
    ],
)
def test_a_report_is_read_however_it_was_captured(imported, tmp_path, save):
    saved, pgs = write(tmp_path, small(), dump(SETS))
    saved.write_bytes(save(saved.read_text()))
    assert in_order(imported(pgs, saved)) == SETS


@pytest.mark.parametrize("nest", [lambda d: d["pg_map"], lambda d: d["pg_map"]["pg_stats"]])
def test_older_shapes_of_the_dump_give_the_same_sets_and_sizes(stored, nest):
    db = stored(small(), nest(dump(SETS, pg_bytes=6 * TB)))
    assert in_order(db) == SETS
    assert query(db, "SELECT DISTINCT bytes FROM v_fragments") == [(3 * TB,)]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda raw: raw[: len(raw) // 2], "cut short"),
        (lambda raw: gzip.compress(raw)[:-30], "cut short"),
        (lambda raw: raw.replace(b'"crushmap"', b'"crush"'), "(Ceph 17.2.7): not the output"),
        (lambda raw: raw.replace(b'"pg_num": 2', b'"pg_num": 3'), "lacks 1 placement groups"),
        (lambda raw: raw.replace(b'"osd": 11', b'"osd": 12'), "has data on osd.11"),
        (lambda raw: raw.replace(b'"id": -100,', b'"id": -1,', 1), "do not form a tree"),
        (lambda raw: raw.replace(b'"rule_id": 1', b'"rule_id": 2'), "lacks rule 1"),
        (lambda raw: b'{"mons": []}', "neither a Ceph report nor a PG dump"),
    ],
)
def test_a_damaged_report_is_refused_and_nothing_is_stored(cli, tmp_path, damage, message):
    saved, pgs = write(tmp_path, small(), dump(SETS))
    saved.write_bytes(damage(saved.read_bytes()))
    outcome = cli("import", saved, pgs, "--db", tmp_path / "new.db")
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "new.db").exists()


def test_without_a_dump_or_crushtool_it_says_how_to_get_either(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = cli("import", *write(tmp_path, small()), "--db", tmp_path / "new.db")
    assert "ceph pg dump -f json" in outcome.err
    assert "apt install ceph-base" in outcome.err


def test_an_unknown_release_is_read_and_named(cli, tmp_path):
    files = write(tmp_path, small() | {"version": "31.2.0"}, dump(SETS))
    assert "Ceph 31.2.0 is not among" in cli("import", *files, "--db", tmp_path / "new.db").out


@pytest.mark.parametrize("plugin", ["lrc", "shec", "new"])
def test_a_code_that_is_not_mds_is_named_and_left_out(cli, stored, plugin):
    db = stored(add_pool(small(), "odd", 2, 1, pgs=2, plugin=plugin), dump(SETS, SETS))
    answer = cli("advise", "--db", db, "--json").json
    assert [pool["name"] for pool in answer["pools"]] == ["data"]
    assert f"odd is left out: Tiger cannot model its erasure code (plugin {plugin})" in (
        cli("advise", "--db", db).out
    )


def test_chunks_with_no_osd_and_osds_that_are_gone_count_as_missing(stored, advised):
    document = small()
    document["osdmap"]["osds"][11] |= {"up": 0, "in": 0, "weight": 0}
    db = stored(document, dump([[0, NO_OSD, 4], [1, 3, 11]]))
    assert acting_sets(db) == {"1.0": {0: 0, 2: 4}, "1.1": {0: 1, 1: 3}}
    assert query(db, "SELECT COUNT(*) FROM v_disks") == [(11,)]
    pool = advised(db)["data"]
    assert (pool["survives"], pool["exposed_share"], pool["degraded_volumes"]) == ("nothing", 1, 2)


@pytest.mark.parametrize(
    ("key", "level", "survives"),
    [("bluestore_bdev_devices", "disk", "nothing"), ("bluefs_db_devices", "journal", "disk")],
)
def test_osds_on_one_device_are_lost_together(stored, advised, key, level, survives):
    document = small()
    for said in document["osd_metadata"]:
        said |= {key: "nvme0n1", "device_ids": f"nvme0n1=ACME_X9_S{said['id'] // 2}"}
    pool = advised(stored(document, dump([[0, 1, 4], [1, 3, 11]])))["data"]
    assert pool["survives"] == survives
    assert pool["levels"][level]["units"][0]["name"] == "h0:nvme0n1"
    assert pool["levels"][level]["exposed_share"] == 0.5


def test_upmaps_and_temporary_sets_override_crush(crushtool, stored):
    document = add_pool(report(), "data", 2, 1, pgs=5)
    first, second, third, _, fifth = plain = in_order(stored(document))
    free = [min(set(range(12)) - set(held)) for held in plain]
    document["osdmap"] |= {
        "pg_upmap_items": [
            {"pgid": "1.0", "mappings": [{"from": first[1], "to": free[0]}]},
            {"pgid": "1.1", "mappings": [{"from": second[0], "to": second[1]}]},
            {"pgid": "1.4", "mappings": [{"from": fifth[0], "to": 77}]},
        ],
        "pg_temp": [{"pgid": "1.2", "osds": [third[2], NO_OSD, free[2]]}],
        "pg_upmap": [{"pgid": "1.3", "osds": [7, 8, 9]}],
    }
    assert in_order(stored(document)) == [
        [first[0], free[0], first[2]],
        second,
        [third[2], free[2]],
        [7, 8, 9],
        fifth,
    ]


def test_groups_that_have_split_stay_with_their_parents(crushtool, stored):
    sets = in_order(stored(add_pool(report(), "data", 1, 2, pgs=12, pg_placement_num=6)))
    assert sets[6:] == [sets[2], sets[3], sets[0], sets[1], sets[2], sets[3]]


def test_a_computed_map_that_differs_from_the_reports_counts_is_doubted(crushtool, cli, tmp_path):
    document = small() | {"num_pg_by_osd": [{"osd": 0, "num_acting_pg": 40}]}
    outcome = cli("import", *write(tmp_path, document), "--db", tmp_path / "new.db", "--json")
    assert "not 40" in json.dumps(outcome.json["notes"])


def test_groups_that_are_degraded_on_a_full_set_of_osds_are_doubted(cli, stored):
    states = [{"state": "active+recovering+degraded", "num": 2}]
    db = stored(small() | {"num_pg_by_state": states}, dump(SETS))
    assert "calls 2 placement groups degraded" in cli("advise", "--db", db).out


@pytest.mark.parametrize("pools", [0, 1])
def test_a_cluster_with_no_data_is_judged_without_a_crash(cli, stored, tmp_path, pools):
    document = small() if pools else report()
    for osd in document["osdmap"]["osds"]:
        osd |= {"up": 0, "in": 0, "weight": 0}
    db = stored(document, dump(SETS, pg_bytes=0))
    for command in ("advise", "volumes", "check"):
        assert cli(command, "--db", db).code == 0
    assert cli("report", "--db", db, "-o", tmp_path / "report.html").code == 0
    assert "no data" in cli("simulate", "--db", db).err


def test_only_an_import_is_replaced_and_only_when_asked(cli, stored, tmp_path):
    db, files = stored(small(), dump(SETS)), write(tmp_path, small(), dump(SETS[::-1]))
    assert "--overwrite" in cli("import", *files, "--db", db).err
    assert in_order(db) == SETS
    assert cli("import", *files, "--db", db, "--overwrite").code == 0
    assert in_order(db) == SETS[::-1]
    Cluster.open(tmp_path / "live.db").close()
    outcome = cli("import", *files, "--db", tmp_path / "live.db", "--overwrite")
    assert "holds a cluster" in outcome.err


def test_postgres_gives_the_same_advice(cli, stored, advised, tmp_path, postgres_url):
    db = stored(small(), dump(SETS))
    assert cli("import", *write(tmp_path, small(), dump(SETS)), "--db", postgres_url).code == 0
    assert advised(postgres_url) == advised(db)
