"""On hardware that was upgraded piecemeal, Tiger does whatever the fixed code would."""

import logging

import pytest

from tests.cluster.duel import TB, Side, duel
from tests.cluster.hosts import filled, host, hosts, serials
from tests.cluster.scenes import MB, cluster_of, disks, settle
from tiger import Cluster, ClusterFullError, Config, Disk, queries

STRIPE = TB // 10


def field(*sizes_by_host, afr=0.02, seed=0, preset="field", **settings):
    fleet = [
        Disk(f"h{number}-{slot}", "A", size * TB, afr=afr, host=f"h{number}")
        for number, sizes in enumerate(sizes_by_host)
        for slot, size in enumerate(sizes)
    ]
    return Side(fleet, seed, preset=preset, **settings)


@pytest.mark.parametrize("seed", [4, 25, 53, 2203])
def test_on_random_hardware_no_promise_is_broken(seed):
    """Disks of all sizes; one large host; racks on which levelling could undo other moves; and a
    lost host that leaves only the reserve to mend its rebuild in."""
    assert duel(seed) == []


def test_one_large_disk_in_each_host_holds_the_baselines_data_and_is_rebuilt():
    side = field(*[[4, 4, 4, 16]] * 6)
    assert side.cluster.status().allocatable_bytes == pytest.approx(0.9 * 168 * TB / 1.5, rel=0.02)
    assert side.fill(STRIPE) * STRIPE >= 0.98 * 0.9 * 168 * TB / 1.5
    assert side.cluster.status().allocatable_bytes < TB
    assert max(volume.scheme.overhead for volume in side.cluster.volumes()) == 1.5
    side.cluster.fail("h0-0")
    side.settle()
    assert side.shares() == {"stuck": 0, "exposed": 0, "lost": 0}


def test_a_drain_onto_large_disks_narrows_the_stripes_and_exposes_none():
    side = field(*[[4] * 6] * 6)
    side.fill(STRIPE, 980)
    side.add([Disk(f"new{i}", "A", 16 * TB, afr=0.02, host=f"h{i}") for i in range(6)])
    side.cluster.retire(*(f"h{number}-{slot}" for number in range(6) for slot in range(3)))
    drained = []
    while moves := side.cluster.plan():
        drained.append([d.drained_share for d in side.cluster.usage() if d.serial == "h0-0"])
        for move in moves:
            side.cluster.commit(move)
        assert side.shares()["exposed"] == 0
    assert side.shares()["stuck"] == 0
    assert drained[0] == [0] and 0 < drained[1][0] < 1
    assert all(disk.drained_share is None for disk in side.cluster.usage())


def test_beside_one_large_host_only_data_that_does_not_fit_is_exposed_with_one_warning(caplog):
    side = field(*[[4] * 6] * 4, [4] * 32)
    with caplog.at_level(logging.WARNING, "tiger"):
        # The small hosts hold six chunks in nine of what survives a host: 96 TB of data.
        side.fill(STRIPE, 940)
        assert (side.cluster.status().survive, side.shares()["exposed"]) == ("host", 0)
        assert not caplog.records
        assert 940 + side.fill(STRIPE) >= 0.98 * 0.9 * 2240 / 1.5
    assert len(caplog.records) == 1 and "loss of one host" in caplog.text
    status = side.cluster.status()
    assert (1 - side.shares()["exposed"]) * status.user_bytes >= 94 * TB


def test_a_repeated_refusal_searches_no_more_until_space_is_freed():
    asked = []
    cluster = cluster_of(disks(12), placement=lambda disks, count: asked.append(1) or disks)
    with pytest.raises(ClusterFullError):
        while stripe := cluster.allocate(100 * MB):
            last = stripe
    asked.clear()
    with pytest.raises(ClusterFullError):
        cluster.allocate(100 * MB)
    assert not asked
    cluster.free(last.id)
    assert cluster.allocate(100 * MB)


def no_room(cluster):
    cluster.allocate_many([36 * MB] * 60)
    cluster.fail(*serials(cluster, "h0")[:2], *serials(cluster, "h1")[:1])


def too_few_units(cluster):
    cluster.retire(*serials(cluster, "h0"), *serials(cluster, "h1"))


def io_cap(cluster):
    cluster.set_model_afr("A", 0.079)


def disks_down(cluster):
    cluster.mark_down("h0-0")


def no_safe_scheme(cluster):
    cluster.set_model_afr("A", 5.0)


