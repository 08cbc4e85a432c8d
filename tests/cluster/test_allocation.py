import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from tests.cluster.scenes import (
    MB,
    TARGET_YEARS,
    assert_nothing_overfull,
    assert_safe,
    cluster_of,
    disks,
    settle,
    snapshot,
)
from tiger import (
    Cluster,
    ClusterFullError,
    Config,
    DataClass,
    DirectoryError,
    Disk,
    InputError,
    NoSafeSchemeError,
    Scheme,
    UnknownStripeError,
)


def fill(cluster, size_bytes, **options):
    with pytest.raises(ClusterFullError, match="too full"):
        for _ in range(10_000):
            cluster.allocate(size_bytes, **options)


@pytest.mark.parametrize(
    ("count", "afr", "scheme"),
    [(9, 0.02, "6-of-9"), (12, 0.02, "9-of-12"), (40, 0.02, "30-of-33"), (40, None, "6-of-9")],
)
def test_a_stripe_gets_the_cheapest_scheme_that_its_disks_allow(count, afr, scheme):
    cluster = cluster_of(disks(count, afr))
    stripe = cluster.allocate(64 * 2**20)
    assert str(stripe.scheme) == scheme
    assert cluster.locate(stripe.id) == stripe
    assert_safe(cluster)
    assert cluster.plan() == []


def test_stripes_go_to_the_emptiest_volumes_before_a_new_one_is_made():
    cluster = cluster_of(disks(9), config=Config(fragment_bytes=4096))
    stripes = cluster.allocate_many([6 * 512] * 24)
    assert [stripe.volume_id for stripe in stripes] == [0] * 8 + [1] * 8 + [2] * 8
    cluster.free(*(stripe.id for stripe in stripes[:2] + stripes[8:14]))
    again = [cluster.allocate(6 * 512).volume_id for _ in range(9)]
    assert again[:4] == [1] * 4
    assert Counter(again[:8]) == {0: 2, 1: 6}
    assert again[8] == 3


@pytest.mark.parametrize(
    ("count", "capacity_bytes", "size_bytes"),
    [(9, 1000, 61), (12, MB, 100_000), (40, 100 * MB, 64 * MB), (40, 4 * 10**12, 10**12)],
)
def test_a_cluster_fills_to_its_fullness_and_then_changes_no_more(
    count, capacity_bytes, size_bytes
):
    cluster = cluster_of(disks(count, capacity_bytes=capacity_bytes))
    fill(cluster, size_bytes)
    before = snapshot(cluster)
    assert 0.87 < before[0].raw_bytes / before[0].capacity_bytes <= 0.9
    assert_nothing_overfull(cluster)
    with pytest.raises(ClusterFullError):
        cluster.allocate(size_bytes)
    assert snapshot(cluster) == before
    cluster.free(*(stripe.id for stripe in before[2]))
    assert cluster.status().volumes == 0
    fill(cluster, size_bytes)
    assert cluster.status().stripes == pytest.approx(before[0].stripes, rel=0.03)


def test_space_freed_in_small_pieces_serves_a_large_stripe_of_another_class():
    config = Config(classes={"copies": DataClass(fixed_scheme="1-of-3")})
    cluster = cluster_of(disks(9, capacity_bytes=100_000), config=config)
    fill(cluster, 3000)
    cluster.free(*(stripe.id for stripe in cluster.stripes()[::2]))
    assert cluster.allocate(30_000, data_class="copies").scheme == Scheme(1, 3)
    assert_nothing_overfull(cluster)


@pytest.mark.parametrize("stored", [False, True])
def test_a_batch_that_does_not_fit_allocates_nothing(tmp_path, stored):
    cluster = cluster_of(disks(9, capacity_bytes=MB), tmp_path / "c.db" if stored else None)
    first = cluster.allocate(100)
    with pytest.raises(ClusterFullError):
        cluster.allocate_many([MB] * 7)
    assert (cluster.stripes(), cluster.status().volumes) == ([first], 1)
    assert cluster.allocate(100).id == first.id + 1


@pytest.mark.parametrize(
    ("fleet", "message"),
    [([], "0 disks"), (disks(8), "6-of-9, needs 9"), (disks(40, 2), "16.0%.*200.0%")],
)
def test_where_no_scheme_is_safe_the_error_says_why_and_nothing_changes(fleet, message):
    cluster = cluster_of(fleet)
    before = snapshot(cluster)
    with pytest.raises(NoSafeSchemeError, match=message):
        cluster.allocate(MB)
    assert snapshot(cluster) == before


def test_a_few_good_disks_are_found_among_many_bad_ones():
    cluster = cluster_of(disks(200, 0.9, model="bad") + disks(9, 0.15))
    cluster.allocate_many([100 * MB] * 5)
    assert_safe(cluster)


def test_a_volume_that_became_unsafe_takes_no_new_stripe():
    cluster = cluster_of(disks(40))
    cluster.allocate(1000)
    cluster.set_model_afr("A", 0.1)
    assert_safe(cluster, [cluster.allocate(1000)])


