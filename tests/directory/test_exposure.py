"""Exposure in `check`, against losing each unit in turn and asking the code."""

from collections import Counter

import pytest

from tests.directory.labelled import destroyed_by_unit, labelled_cluster
from tests.fleets import query
from tiger.directory.audit import check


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
    assert (result.json["exposed_volumes"], result.err) == (0, "")
