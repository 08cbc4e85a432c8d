"""Moves must keep the spread that a volume has, also where not all data could have it."""

import dataclasses

import pytest

from tests.cluster.exposure import needless_exposure
from tests.cluster.hosts import filled, host, hosts, most_in_one, serials
from tests.cluster.scenes import MB, assert_safe, settle
from tiger.directory.audit import check


def test_the_judge_notices_a_rebuild_onto_a_full_host():
    cluster = filled(fleet := hosts(*[6] * 5), 0.02)
    cluster.fail(cluster.locate(1).disks[0])
    move, disks = cluster.plan()[0], {disk.serial: disk for disk in fleet}
    assert needless_exposure(cluster, disks, move) is None
    kept = [serial for serial in move.new_disks if serial in move.old_disks]
    crowded = max({own[:3] for own in kept}, key=lambda name: sum(name in own for own in kept))
    neighbour = next(own for own in disks if crowded in own and own not in move.old_disks)
    bad = tuple(own if own in kept else neighbour for own in move.new_disks)
    assert needless_exposure(cluster, disks, dataclasses.replace(move, new_disks=bad))


@pytest.mark.parametrize("afrs", [{"h0-0": 0.9}, {"h0-0": 0.35}, {"h0-0": 3.0}, 0.12, 0.3])
def test_a_change_of_afrs_exposes_nothing_after_one_huge_host_was_added(afrs):
    cluster = filled(fleet := hosts(*[6] * 5, afr=0.05), 0.03)
    cluster.add_disks(huge := host("huge", 40, afr=0.05))
    assert (cluster.status().survive, cluster.status().exposed_volumes) == ("host", 0)
    cluster.set_afrs(afrs) if isinstance(afrs, dict) else cluster.set_model_afr("A", afrs)
    disks = {disk.serial: disk for disk in fleet + huge}
    while moves := cluster.plan():
        assert [own.reason for own in moves if needless_exposure(cluster, disks, own)] == []
        for move in moves:
            cluster.commit(move)
    assert_safe(cluster)
    assert cluster.status().exposed_volumes == 0


@pytest.mark.parametrize("preset", ["paper", "field"])
def test_a_lost_host_does_not_cost_the_data_its_spread_over_racks(tmp_path, preset):
    cluster = filled(hosts(*[4] * 12, racks=3), 0.1, tmp_path / "c.db", preset=preset)
    cluster.fail(*(lost := serials(cluster, "h0")))
    degraded = sum(not set(lost).isdisjoint(own.disks) for own in cluster.volumes())
    assert cluster.status().exposed_volumes == check(tmp_path / "c.db").exposed_volumes == degraded
    assert {move.reason for move in settle(cluster)} - {"levelling"} == {"failure"}
    cluster.allocate(MB)
    assert (cluster.status().survive, most_in_one(cluster, "rack")) == ("rack", 3)


def test_one_rack_that_grows_first_causes_no_move_that_a_rack_loss_would_undo():
    cluster = filled(hosts(*[4] * 12, racks=3), 0.1)
    cluster.add_disks(host("new1", 4, rack="r0") + host("new2", 4, rack="r0"))
    assert cluster.status().survive == "rack"
    assert {move.reason for move in settle(cluster)} == {"levelling"}
    assert most_in_one(cluster, "rack") == 3
