"""Reboots, new hosts, full disks, long moves and small objects."""

import datetime
import time

import pytest

from fleetlogs import FleetDay
from tests.cluster.hosts import filled, host, hosts, most_in_one, serials
from tests.cluster.scenes import MB, assert_safe, cluster_of, commit_plan, disks, settle, snapshot
from tiger import Cluster, Config, InputError, StaleMoveError
from tiger.directory.audit import check

TB = 10**12


def used_by_host(cluster):
    used = {}
    for disk in cluster.usage():
        used[disk.host] = used.get(disk.host, 0) + disk.used_bytes
    return used


@pytest.mark.parametrize(
    "fleet", [hosts(*[24] * 20, capacity_bytes=16 * TB), disks(480, capacity_bytes=4 * TB)]
)
def test_writes_are_spread_over_the_disks(fleet):
    cluster = cluster_of(fleet)
    cluster.allocate_many([64 * 2**20] * 5000)
    used = [disk.used_bytes for disk in cluster.usage()]
    assert max(used) <= 2 * sum(used) / len(used)
    assert {str(volume.scheme) for volume in cluster.volumes()} == {"30-of-33"}


def test_a_reboot_costs_no_io_and_takes_no_data(database):
    with filled(hosts(*[6] * 8), 0.1, database, spare_parities=1) as cluster:
        cluster.mark_down(*serials(cluster, "h0"))
    with Cluster.open(database) as cluster:
        status, new = cluster.status(), cluster.allocate_many([36 * MB] * 30)
        assert status.down_disks == 6 and status.under_protected_volumes > 0
        assert not any(disk.startswith("h0-") for stripe in new for disk in stripe.disks)
        assert cluster.plan(budget_bytes=0) == []
        cluster.mark_up(*serials(cluster, "h0"))
        assert cluster.status().under_protected_volumes == 0
    assert check(database).ok


def test_writes_that_must_be_exposed_during_a_reboot_do_not_each_search_anew():
    asked = []

    def placement(disks, count):
        asked.append(count)
        return disks[:count]

    cluster = cluster_of(hosts(6, 6, 6, capacity_bytes=TB), placement=placement)
    cluster.mark_down(*serials(cluster, "h0"))
    cluster.allocate_many([MB])
    cluster.allocate(MB)
    asked.clear()
    assert len({cluster.allocate(MB + extra).volume_id for extra in range(20)}) == 1
    assert (asked, cluster.status().exposed_volumes) == ([], 1)


def test_a_disk_that_stays_down_is_rebuilt_unless_it_comes_back_first(monkeypatch):
    cluster = filled(hosts(*[6] * 8), 0.1)
    down = cluster.locate(1).disks[0]
    cluster.mark_down(down)
    later = time.time() + 25 * 3600
    assert cluster.plan(budget_bytes=0) == []
    monkeypatch.setattr(time, "time", lambda: later)
    cluster.mark_down(down)
    moves = cluster.plan(budget_bytes=0)
    assert {(move.kind, move.urgent) for move in moves} == {("rebuild", True)}
    cluster.commit(moves[0])
    cluster.mark_up(down)
    assert cluster.unfinished_moves() == []


def test_a_stripe_with_no_parity_left_is_rebuilt_at_once_and_an_unreadable_one_waits():
    cluster = cluster_of(disks(48), config=Config(survive="disk"))
    stripe = cluster.allocate(MB)
    cluster.mark_down(*stripe.disks[:2])
    assert cluster.plan() == []
    cluster.mark_down(*stripe.disks[2:4])
    assert (cluster.plan(), cluster.lost_stripes()) == ([], [])
    assert (cluster.status().unreadable_volumes, cluster.volumes()[0].health) == (1, "unreadable")
    cluster.mark_up(stripe.disks[3])
    (move,) = commit_plan(cluster)
    assert (move.positions, move.io_bytes) == ((0, 1, 2), 33 * stripe.chunk_bytes)


