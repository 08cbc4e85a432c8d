import random

import pytest

from tests.cluster.hosts import CAPACITY, filled, host, hosts, mean_k, most_in_one, serials
from tests.cluster.scenes import MB, assert_safe, cluster_of, commit_plan, settle
from tiger import Config, DataClass, Disk, NoSafeSchemeError
from tiger.directory.audit import check

FIVE = [12] * 5


@pytest.mark.parametrize(
    ("fleet", "level", "least_k"),
    [
        (hosts(*FIVE), "host", 9),
        (hosts(*[12] * 12), "host", 24),
        (hosts(*[10] * 12, racks=6), "rack", 12),
    ],
)
def test_no_stripe_is_exposed_at_first_or_after_an_eventful_week(fleet, level, least_k):
    cluster = filled(fleet)
    week = [
        lambda: None,
        lambda: cluster.fail("h0-0", "h1-3"),
        lambda: cluster.set_afrs({"h2-1": 0.6, "h3-1": 0.3}),
        lambda: cluster.retire("h4-2"),
        lambda: cluster.add_disks(host("new", rack="r0" if level == "rack" else None)),
        lambda: cluster.set_model_afr("A", 0.015),
    ]
    for event in week:
        event()
        settle(cluster)
        status = cluster.status()
        assert (status.survive, status.exposed_volumes, status.under_protected_volumes) == (
            level,
            0,
            0,
        )
        assert most_in_one(cluster, level) <= 3
        assert mean_k(cluster) >= least_k
    assert_safe(cluster)


@pytest.mark.parametrize(
    "placement",
    ["domains", "copyset", "shifted", random.sample, lambda disks, count: disks[:count]],
)
def test_the_spread_binds_every_placement(placement):
    named = {"placement": placement} if isinstance(placement, str) else {}
    cluster = cluster_of(
        hosts(*[8] * 8), config=Config(**named), placement=None if named else placement
    )
    cluster.allocate_many([36 * MB] * 200)
    cluster.fail(cluster.locate(1).disks[0])
    cluster.retire(cluster.locate(1).disks[5])
    settle(cluster)
    assert (most_in_one(cluster, "host"), mean_k(cluster)) == (3, 18)
    assert_safe(cluster)


def test_the_domains_policy_spreads_over_the_hosts_of_a_rack():
    config = Config(placement="domains", survive="disk", schemes=["9-of-12"])
    cluster = cluster_of(hosts(*[6] * 12, racks=2), config=config)
    cluster.allocate_many([36 * MB] * 30)
    assert (most_in_one(cluster, "rack"), most_in_one(cluster, "host")) == (6, 1)


