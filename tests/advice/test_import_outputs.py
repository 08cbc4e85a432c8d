"""`mc admin info --json`, `ceph osd df tree`, and MinIO's ranges."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.advice.stored import query
from tiger import InputError
from tiger_adapters.importing.ellipses import expand

TB = 10**12


def admin_info(hosts, drives, parity, set_size=None, pool=0):
    size = set_size or hosts * drives
    servers = [
        {
            "endpoint": f"p{pool}n{host}:9000",
            "drives": [
                {"endpoint": f"http://p{pool}n{host}:9000/d{drive}", "state": "ok"}
                | {"totalspace": 16 * TB, "usedspace": 9 * TB, "pool_index": pool}
                | dict(
                    zip(
                        ("set_index", "disk_index"), divmod(drive * hosts + host, size), strict=True
                    )
                )
                for drive in range(drives)
            ],
        }
        for host in range(hosts)
    ]
    backend = {"standardSCParity": parity, "totalDrivesPerSet": [size]}
    return {"status": "success", "info": {"backend": backend, "servers": servers}}


def test_two_minio_hosts_serve_reads_but_not_writes_with_one_down(cli, stored, advised):
    db = stored(admin_info(2, 2, parity=2))
    pool = advised(db)["data"]
    assert (pool["scheme"], pool["user_bytes"], pool["action"]) == ("2-of-4", 18 * TB, "keep")
    assert pool["levels"]["host"]["survived_losses"] == {"data": 1, "reads": 1, "writes": 0}
    assert "stop writes, though not reads" in pool["findings"][0]
    assert cli("check", "--db", db).code == 0


@pytest.mark.parametrize(
    ("hosts", "drives", "parity", "scheme"), [(2, 8, 4, "8-of-16"), (4, 4, 2, "12-of-16")]
)
def test_minio_gets_a_new_parity_on_the_same_sets(stored, advised, hosts, drives, parity, scheme):
    db = stored(admin_info(hosts, drives, parity))
    pool = advised(db, "--scheme", "EC:3")["data"]
    assert (pool["recommended_scheme"], pool["change"]["in_place"]) == (scheme, True)
    assert "old ones must be rewritten" in pool["reason"]
    assert (pool["judged"][0]["scheme"], pool["judged"][0]["flaws"][0]) == ("13-of-16", "exposed")


def test_one_parity_must_suit_every_server_pool(stored, advised):
    info = admin_info(2, 8, parity=2)
    info["info"]["servers"] += admin_info(4, 1, parity=2, pool=1)["info"]["servers"]
    info["info"]["backend"]["totalDrivesPerSet"].append(4)
    pools = advised(stored(info))
    assert (pools["sets of 16"]["action"], pools["sets of 4"]["action"]) == ("add_hosts", "keep")


@pytest.mark.parametrize("indexes", [None, -1, 0])
def test_an_offline_minio_server_is_read_in_each_releases_way(stored, advised, indexes):
    info = admin_info(4, 4, parity=4, set_size=8)
    for drive in info["info"]["servers"][0]["drives"]:
        del drive["totalspace"], drive["usedspace"]
        drive["state"] = "offline"
        drive |= {} if indexes is None else dict.fromkeys(("set_index", "disk_index"), indexes)
    db = stored(info)
    pool = advised(db)["data"]
    assert (pool["scheme"], pool["degraded_volumes"], pool["inactive_volumes"]) == ("4-of-8", 2, 0)
    assert query(db, "SELECT COUNT(*), SUM(capacity_bytes) FROM v_disks") == [(16, 256 * TB)]


TREE = """\
[root@mon ~]# ceph osd df tree
ID  CLASS  WEIGHT    REWEIGHT  SIZE     RAW USE  AVAIL    %USE   VAR   PGS  STATUS  TYPE NAME
-1         32.50000         -   25 TiB    6 TiB   19 TiB  25.0  1.0    -          root default
-9         16.50000         -   17 TiB    4 TiB   13 TiB  25.0  1.0    -              rack r0
-2          8.50000         -  8.5 TiB    2 TiB    6 TiB  25.0  1.0    -                  host n0
 0    hdd   8.00000   1.00000    8 TiB    2 TiB    6 TiB  25.0  1.0   32      up              osd.0
 4    ssd   0.50000   1.00000  512 GiB    1 GiB  511 GiB    0.2  0.0    1      up              osd.4
-3          8.00000         -    8 TiB    2 TiB    6 TiB  25.0  1.0    -                  host n1
 1    hdd   8.00000   1.00000    8 TiB    2 TiB    6 TiB  25.0  1.0   32      up              osd.1
-4         16.00000         -    8 TiB    2 TiB    6 TiB  25.0  1.0    -              host n2
 2    hdd   8.00000   1.00000    8 TiB    2 TiB    6 TiB  25.0  1.0   32      up          osd.2
13    hdd   8.00000         0      0 B      0 B      0 B      0     0    0    down          osd.13
 7                0         0      0 B      0 B      0 B      0     0    0    down  osd.7
                        TOTAL   25 TiB    6 TiB   19 TiB  25.00