def test_a_rebuild_goes_on_when_a_disk_that_it_leaves_in_place_comes_back():
    cluster = cluster_of(disks(48), config=Config(survive="disk"))
    failed, down = cluster.allocate(MB).disks[:2]
    cluster.fail(failed)
    cluster.mark_down(down)
    (move,) = cluster.plan()
    cluster.mark_up(down)
    assert cluster.unfinished_moves() == [move]


def test_disks_missing_from_a_day_are_down_until_they_return():
    cluster = filled(hosts(*[6] * 8), 0.1, spare_parities=1)
    gone, dates = serials(cluster, "h0"), [datetime.date(2024, 1, day) for day in range(1, 6)]
    cluster.observe(FleetDay(dates[0], missing=gone))
    assert set(gone).isdisjoint(cluster.allocate(36 * MB).disks)
    cluster.observe(FleetDay(dates[1], returned=gone[1:]))
    assert (cluster.status().down_disks, cluster.plan(budget_bytes=0)) == (1, [])
    cluster.observe(FleetDay(dates[2]))
    settle(cluster)
    assert cluster.stripes(disk=gone[0]) == []
    cluster.observe(FleetDay(dates[3], missing=serials(cluster, "h1"), partial=True))
    assert cluster.status().down_disks == 1


def test_a_new_host_is_filled_within_the_budget():
    cluster = filled(hosts(*[6] * 13), 0.5)
    assert cluster.plan() == []
    cluster.add_disks(host("new", 6))
    assert sum(move.io_bytes for move in cluster.plan(budget_bytes=500 * MB)) <= 500 * MB
    assert {(move.reason, move.urgent) for move in settle(cluster)} == {("levelling", False)}
    used = used_by_host(cluster)
    assert used["new"] >= 0.7 * sum(used.values()) / len(used)
    assert most_in_one(cluster, "host") <= 3