@pytest.mark.parametrize(
    "fleet",
    [
        hosts(24, 24, 12, 6, 6),
        hosts(20, 12, 12, 8, 8, 4, 4),
        hosts(6, 6, 6)
        + host("big", 4, capacity_bytes=2 * CAPACITY)
        + host("small", 9, capacity_bytes=CAPACITY // 3),
    ],
)
def test_uneven_hosts_hold_what_the_baseline_would(fleet):
    cluster = filled(fleet, 0.89, survive="host")
    assert most_in_one(cluster, "host") <= 3


def test_hosts_that_are_a_little_too_uneven_expose_only_the_last_of_the_data():
    cluster = filled(hosts(2, 2, 4, 4, 12), 0.7)
    assert (cluster.status().survive, cluster.status().exposed_volumes) == ("host", 0)
    cluster.allocate_many([36 * MB] * 70)
    settle(cluster)
    assert 0 < cluster.status().exposed_volumes < cluster.status().volumes / 2


def test_a_lost_host_is_rebuilt_on_the_others():
    cluster = filled(hosts(*FIVE), 0.6)
    cluster.fail(*serials(cluster, "h0"))
    assert cluster.lost_stripes() == []
    assert {move.kind for move in settle(cluster)} == {"rebuild"}
    assert (cluster.status().exposed_volumes, most_in_one(cluster, "host")) == (0, 3)


@pytest.mark.parametrize("survive", ["auto", "host"])
def test_a_rebuild_with_no_host_left_goes_ahead_and_is_mended_later(tmp_path, survive):
    cluster = filled(hosts(8, 8, 8), 0.3, tmp_path / "c.db", survive=survive, schemes=["6-of-9"])
    cluster.fail(*serials(cluster, "h0"))
    settle(cluster)
    status = cluster.status()
    assert (status.under_protected_volumes, most_in_one(cluster, "host")) == (0, 5)
    assert status.exposed_volumes == status.volumes == check(tmp_path / "c.db").exposed_volumes
    cluster.add_disks(host("new", 8))
    assert cluster.plan(budget_bytes=0) == []
    assert {(move.reason, move.urgent) for move in settle(cluster)} == {("exposed", False)}
    assert cluster.status().exposed_volumes == check(tmp_path / "c.db").exposed_volumes == 0


def test_more_hosts_allow_wider_stripes():
    cluster = filled(hosts(6, 6, 6), 0.5)
    assert mean_k(cluster) == 6
    cluster.add_disks(disk for name in "abc" for disk in host(name, 6))
    settle(cluster)
    assert (mean_k(cluster), most_in_one(cluster, "host")) == (12, 3)


def test_too_few_hosts_are_reported_under_auto_and_refused_when_named():
    cluster = cluster_of(hosts(12, 12))
    cluster.allocate(MB)
    assert (cluster.status().survive, cluster.status().exposed_volumes) == ("disk", 1)
    assert cluster.volumes()[0].health == "exposed"
    with pytest.raises(NoSafeSchemeError, match=r"loss of a host.*add hosts"):
        cluster_of(hosts(12, 12), config=Config(survive="host")).allocate(MB)
    content = cluster_of(hosts(12, 12), config=Config(survive="disk"))
    content.allocate(MB)
    assert content.status().exposed_volumes == 0


def test_a_few_failed_disks_do_not_lower_the_level():
    cluster = cluster_of(hosts(12, 12, 12))
    cluster.fail("h0-0", "h0-1", "h0-2")
    assert str(cluster.allocate(MB).scheme) == "6-of-9"
    assert cluster.status().exposed_volumes == 0


@pytest.mark.parametrize(
    ("count", "settings", "scheme", "most"),
    [
        (8, {"spare_parities": 1}, "13-of-16", 2),
        (8, {"preset": "field"}, "20-of-24", 3),
        (4, {"preset": "field", "survive": "host"}, "6-of-9", 3),
    ],
)
def test_spare_parities_are_left_after_the_loss(count, settings, scheme, most):
    cluster = cluster_of(hosts(*[8] * count), config=Config(**settings))
    assert str(cluster.allocate(2**30).scheme) == scheme
    assert most_in_one(cluster, "host") == most


def test_a_level_includes_those_below_it_and_a_disk_with_no_label_is_its_own_unit():
    fleet = [disk for site in "abcd" for disk in host(site, 6, datacenter=site)]
    fleet += host("nowhere", 12) + [Disk(f"loose{i}", "A", CAPACITY, afr=0.01) for i in range(2)]
    cluster = cluster_of(fleet, config=Config(survive="datacenter"))
    cluster.allocate_many([36 * MB] * 50)
    assert most_in_one(cluster, "host") == 3


def test_a_code_that_is_not_mds_is_asked_whether_the_loss_is_decodable():
    config = Config(survive="host", classes={"local": DataClass(fixed_scheme="lrc:10,6,2")})
    cluster = cluster_of(hosts(8, 8, 8), config=config)
    cluster.allocate_many([36 * MB] * 20, data_class="local")
    cluster.fail(cluster.locate(1).disks[0])
    commit_plan(cluster)
    for volume in cluster.volumes():
        for name in ("h0", "h1", "h2"):
            lost = sum(1 << i for i, disk in enumerate(volume.disks) if disk.startswith(name))
            assert volume.scheme.survives(lost)


def test_no_volumes_are_proposed_where_too_few_hosts_have_room():
    asked = []

    def emptiest(disks, count, kept=()):
        asked.append(len(kept))
        return sorted(disks, key=lambda disk: -disk.free_bytes)[:count]

    cluster = filled(hosts(8, 8, 8), 0.1, placement=emptiest, survive="host", schemes=["6-of-9"])
    cluster.fail(*serials(cluster, "h0"))
    settle(cluster)
    asked.clear()
    assert cluster.plan() == []
    assert cluster.status().exposed_volumes > 0
    assert asked.count(0) == 0