@pytest.mark.parametrize("cause", [no_room, too_few_units, io_cap, disks_down, no_safe_scheme])
def test_a_volume_in_trouble_says_why_it_has_no_move(cli, tmp_path, cause):
    db, schemes = tmp_path / "c.db", ["12-of-15" if cause is io_cap else "6-of-9"]
    fleet = hosts(*[3] * (6 if cause is io_cap else 4))
    share = 0.6 if cause is no_room else 0.05
    with filled(
        fleet, share, db, schemes=schemes, extra_parities=0, near_risk_margin=0.05
    ) as cluster:
        assert {volume.blocked_by for volume in cluster.volumes()} == {None}
        cause(cluster)
        cluster.plan(budget_bytes=0) if cause is io_cap else settle(cluster)
    with Cluster.open(db) as cluster:
        blocked = [volume for volume in cluster.volumes() if volume.health != "healthy"]
        assert {volume.blocked_by for volume in blocked} == {cause.__name__}
        assert queries.volumes(db)["blocked_bytes"].keys() == {cause.__name__}
        assert "has no move" in cli("volumes", "--db", db).out
        assert "had no move" in queries.explain(db, volume=blocked[0].id)["story"][-1]
        cluster.mark_up("h0-0")
        cluster.set_model_afr("A", 0.01)
        cluster.add_disks(disk for name in "abc" for disk in host(name, 3))
        settle(cluster)
        assert {volume.blocked_by for volume in cluster.volumes()} == {None}


TWO_LARGE_HOSTS = [[16] * 8] * 2 + [[4] * 4] * 6