@pytest.mark.parametrize(("count", "unit", "victims"), [(4, "disk", 1), (14, "host", 4)])
def test_restriping_leaves_room_for_a_rebuild(count, unit, victims):
    cluster = filled(hosts(*[56 // count] * count), 1.15 if count > 4 else 0.88)
    cluster.set_model_afr("A", 0.15 if count > 4 else 0.5)
    assert settle(cluster)
    status = cluster.status()
    assert status.under_protected_volumes > 0
    assert status.rebuild_reserve_unit == unit
    assert status.free_bytes >= status.rebuild_reserve_bytes >= victims * 1000 * MB
    cluster.fail(*(lost := serials(cluster, "h0")[:victims]))
    settle(cluster)
    assert not any(cluster.stripes(disk=serial) for serial in lost)


def rebuilding(cluster):
    cluster.fail(cluster.locate(1).disks[0])


@pytest.mark.parametrize(
    ("afr", "change", "kind"),
    [
        (0.02, rebuilding, "rebuild"),
        (0.15, lambda cluster: cluster.set_model_afr("A", 0.01), "restripe"),
        (0.15, lambda cluster: cluster.set_model_afr("A", 0.3), "add_parity"),
    ],
)
def test_a_move_commits_in_batches_across_restarts(database, afr, change, kind):
    config = Config(block_bytes=512, survive="disk")
    with cluster_of(disks(40, afr, TB), database, config=config) as cluster:
        cluster.allocate_many([30 * MB + 999 * i for i in range(40)])
        change(cluster)
        (move,) = cluster.plan()
        assert move.kind == kind
        cluster.commit(move, stripe_ids=move.stripe_ids[1::4])
    assert check(database).violations == ()
    with Cluster.open(database) as cluster:
        (rest,) = cluster.unfinished_moves()
        assert len(rest.stripe_ids) == 30
        assert rest.io_bytes == pytest.approx(0.75 * move.io_bytes, rel=0.01)
        assert [cluster.locate(own).disks for own in (1, 2)] == [move.old_disks, move.new_disks]
        with pytest.raises(InputError, match="stripe 2 is not part"):
            cluster.commit(rest, stripe_ids=[2])
        cluster.commit(move, stripe_ids=move.stripe_ids[:20])
        cluster.free(*move.stripe_ids[20:39])
        assert cluster.unfinished_moves()[0].io_bytes == pytest.approx(move.io_bytes / 40, rel=0.01)
        assert check(database).violations == ()
        cluster.commit(move)
        assert [volume.disks for volume in cluster.volumes()] == [move.new_disks]
        with pytest.raises(StaleMoveError, match="committed"):
            cluster.commit(move, stripe_ids=[1])
    assert check(database).violations == ()


@pytest.mark.parametrize(("before", "after"), [(0.15, {}), (0.027, {"A0": 0.2})])
def test_a_move_that_costs_more_than_the_budget_proceeds_in_parts(tmp_path, before, after):
    cluster = cluster_of(
        disks(40, before, TB),
        tmp_path / "c.db",
        placement=lambda disks, count: disks[:count],
        config=Config(survive="disk"),
    )
    cluster.allocate_many([30 * MB] * 20)
    cluster.set_afrs(after) if after else cluster.set_model_afr("A", 0.01)
    (whole,) = cluster.preview()
    moved = []
    while moves := cluster.plan(budget_bytes=whole.io_bytes * 0.3):
        assert sum(move.io_bytes for move in moves) <= whole.io_bytes * 0.3
        for move in moves:
            cluster.commit(move)
            moved += move.stripe_ids
    assert sorted(moved) == list(whole.stripe_ids)
    assert check(tmp_path / "c.db").violations == ()


def test_small_stripes_get_the_scheme_that_is_cheapest_in_whole_blocks():
    cluster = cluster_of(disks(40, capacity_bytes=TB), config=Config(block_bytes=4096))
    sizes = [4096, 64 * 2**20, 40_000, 100_000, 4096, 2**20, 64 * 2**20]
    stripes = cluster.allocate_many(sizes)
    cheapest = [
        min((k + 3) * -(-size // (k * 4096)) * 4096 for k in range(6, 31)) for size in sizes
    ]
    assert [stripe.chunk_bytes * stripe.scheme.n for stripe in stripes] == cheapest
    assert cluster.status().raw_bytes == sum(cheapest) == sum(d.used_bytes for d in cluster.usage())
    assert cluster.plan() == []
    cluster.set_model_afr("A", 0.1)
    settle(cluster)
    assert str(cluster.locate(1).scheme) == "6-of-9"
    assert_safe(cluster)
    with pytest.raises(InputError, match="keep block_bytes = 4096"):
        cluster.reconfigure(Config(block_bytes=512))
    cluster.reconfigure(Config(fullness=0.8))
    assert cluster.allocate(1).chunk_bytes == 4096


def test_large_stripes_are_widened_whatever_their_padding():
    cluster = cluster_of(disks(48, 0.045, TB), config=Config(preset="field", survive="disk"))
    before = cluster.allocate_many([64 * 2**20 + 9973 * i for i in range(40)])
    assert len({stripe.scheme for stripe in before}) == 1
    cluster.set_model_afr("A", 0.002)
    settle(cluster)
    assert all(cluster.locate(stripe.id).scheme != stripe.scheme for stripe in before)


@pytest.mark.parametrize("stored", [False, True])
def test_a_preview_is_the_plan_and_changes_nothing(tmp_path, stored):
    cluster = filled(hosts(*[6] * 5, afr=0.15), 0.2, tmp_path / "c.db" if stored else None)
    cluster.set_model_afr("A", 0.01)
    cluster.fail("h0-0")
    cluster.allocate(MB)
    before = snapshot(cluster), cluster.usage(), cluster.volumes()
    preview = cluster.preview()
    assert (snapshot(cluster), cluster.usage(), cluster.volumes()) == before
    with pytest.raises(StaleMoveError):
        cluster.commit(preview[0])
    assert cluster.plan() == preview
    for disk in cluster.usage():
        assert disk.used_bytes + disk.reserved_bytes + disk.free_bytes == disk.capacity_bytes
