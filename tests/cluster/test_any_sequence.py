"""A stateful property test: two handles on one directory, checked against a plain dictionary."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from tests.cluster.scenes import assert_nothing_overfull, assert_safe, snapshot
from tiger import (
    Cluster,
    ClusterFullError,
    Config,
    DataClass,
    Disk,
    NoSafeSchemeError,
    StaleMoveError,
)
from tiger.directory.audit import audit
from tiger.directory.directory import Directory

CONFIG = Config(
    schemes=["6-of-9", "8-of-11", "12-of-15"], classes={"copies": DataClass(fixed_scheme="1-of-3")}
)
AFRS = st.sampled_from([0.01, 0.06, 0.15, 0.3, None])
SIZES = st.lists(st.sampled_from([1, 999, 7001, 20_000, 150_001]), min_size=1, max_size=12)
CHOICE = st.integers(0, 1000)


def pick(items, choice):
    return list(items)[choice % len(items)]


class AnySequence(RuleBasedStateMachine):
    @initialize(
        count=st.integers(10, 20), afr=st.sampled_from([0.01, 0.15]), sizes=SIZES, later=AFRS
    )
    def open(self, count, afr, sizes, later):
        """With moves under way from the start, since few random steps would lead to any."""
        self.folder = tempfile.TemporaryDirectory()
        self.db = Path(self.folder.name) / "cluster.db"
        self.cluster, self.other = Cluster.open(self.db, config=CONFIG), Cluster.open(self.db)
        self.rows = Directory(self.db)
        self.places, self.moves, self.added = {}, [], 0
        self.add(count, afr, 200_000)
        self.allocate([20_000, *sizes], "default")
        self.cluster.retire(self.places[1][1][0])
        self.change_afr("AB", later, then_plan=True)

    def teardown(self):
        if hasattr(self, "rows"):
            for opened in (self.cluster, self.other, self.rows):
                opened.close()
            self.folder.cleanup()

    @rule(count=st.integers(1, 6), afr=AFRS, capacity=st.sampled_from([30_000, 200_000]))
    def add(self, count, afr, capacity):
        numbers, self.added = range(self.added, self.added + count), self.added + count
        self.cluster.add_disks(Disk(f"d{i}", "AB"[i % 2], capacity, afr=afr) for i in numbers)

    @rule(sizes=SIZES, data_class=st.sampled_from(["default", "default", "copies"]))
    def allocate(self, sizes, data_class):
        for size_bytes in sizes:
            try:
                stripe = self.cluster.allocate(size_bytes, data_class=data_class)
            except (ClusterFullError, NoSafeSchemeError):
                return
            assert stripe.id not in self.places
            assert_safe(self.cluster, [stripe], *[0] * (data_class == "copies"))
            self.places[stripe.id] = stripe.scheme, stripe.disks

    @precondition(lambda self: self.places)
    @rule(choice=CHOICE)
    def free(self, choice):
        self.cluster.free(stripe_id := pick(self.places, choice))
        del self.places[stripe_id]

    @rule(choice=CHOICE, how=st.sampled_from(["fail", "retire"]), then_plan=st.booleans())
    def end_a_disk(self, choice, how, then_plan):
        getattr(self.cluster, how)(f"d{choice % self.added}")
        if then_plan:
            self.plan()

    @rule(models=st.sampled_from(["A", "B", "AB"]), afr=AFRS, then_plan=st.booleans())
    def change_afr(self, models, afr, then_plan):
        for model in models:
            self.cluster.set_model_afr(model, afr)
        if then_plan:
            self.plan()

    @rule()
    def plan(self):
        unfinished, moves = self.cluster.unfinished_moves(), self.cluster.plan()
        assert set(unfinished) <= set(moves)
        self.moves = moves

    @rule(choices=st.lists(CHOICE, min_size=1, max_size=4), then_plan=st.booleans())
    def commit(self, choices, then_plan):
        for move in [pick(self.moves, choice) for choice in choices if self.moves]:
            if move.id not in {own.id for own in self.cluster.unfinished_moves()}:
                with pytest.raises(StaleMoveError):
                    self.cluster.commit(move)
                continue
            self.cluster.commit(move)
            for stripe_id in self.places.keys() & move.stripe_ids:
                assert self.places[stripe_id] == (move.old_scheme, move.old_disks)
                self.places[stripe_id] = move.new_scheme, move.new_disks
        if then_plan:
            self.plan()

    @precondition(lambda self: self.moves)
    @rule(choice=CHOICE)
    def abort(self, choice):
        if unfinished := self.cluster.unfinished_moves():
            self.cluster.abort(move := pick(unfinished, choice))
            assert move not in self.cluster.unfinished_moves()

    @rule()
    def reopen(self):
        before = snapshot(self.cluster)
        self.cluster.close()
        self.cluster = Cluster.open(self.db)
        assert snapshot(self.cluster) == before

    @rule()
    def use_the_other_handle(self):
        self.cluster, self.other = self.other, self.cluster

    @invariant()
    def the_audit_passes_and_stripes_are_where_they_were_put(self):
        found, status = audit(self.rows), self.cluster.status()
        assert found.violations == ()
        assert {own.id: (own.scheme, own.disks) for own in self.cluster.stripes()} == self.places
        assert_nothing_overfull(self.cluster)
        if not status.unfinished_moves:
            assert found.under_protected_volumes == status.under_protected_volumes


TestAnySequence = AnySequence.TestCase
TestAnySequence.settings = settings(
    max_examples=12, stateful_step_count=20, suppress_health_check=list(HealthCheck)
)