MIN/MAX VAR: 0.01/1.00  STDDEV: 0
"""


@pytest.mark.parametrize(
    "paste",
    [
        str.encode,
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: re.sub(" +", " ", text).encode(),
        lambda text: re.sub("(?m)^", "> ", text).replace("\n", "\r\n").encode("utf-16"),
        lambda text: re.sub(r" ([TG])iB", r"\1", text).encode(),
        lambda text: text.split("\n", 2)[2].replace(" ", "\xa0").encode(),
    ],
)
def test_a_pasted_tree_gives_its_largest_class_of_osds(cli, imported, tmp_path, paste):
    (tmp_path / "tree.txt").write_bytes(paste(TREE))
    db = imported(tmp_path / "tree.txt")
    assert query(db, "SELECT serial, host, rack, capacity_bytes FROM v_disks") == [
        ("osd.0", "n0", "r0", 2**43),
        ("osd.1", "n1", "r0", 2**43),
        ("osd.2", "n2", None, 2**43),
        ("osd.13", "n2", None, 2**43),
    ]


def test_a_tree_is_planned_on_with_its_root_and_class(cli, imported, tmp_path):
    (tmp_path / "tree.txt").write_text(TREE.replace("default", "main"))
    db = imported(tmp_path / "tree.txt")
    answer = cli("advise", "--db", db, "--survive", "host", "--json").json
    assert (answer["recommended_scheme"], "class ssd" in answer["notes"][0]) == ("1-of-3", True)
    assert "ceph osd crush rule create-replicated 3x-host main host hdd" in answer["commands"]


def test_a_real_tree_in_json(real_data, imported):
    db = imported(real_data("ceph/osd-df-tree.json"))
    disks = query(db, "SELECT COUNT(DISTINCT host), SUM(capacity_bytes) FROM v_disks")
    assert disks == [(3, 314511360 * 1024)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TREE.replace("      up              osd.1", "\n up osd.1"), "line 9: not a whole row"),
        (re.sub(".*host n.*\n", "", TREE), "osd.0 is under no host"),
        (json.dumps({"nodes": []}), "no OSD has a weight"),
        (json.dumps({"status": "error", "error": "refused"}), "mc admin info --json"),
        (json.dumps(admin_info(2, 2, parity=4)), "are damaged"),
        (json.dumps(admin_info(2, 2, parity=2)).replace("/d1", "/d0"), "listed twice"),
    ],
    ids=range(6),
)
def test_a_bad_output_is_refused_with_a_remedy(cli, tmp_path, text, message):
    (tmp_path / "saved.txt").write_text(text)
    outcome = cli("import", tmp_path / "saved.txt", "--db", tmp_path / "new.db")
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_tables_with_ranges_give_the_sets_that_minio_makes(cli, imported, stored, tmp_path):
    drives, disks, sets = "http://p0n{0...2}:9000/d{0...15}", tmp_path / "d.csv", tmp_path / "s.csv"
    disks.write_text(f"disk,host,capacity,used\n{drives},p0n{{0...2}},16TB,9TB\n")
    sets.write_text(f"set,scheme,disks\n1,EC:4,{drives}\n")
    sql = "SELECT * FROM v_fragments ORDER BY serial"
    expected = query(stored(admin_info(3, 16, parity=4, set_size=12)), sql)
    assert query(imported(disks, sets), sql) == expected
    disks.write_text("disk,host,capacity\n/d{1...8},n{1...4},16TB\n")
    assert (
        "line 2: the host 'n{1...4}'" in cli("import", disks, sets, "--db", tmp_path / "x.db").err
    )


def test_chunks_that_share_a_disk_are_lost_together(cli, imported, advised, tmp_path):
    disks, sets = tmp_path / "d.csv", tmp_path / "s.csv"
    disks.write_text("disk,host,capacity,used\nd{0...7},h{0...7},8TB,4TB\n")
    sets.write_text("set,scheme,disks\n1,10+4,d{0...7} d{0...5}\n")
    db = imported(disks, sets)
    pool = advised(db)["data"]
    assert pool["levels"]["host"]["survived_losses"]["data"] == 2
    assert pool["capacity_bytes"] == pytest.approx(64 * TB * 10 / 14)
    assert cli("check", "--db", db).code == 0
    assert "two chunks on one disk" in cli("simulate", "--db", db).err
    hosts = [word for host in ("h0", "h1", "h2") for word in ("--fail-host", host)]
    lost = [cli("whatif", "--db", db, *hosts[:end], "--json").json["lost_bytes"] for end in (4, 6)]
    assert lost == [0, pool["user_bytes"]]


@given(st.integers(0, 12), st.integers(0, 4), st.integers(1, 12))
def test_ranges_go_round_the_hosts_first(first, more, drives):
    hosts = range(first, first + more + 1)
    names = [f"n{host}:/d{drive}" for drive in range(1, drives + 1) for host in hosts]
    assert expand(f"n{{{first}...{hosts[-1]}}}:/d{{1...{drives}}}") == names


def test_ranges_may_be_padded_or_hexadecimal_but_not_vast_or_misspelled():
    assert expand("d{08...10}") == ["d08", "d09", "d10"]
    assert expand("sd{a...c}") == ["sda", "sdb", "sdc"]
    for text in ("d{1..4}", "d{4...1}", "d{1...9999}{1...9999}"):
        with pytest.raises(InputError):
            expand(text)


@pytest.mark.parametrize(("weight", "tib"), [("14.55000", 14.55), ("1.00000", 15)])
def test_a_weight_corrects_a_rounded_size_only_where_they_agree(cli, tmp_path, weight, tib):
    sizes = "15 TiB 4 TiB 4 TiB 1 MiB 9 GiB 11 TiB 26.00 1.00"
    (tree := tmp_path / "tree.txt").write_text(
        f"-1 {weight} - {sizes} - root default\n"
        f"-3 {weight} - {sizes} - host a\n"
        f"0 hdd {weight} 1.00000 {sizes} 90 up osd.0\n"
    )
    answer = cli("import", tree, "--db", tmp_path / "new.db", "--json").json
    assert answer["capacity_bytes"] == pytest.approx(tib * 2**40)