def test_each_class_keeps_its_own_target_or_scheme_on_the_same_disks():
    classes = {
        "gold": DataClass(target_years=1000 * TARGET_YEARS, schemes=["20-of-23", "10-of-15"]),
        "legacy": DataClass(fixed_scheme="10-of-12"),
    }
    cluster = cluster_of(disks(40), config=Config(classes=classes))
    plain, gold, legacy = (cluster.allocate(MB, data_class=c) for c in ("default", *classes))
    assert [str(own.scheme) for own in (plain, gold, legacy)] == [
        "30-of-33",
        "10-of-15",
        "10-of-12",
    ]
    assert cluster.allocate(MB, data_class="legacy").volume_id == legacy.volume_id
    cluster.set_model_afr("A", 0.1)
    cluster.fail(legacy.disks[0])
    settle(cluster)
    assert cluster.locate(legacy.id).scheme == legacy.scheme
    assert cluster.locate(legacy.id).disks[1:] == legacy.disks[1:]
    assert cluster.stripes(disk=legacy.disks[0]) == []
    assert_safe(cluster, [cluster.locate(plain.id)])
    assert_safe(cluster, [cluster.locate(gold.id)], 1000 * TARGET_YEARS)


def test_a_class_can_be_added_later_but_settings_never_change_by_accident(database):
    config = Config(classes={"b": DataClass(fixed_scheme="1-of-3")})
    wider = Config(classes={"a": DataClass(fixed_scheme="2-of-4"), **config.classes})
    with cluster_of(disks(12), database, config=config) as one, Cluster.open(database) as other:
        stripes = [one.allocate(MB), one.allocate(MB, data_class="b")]
        with pytest.raises(InputError, match=r"other settings \(classes\).*reconfigure"):
            Cluster.open(database, config=wider)
        with pytest.raises(InputError, match="'b' has used 1-of-3"):
            one.reconfigure(Config())
        one.reconfigure(wider)
        assert other.stripes() == stripes
        assert other.allocate(MB, data_class="a").scheme == Scheme(2, 4)


def test_the_views_and_the_audit_describe_a_cluster(tmp_path, cli):
    with cluster_of([*disks(11), Disk("new", "B", 1e9, age_days=7)], tmp_path / "c.db") as cluster:
        stripe = cluster.allocate(MB)
    with closing(sqlite3.connect(tmp_path / "c.db")) as db:
        placed = db.execute("SELECT serial, bytes FROM v_fragments ORDER BY position").fetchall()
        new = db.execute("SELECT age_days, afr FROM v_disks WHERE serial = 'new'").fetchall()
        assert db.execute("SELECT * FROM v_days").fetchall() == []
    assert placed == [(serial, stripe.chunk_bytes) for serial in stripe.disks]
    assert new == [(7, 0.16)]
    assert cli("check", "--json", "--db", tmp_path / "c.db").json["ok"]
    assert "cluster" in cli("replay", "synthetic:demo", "--db", tmp_path / "c.db").err


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.allocate(0), "size_bytes is 0"),
        (lambda c: c.allocate(1.5), "whole number"),
        (lambda c: c.allocate("1"), "whole number"),
        (lambda c: c.allocate(1, data_class="gold"), "no class of data"),
        (lambda c: c.add_disks([Disk("new", "B", MB), Disk("A0", "A", MB)]), "two live disks"),
        (lambda c: c.add_disks(["new"]), "takes a list"),
        (lambda c: Disk("x", "A", MB, afr=float("nan")), "disk 'x': nan is not an AFR"),
        (lambda c: Disk("x", "A", -1), "capacity_bytes"),
        (lambda c: Disk("x\0", "A", MB), "printable"),
        (lambda c: c.fail("A0", "nobody"), "'nobody'"),
        (lambda c: c.fail(["A0"]), "by its serial"),
        (lambda c: c.set_afrs({"A0": 0.1, "A1": -1}), "not an AFR"),
        (lambda c: c.set_model_afr("Z", 0.1), "the models are A"),
        (lambda c: c.free(1, 2), "stripe 2 does not exist"),
        (lambda c: c.plan(budget_bytes=-1), "zero or more"),
        (lambda c: c.commit("1"), "not a move"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(mistake, message):
    cluster = cluster_of(disks(9))
    cluster.allocate(MB)
    before = snapshot(cluster)
    with pytest.raises(InputError, match=message):
        mistake(cluster)
    assert snapshot(cluster) == before


def test_a_freed_stripe_and_a_closed_cluster_are_gone():
    with cluster_of(disks(9)) as cluster:
        stripe = cluster.allocate(MB)
        cluster.free(stripe.id)
        with pytest.raises(UnknownStripeError, match="was freed"):
            cluster.locate(stripe.id)
        assert cluster.allocate(MB).id != stripe.id
    with pytest.raises(DirectoryError, match="closed"):
        cluster.allocate(MB)


def test_a_size_for_a_list_or_text_for_a_budget_is_refused_with_the_remedy():
    with Cluster.open() as cluster:
        with pytest.raises(InputError, match="a list of sizes"):
            cluster.allocate_many(100)
        with pytest.raises(InputError, match="give zero or more"):
            cluster.plan(budget_bytes="1TB")