def test_plans_come_to_rest_where_not_all_data_can_survive_a_host():
    side = field(*TWO_LARGE_HOSTS)
    side.fill(TB // 2, 358)
    side.cluster.retire(*(f"h3-{slot}" for slot in range(4)))
    side.settle()
    assert side.cluster.status().transition_bytes < 4 * 179 * TB


def test_a_small_budget_mends_as_much_exposure_as_a_large_one():
    exposed = []
    for budget_bytes in (15 * TB, 1000 * TB):
        side = field(*TWO_LARGE_HOSTS, schemes=["6-of-9"])
        side.fill(TB // 2, 358)
        side.cluster.retire(*(f"h3-{slot}" for slot in range(4)))
        while moves := side.cluster.plan(budget_bytes=budget_bytes):
            for move in moves:
                side.cluster.commit(move)
        exposed.append(side.shares()["exposed"])
    assert 0 < exposed[0] <= exposed[1] + 0.03


def test_the_last_stripe_that_fits_is_not_exposed_for_it():
    side = field(*[[2] * 5] * 4)
    assert side.fill(40 * TB // 3000) > 1790 and side.shares()["exposed"] == 0


def test_a_scheme_whose_room_just_ends_makes_way_for_a_narrower_one():
    side = field(*[[4] * 4] * 9, [24] * 14, afr=0.04, seed=33)
    assert side.fill(160 * 10**9) >= 0.98 * 0.9 * 480 / 1.5 / 0.16


def test_no_data_is_exposed_in_order_to_hold_more_than_the_baseline():
    exposed_bytes = []
    for settings in ({}, {"schemes": ["6-of-9"]}):
        side = field([16] * 12, *[[4] * 6] * 7, **settings)
        exposed_bytes.append(side.fill(TB // 2) * TB / 2 * side.shares()["exposed"])
    assert exposed_bytes[0] <= exposed_bytes[1] + 2 * TB


def test_exposed_data_leaves_the_last_small_disks_to_the_baseline():
    """Once no more data can survive a host, stripes of 11 would use two disks too many."""
    sizes_by_host = [[16, 12], [12, 4, 16], [2, 24, 2], [24, 16, 4, 16, 16, 8, 16]]
    side = field(*sizes_by_host, afr=0.04, preset="paper")
    assert side.fill(STRIPE) * STRIPE >= 0.98 * 0.9 * 188 * TB / 1.5


def test_where_wider_stripes_would_hold_no_more_data_tiger_is_the_fixed_code():
    side = field(*[[2] * 5] * 7, [24] * 8)
    side.fill(STRIPE, 600)
    side.settle()
    assert {str(volume.scheme) for volume in side.cluster.volumes()} == {"6-of-9"}


@pytest.mark.parametrize("leave", ["fail", "retire"])
def test_small_disks_full_of_wide_stripes_make_room_beside_a_new_large_host(leave):
    """Only the baseline, crowded onto the large host, fits on what is left."""
    side = field(*[[4] * 3] * 8)
    side.fill(STRIPE, 570)
    side.add([Disk(f"new{i}", "A", 16 * TB, afr=0.02, host="large") for i in range(6)])
    assert side.fill(STRIPE, 250) == 250
    for number in range(2):
        getattr(side.cluster, leave)(*(f"h{number}-{slot}" for slot in range(3)))
        assert side.settle() <= 10
    assert side.shares()["stuck"] == 0 < side.shares()["exposed"] < 1
    assert not side.needless


def test_a_drain_with_room_only_on_one_large_host_ends_and_exposes_only_some_data():
    side = field(*[[4] * 5] * 4, [16] * 9)
    side.fill(STRIPE, 1000)
    side.cluster.retire("h0-0", "h1-0", "h4-0")
    side.settle()
    assert side.shares()["stuck"] == 0 < side.shares()["exposed"] < 1


@pytest.mark.parametrize("survive", ["auto", "host"])
def test_what_a_rebuild_had_to_expose_is_mended_with_no_budget_even_after_a_restart(
    tmp_path, survive
):
    fleet = field(*[[2, 2, 4, 4, 10]] * 6).disks.values()
    with Cluster.open(db := tmp_path / "c.db", config=Config(survive=survive)) as cluster:
        cluster.add_disks(fleet)
        cluster.allocate_many([144 * 10**9] * 467)
        cluster.fail("h0-4")
        settle(cluster)
        cluster.add_disks(Disk(f"new{i}", "A", 22 * TB, afr=0.02, host="large") for i in range(6))
        cluster.retire(*serials(cluster, "h1"))
        settle(cluster)
        cluster.fail(*serials(cluster, "h2"))
        for move in cluster.plan(budget_bytes=0):
            cluster.commit(move)
        assert any(v.exposed and v.health != "degraded" for v in cluster.volumes())
    with Cluster.open(db) as cluster:
        while moves := cluster.plan(budget_bytes=0):
            for move in moves:
                cluster.commit(move)
        assert cluster.status().exposed_volumes == cluster.status().under_protected_volumes == 0


def test_exposure_that_a_rebuild_could_not_avoid_waits_for_the_cap_when_a_host_comes_later():
    side = field(*[[4] * 6] * 3)
    side.fill(STRIPE, 100)
    side.cluster.fail(*(f"h0-{slot}" for slot in range(6)))
    side.settle()
    side.add([Disk(f"new{i}", "A", 4 * TB, afr=0.02, host="new") for i in range(6)])
    assert not side.cluster.plan(budget_bytes=0)
    assert {volume.blocked_by for volume in side.cluster.volumes()} == {"io_cap"}
    side.settle()
    assert side.shares()["exposed"] == 0


def test_where_data_is_exposed_for_lack_of_room_the_cluster_promises_no_more_and_says_why():
    side = field(*[[4] * 4] * 8, afr=0.015, preset="paper")
    side.fill(2 * STRIPE, 340)
    side.add([Disk(f"new{i}", "A", 20 * TB, afr=0.015, host="large") for i in range(10)])
    side.cluster.retire(*(f"h{number}-{slot}" for number in range(2) for slot in range(4)))
    side.settle()
    promised_bytes = side.cluster.status().allocatable_bytes
    assert side.fill(2 * STRIPE) * 2 * STRIPE == pytest.approx(promised_bytes, rel=0.02)
    side.cluster.plan(budget_bytes=0)
    assert {volume.blocked_by for volume in side.cluster.volumes() if volume.exposed} == {"no_room"}


@pytest.mark.parametrize("preset", ["paper", "field"])
def test_where_a_little_data_cannot_survive_a_host_only_a_little_is_exposed_and_not_wide(preset):
    """The small hosts hold 170 TB of what survives the large one, and the data is 172 TB."""
    sizes_by_host = [8] * 12, [8] * 9, [4] * 9, [12] * 4, [4] * 6, [14] * 3, [10] * 2
    side = field(*sizes_by_host, afr=0.015, preset=preset)
    side.fill(172 * TB // 500, 500)
    side.add([Disk(f"new{i}", "A", 20 * TB, afr=0.015, host="new") for i in range(6)])
    side.cluster.retire(*serials(side.cluster, "h1"))
    settle(side.cluster)
    side.cluster.fail(*serials(side.cluster, "new"))
    side.settle(budget_bytes=0)
    assert side.shares()["stuck"] == 0 < side.shares()["exposed"] < 0.05
    assert max(volume.scheme.n for volume in side.cluster.volumes()) <= 21


def test_data_that_is_exposed_for_lack_of_room_is_not_widened():
    side = field(*[[16] * 5] * 2, *[[8] * 5] * 3, *[[4] * 5] * 3, afr=0.015, preset="paper")
    side.fill(TB // 3, 490)
    side.add([Disk(f"new{i}", "A", 20 * TB, afr=0.015, host="new") for i in range(6)])
    for name in ("h2", "h0"):
        side.cluster.fail(*serials(side.cluster, name))
        settle(side.cluster)
    side.fill(TB // 3)
    side.settle()
    assert {str(volume.scheme) for volume in side.cluster.volumes() if volume.exposed} == {"6-of-9"}
