"""Exposure in `check`, against losing each unit in turn and asking the code."""

import json
import random
from collections import Counter

import pytest

from tests.fleets import query
from tiger import Cluster, Config, DataClass, Disk
from tiger.directory.audit import check

CODES = ("6-of-9", "1-of-3", "lrc:10,6,2", "xor:5:7,11,29")


def labelled_cluster(db, hosts, racks, survive="auto", failures=0):
    """Labels are added afterwards, so that the planner cannot avoid exposure."""
    classes = {code: DataClass(fixed_scheme=code) for code in CODES}
    with Cluster.open(db, config=Config(classes=classes)) as cluster:
        cluster.add_disks(Disk(f"d{i}", "A", 10**6, afr=0.02) for i in range(48))
        stripes = [cluster.allocate(50_000, data_class=code) for code in CODES * 12]
        cluster.fail(*(failed := [f"d{i}" for i in random.Random(1).sample(range(48), failures)]))
    # The last disk has no host.
    query(db, f"UPDATE disks SET host = 'h' || (id % {hosts}) WHERE id < 47")
    query(db, f"UPDATE disks SET rack = 'r' || (id % {hosts} % {racks})" if racks else "SELECT 1")
    query(db, f"UPDATE run SET config = JSON_SET(config, '$.survive', '{survive}')")
    return stripes, set(failed)


def destroyed_by_unit(db, stripes, failed, level):
    """The volumes that the loss of each unit would destroy."""
    unit_of = dict(query(db, f"SELECT serial, COALESCE({level}, serial) FROM disks"))

    def survives(stripe, unit):
        lost = [disk in failed or unit_of[disk] == unit for disk in stripe.disks]
        return stripe.scheme.survives(sum(gone << i for i, gone in enumerate(lost)))

    whole = [stripe for stripe in stripes if survives(stripe, None)]
    return {
        unit: {stripe.volume_id for stripe in whole if not survives(stripe, unit)}
        for unit in set(unit_of.values())
    }


@pytest.mark.parametrize(
    ("hosts", "racks", "survive", "failures", "level"),
    [
        (2, 0, "auto", 0, "host"),
        (6, 0, "auto", 0, "host"),
        (12, 0, "auto", 7, "host"),
        (12, 2, "auto", 0, "host"),
        (12, 4, "auto", 0, "rack"),
        (12, 2, "rack", 0, "rack"),
        (12, 4, "host", 0, "host"),
        (12, 4, "datacenter", 0, "datacenter"),
        (2, 0, "disk", 9, "disk"),
    ],
)
def test_check_counts_what_one_loss_destroys(tmp_path, hosts, racks, survive, failures, level):
    stripes, failed = labelled_cluster(db := tmp_path / "c.db", hosts, racks, survive, failures)
    columns = ["serial", "host", "rack", "datacenter"]
    exposed = set()
    for column in columns[: columns.index(level.replace("disk", "serial")) + 1]:
        exposed = exposed.union(*destroyed_by_unit(db, stripes, failed, column).values())
    user_bytes = Counter()
    for stripe in stripes:
        user_bytes[stripe.volume_id] += stripe.chunk_bytes * stripe.scheme.k
    found = check(db)
    assert (found.ok, found.exposure_level) == (True, level)
    assert found.exposed_volumes == len(exposed) > 0
    assert found.exposed_bytes == sum(user_bytes[volume] for volume in exposed)


def test_exposure_is_a_warning(cli, unpacked, tmp_path):
    (db := tmp_path / "cluster.db").write_bytes((unpacked / "cluster.db").read_bytes())
    result = cli("check", "--db", db, "--json")
    assert result.json["ok"] and result.json["exposed_volumes"] > 0
    assert "warning: the loss of one host" in result.err
    query(db, "UPDATE disks SET host = NULL")
    result = cli("check", "--db", db, "--json")
    assert (json.loads(result.out)["exposed_volumes"], result.err) == (0, "")
