"""What a caller with several gateways and workers relies on: keys, generations, changes, claims."""

import datetime
import random
import time
from functools import partial

import pytest

from fleetlogs import FleetDay
from tests.cluster.scenes import MB, cluster_of, disks, settle, snapshot
from tiger import (
    ChangesExpiredError,
    Cluster,
    ClusterFullError,
    Config,
    DataClass,
    InputError,
    KeyConflictError,
    StaleMoveError,
    Stripe,
)
from tiger.cluster import days, stripe_table
from tiger.control.room import RoomFinder
from tiger.directory.audit import check
from tiger.directory.directory import Directory

NARROW = Config(schemes=["6-of-9"])


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def anywhere(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return tmp_path / "cluster.db" if request.param == "sqlite" else None


def test_a_key_gives_the_same_stripe_until_that_is_freed(anywhere):
    config = Config(classes={"other": DataClass(fixed_scheme="6-of-9")})
    with cluster_of(disks(12), anywhere, config=config) as cluster:
        first = cluster.allocate(MB, key="it's 100% é?")
        assert cluster.allocate(MB, key=first.key) == first
        assert cluster.status().stripes == 1
        for other in ({"size_bytes": 2 * MB}, {"size_bytes": MB, "data_class": "other"}):
            with pytest.raises(KeyConflictError, match="belongs to stripe 1"):
                cluster.allocate(**other, key=first.key)
        cluster.fail(first.disks[0])
        settle(cluster)
        assert cluster.allocate(MB, key=first.key) == cluster.locate(first.id) != first
        batch = cluster.allocate_many([MB] * 3, keys=["a", first.key, "a"])
        assert [stripe.id for stripe in batch] == [2, 1, 2]
        cluster.free(1, 2)
        assert [cluster.allocate(5, key=key).id for key in ("a", first.key)] == [3, 4]


@pytest.mark.parametrize("keys", [["a"], "ab", ["a", ""], ["a", None], ["a", "x" * 501], 5])
def test_unusable_keys_are_refused(keys):
    with pytest.raises(InputError, match="key"):
        Cluster.open().allocate_many([1, 1], keys=keys)


def chunk_names(stripe):
    return {
        (disk, stripe.id, generation, position)
        for position, (disk, generation) in enumerate(
            zip(stripe.disks, stripe.chunk_generations, strict=True)
        )
    }


@pytest.mark.parametrize("schemes", [None, ["6-of-9"]])
def test_a_store_and_a_cache_that_follow_the_manual_stay_right(anywhere, schemes):
    rng, kinds = random.Random(1), set()
    config = Config(**{"schemes": schemes} if schemes else {})
    with cluster_of(disks(24), anywhere, config=config) as cluster:
        cache = {s.id: s for s in cluster.allocate_many(rng.randrange(1, MB) for _ in range(12))}
        stored, point = set().union(*map(chunk_names, cache.values())), 0
        ever_written = set(stored)
        for upset in (
            lambda: cluster.fail(cluster.locate(1).disks[0]),
            lambda: cluster.set_model_afr("A", 0.3 if schemes else 0.1),
            lambda: cluster.retire(cluster.locate(1).disks[1]),
            lambda: cluster.set_model_afr("A", 0.01),
        ):
            upset()
            for move in cluster.plan():
                kinds.add(move.kind)
                for stripe_id, size in zip(move.stripe_ids, move.new_chunk_bytes, strict=True):
                    old = cluster.locate(stripe_id)
                    new = {(move.new_disks[i], old.id, move.generation, i) for i in move.positions}
                    assert ever_written.isdisjoint(new)
                    ever_written |= new
                    cluster.commit(move.id, [stripe_id])
                    now = cluster.locate(stripe_id)
                    assert old.generation < now.generation == move.generation
                    assert now.chunk_bytes == size
                    stored = (stored | new) - (chunk_names(old) - chunk_names(now))
            cluster.free(freed := max(cache))
            stored = {name for name in stored if name[1] != freed}
            while (changes := cluster.changes(point, limit=5)).stripe_ids:
                cache = {key: cache[key] for key in cache if key not in changes.stripe_ids}
                point = changes.next
            assert point == changes.next == cluster.changes().next
            truth = {stripe.id: stripe for stripe in cluster.stripes()}
            assert all(chunk_names(cache[key]) == chunk_names(truth[key]) for key in cache)
            assert stored == set().union(*map(chunk_names, truth.values()))
            cache = truth
    assert kinds >= ({"rebuild", "add_parity", "drop_parity"} if schemes else {"restripe"})
    assert not anywhere or check(anywhere).violations == ()


def test_a_reader_that_is_too_far_behind_is_told_to_start_again(anywhere, monkeypatch):
    monkeypatch.setattr(stripe_table, "KEPT_CHANGES", 3)
    with cluster_of(disks(9), anywhere) as cluster:
        cluster.allocate_many([MB] * 6)
        assert cluster.changes(0).stripe_ids == ()
        cluster.free(1, 2, 3, 4, 5)
        assert cluster.changes(2).stripe_ids == (3, 4, 5)
        for since in (0, 1, 6):
            with pytest.raises(ChangesExpiredError, match="empty your cache"):
                cluster.changes(since)
        assert cluster.changes().next == 5


def test_a_claim_that_runs_out_is_offered_again_and_a_late_commit_harms_nothing(
    database, monkeypatch
):
    with cluster_of(disks(20), database, config=NARROW) as one, Cluster.open(database) as other:
        one.fail(one.allocate_many([MB // 100] * 400)[0].disks[0])
        assert one.claim("a") is None
        first = one.plan()[0]
        assert one.claim("a", seconds=10) == first == other.claim("a", seconds=10)
        others = [other.claim(f"b{n}") for n in range(len(one.unfinished_moves()))]
        assert others == [*one.unfinished_moves()[1:], None]
        later = time.time() + 11
        monkeypatch.setattr(time, "time", lambda: later)
        assert other.claim("c") == first
        assert one.claim("a") is None
        other.commit(first)
        before = snapshot(one)
        for late in (one.commit, one.abort):
            with pytest.raises(StaleMoveError) as stale:
                late(first.id)
            assert stale.value.outcome == "committed"
        assert snapshot(one) == before
        assert other.claim("c") is None


def test_a_rebuild_of_few_volumes_goes_to_many_disks(tmp_path):
    with cluster_of(disks(200), db := tmp_path / "c.db", config=NARROW) as cluster:
        victim = cluster.allocate_many([6000] * 30_000)[0].disks[0]
        held = cluster.stripes(disk=victim)
        volumes = len({stripe.volume_id for stripe in held})
        cluster.fail(victim)
        moves = cluster.plan()
        assert sorted(i for move in moves for i in move.stripe_ids) == [s.id for s in held]
        targets = {move.new_disks[move.positions[0]] for move in moves}
        assert volumes <= 2 and len(targets) >= 6
        assert cluster.changes(0).stripe_ids == ()
        settle(cluster)
        assert cluster.stripes(disk=victim) == []
    assert check(db).violations == ()


def test_a_retirement_is_undone_half_way_through_its_drain(database):
    with cluster_of(disks(12), database, config=NARROW) as cluster, Cluster.open(database) as other:
        stripes, before = cluster.allocate_many([MB] * 4), cluster.disks()
        cluster.retire(serial := stripes[0].disks[0])
        cluster.commit(move := cluster.plan()[0], [1])
        other.unretire(serial, serial, stripes[0].disks[1])
        assert (cluster.disks(), cluster.unfinished_moves()) == (before, [])
        with pytest.raises(StaleMoveError, match="retirement was undone") as stale:
            cluster.commit(move)
        assert stale.value.outcome == "withdrawn"
        assert [stripe.id for stripe in cluster.stripes(disk=serial)] == [2, 3, 4]
        assert cluster.status().under_protected_volumes == 0
        cluster.fail(serial)
        with pytest.raises(InputError, match="failed"):
            cluster.unretire(serial)
    assert check(database).violations == ()


@pytest.mark.parametrize("days_away", [0, 3])
def test_the_days_of_an_undone_retirement_are_no_evidence(tmp_path, days_away):
    dates = (datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in range(99))
    with cluster_of(disks(10, None), db := tmp_path / "c.db") as cluster:
        for day in range(8):
            cluster.observe(FleetDay(next(dates)))
            if day == 2:
                cluster.retire("A0")
            if day == 2 + days_away:
                cluster.unretire("A0")
        spans = cluster._ledger._state.plane.disks.spans(datetime.date(2024, 1, 8).toordinal())
    with Directory(db) as directory, directory.reading() as connection:
        counted = connection.exec_driver_sql("SELECT SUM(disk_days) FROM days").scalar()
    first_days = spans.first_day.clip(datetime.date(2024, 1, 1).toordinal())
    assert counted == ((spans.last_day - first_days + 1) * spans.weight).sum()
    assert counted == 80 - (days_away + 1 if days_away else 0)


def test_advance_observes_each_date_once_and_refuses_a_long_gap(tmp_path, monkeypatch):
    today = days.calendar_day()
    with Cluster.open(db := tmp_path / "c.db") as one, Cluster.open(db) as other:
        one.add_disks(disks(9))
        monkeypatch.setattr(days, "calendar_day", lambda: today + 2)
        one.advance()  # Like any first observed day, it follows all that came before.
        monkeypatch.setattr(days, "calendar_day", lambda: today + 5)
        for cluster in (one, other, one):
            cluster.advance()
            assert cluster.disks()[0].age_days == 6
        monkeypatch.setattr(days, "calendar_day", lambda: today + 100)
        with pytest.raises(InputError, match="observe the days since then"):
            one.advance()
    assert check(db).violations == ()


def test_a_refused_batch_leaves_no_trace_and_is_not_searched_again(anywhere, monkeypatch):
    def life(cluster, refusals):
        cluster.add_disks(disks(12, capacity_bytes=10 * MB))
        cluster.allocate(MB)
        for _ in range(refusals):
            with pytest.raises(ClusterFullError):
                cluster.allocate_many([MB] * 200, keys=map(str, range(200)))
            with pytest.raises(ClusterFullError):
                cluster.allocate(200 * MB)
            monkeypatch.setattr(RoomFinder, "find", None)
            monkeypatch.setattr(Directory, "restore", None)
        monkeypatch.undo()
        cluster.allocate_many([2 * MB] * 20, keys=map(str, range(20)))
        return snapshot(cluster), cluster.usage(), cluster.volumes()

    with Cluster.open(anywhere) as cluster:
        assert life(cluster, 2) == life(Cluster.open(), 0)
    assert not anywhere or check(anywhere).violations == ()


def test_calls_together_take_one_write_and_a_refusal_fails_only_its_own(database):
    def revision():
        with Directory(database) as directory, directory.reading() as connection:
            return directory.run(connection).revision

    with cluster_of(disks(10), database, config=NARROW) as cluster:
        cluster.fail(cluster.allocate(MB).disks[0])
        (move,), before = cluster.plan(), revision()
        keyed, commit = partial(cluster.allocate, MB, key="k"), partial(cluster.commit, move)
        too_much = partial(cluster.allocate_many, [1000 * MB] * 9)
        calls = [keyed, commit, too_much, keyed, commit, cluster.status, partial(cluster.free, 1)]
        stripe, *answers = cluster.together(calls)
        assert answers[2] == stripe
        kinds = [type(None), ClusterFullError, Stripe, StaleMoveError, InputError, type(None)]
        assert list(map(type, answers)) == kinds
        with pytest.raises(ZeroDivisionError):
            cluster.together([partial(cluster.allocate, MB), lambda: 1 / 0])
        assert (cluster.stripes(), revision()) == ([stripe], before + 1)
    assert check(database).violations == ()
