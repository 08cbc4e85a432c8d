"""Seeded storms of calls and faults on a cluster with hosts, audited after every step.

The storm plays the storage system: it keeps its own record of where each stripe is and of the IO
that it was asked for, from what the public interface returns. A failure names its seed and step.
"""

import random
from collections import Counter
from contextlib import suppress

import pytest

from tests.cluster.scenes import assert_nothing_overfull, snapshot
from tiger import (
    Cluster,
    ClusterFullError,
    Config,
    DataClass,
    Disk,
    NoSafeSchemeError,
    StaleMoveError,
)
from tiger.replay import check

CLASSES = {
    "copies": DataClass(fixed_scheme="1-of-3"),
    "local": DataClass(fixed_scheme="lrc:10,6,2"),
}
SCHEMES = ["6-of-9", "8-of-11", "12-of-15"]
AFRS = (0.01, 0.01, 0.06, 0.15, 0.3, None)
HOSTS_AND_RACKS = ((24, 1), (16, 8), (6, 2), (3, 1))
WEIGHTS = {
    "add": 2,
    "allocate": 5,
    "free": 3,
    "fail": 1,
    "retire": 1,
    "mark_down": 1,
    "mark_up": 1,
    "change_afrs": 2,
    "plan": 5,
    "commit": 6,
    "abort": 1,
    "reopen": 1,
}


class Storm:
    def __init__(self, db, seed):
        self.db, self.rng = db, random.Random(seed)
        placement = self.rng.choice(["random", "domains"])
        block_bytes = self.rng.choice([1, 512])
        config = Config(
            schemes=SCHEMES, classes=CLASSES, placement=placement, block_bytes=block_bytes
        )
        self.cluster = Cluster.open(db, config=config, seed=seed)
        self.hosts, self.racks = HOSTS_AND_RACKS[seed % len(HOSTS_AND_RACKS)]
        self.disks, self.failed, self.places, self.moves = {}, set(), {}, {}
        self.committed, self.io_bytes = Counter(), 0
        self.add(self.rng.randint(32, 48), 0.01)
        for _ in range(4):
            self.allocate()

    def step(self):
        [name] = self.rng.choices(list(WEIGHTS), list(WEIGHTS.values()))
        getattr(self, name)()
        return name

    def some(self, items, most):
        return self.rng.sample(sorted(items), min(len(items), self.rng.randint(1, most)))

    def live(self):
        return [disk.serial for disk in self.cluster.disks()]

    def add(self, count=3, afr=None):
        new, capacity_bytes = [], self.rng.choice([200_000, 600_000])
        for number in range(len(self.disks), len(self.disks) + count):
            host = number % self.hosts
            place = {"host": f"h{host}", "rack": f"r{host % self.racks}"}
            new.append(Disk(f"d{number}", "AB"[number % 2], capacity_bytes, afr=afr, **place))
        self.cluster.add_disks(new)
        self.disks |= {disk.serial: disk for disk in new}

    def allocate(self):
        sizes = self.rng.choices([1, 999, 7001, 20_000, 150_001], k=self.rng.randint(1, 8))
        data_class = self.rng.choice(["default"] * 4 + list(CLASSES))
        with suppress(ClusterFullError, NoSafeSchemeError):
            for stripe in self.cluster.allocate_many(sizes, data_class=data_class):
                assert stripe.id not in self.places and set(stripe.disks) <= set(self.live())
                self.places[stripe.id] = stripe.scheme, stripe.disks

    def free(self):
        self.cluster.free(*(freed := self.some(self.places, 6)))
        self.places = {own: self.places[own] for own in self.places.keys() - freed}

    def fail(self):
        self.cluster.fail(*(serials := self.some(self.live(), 2)))
        self.failed.update(serials)

    def retire(self):
        self.cluster.retire(*self.some(self.live(), 2))

    def mark_down(self):
        self.cluster.mark_down(*self.some(self.live(), 2))

    def mark_up(self):
        self.cluster.mark_up(*self.live())

    def change_afrs(self):
        serials = self.rng.choice([self.live(), self.some(self.live(), 12)])
        self.cluster.set_afrs(dict.fromkeys(serials, self.rng.choice(AFRS)))

    def plan(self):
        unfinished = self.cluster.unfinished_moves()
        moves = self.cluster.plan(budget_bytes=self.rng.choice([None, None, 0, 300_000]))
        assert set(unfinished) <= set(moves)
        self.moves |= {move.id: move for move in moves}

    def commit(self):
        """Also moves that have ended since they were planned, which must be refused."""
        for number in self.some(self.moves, 12):
            planned = self.moves.pop(number)
            if not (move := {own.id: own for own in self.cluster.unfinished_moves()}.get(number)):
                with pytest.raises(StaleMoveError):
                    self.cluster.commit(planned)
                continue
            assert set(move.stripe_ids) <= set(planned.stripe_ids)
            part = self.some(move.stripe_ids, 3) if self.rng.random() < 0.3 else None
            self.cluster.commit(move, stripe_ids=part)
            self.committed[move.kind] += 1
            self.io_bytes += move.io_bytes
            for rest in self.cluster.unfinished_moves():
                if rest.id == number:
                    self.moves[number], self.io_bytes = rest, self.io_bytes - rest.io_bytes
            for stripe_id in part or move.stripe_ids:
                assert self.places[stripe_id] == (move.old_scheme, move.old_disks)
                self.places[stripe_id] = move.new_scheme, move.new_disks

    def abort(self):
        if unfinished := self.cluster.unfinished_moves():
            self.cluster.abort(move := self.rng.choice(unfinished))
            assert move not in self.cluster.unfinished_moves()

    def reopen(self):
        before = snapshot(self.cluster)
        self.cluster.close()
        self.cluster = Cluster.open(self.db)
        assert snapshot(self.cluster) == before

    def survives(self, stripe, level=None, unit=None):
        lost = (
            serial in self.failed
            or (level is not None and getattr(self.disks[serial], level) == unit)
            for serial in stripe.disks
        )
        return stripe.scheme.survives(sum(gone << i for i, gone in enumerate(lost)))

    def audit(self):
        found, status, stripes = check(self.db), self.cluster.status(), self.cluster.stripes()
        assert found.violations == ()
        assert {stripe.id: (stripe.scheme, stripe.disks) for stripe in stripes} == self.places
        assert_nothing_overfull(self.cluster)
        spent = status.reconstruction_bytes + status.drain_bytes + status.transition_bytes
        assert spent == self.io_bytes
        if not status.unfinished_moves:
            assert found.under_protected_volumes == status.under_protected_volumes
        lost = {stripe.id for stripe in stripes if not self.survives(stripe)}
        assert {stripe.id for stripe in self.cluster.lost_stripes()} == lost
        level = found.exposure_level
        units = {getattr(disk, level) for disk in self.disks.values()}
        volumes = {stripe.volume_id: stripe for stripe in stripes if stripe.id not in lost}.values()
        exposed = [own for own in volumes if not all(self.survives(own, level, u) for u in units)]
        assert found.exposed_volumes == status.exposed_volumes == len(exposed)


def weather(db, seed, steps):
    """The kinds of move that were committed."""
    storm = Storm(db, seed)
    try:
        for number in range(steps):
            name = "its call"
            try:
                name = f"the audit after {storm.step()}"
                storm.audit()
            except Exception as error:
                error.add_note(f"Seed {seed}, step {number}: in {name}.")
                raise
    finally:
        storm.cluster.close()
    return storm.committed


def test_storms_on_sqlite(tmp_path):
    committed = sum((weather(tmp_path / f"{seed}.db", seed, 80) for seed in range(4)), Counter())
    assert committed.keys() >= {"rebuild", "copy", "restripe"}


def test_storm_on_postgres(postgres_url):
    assert weather(postgres_url, 6, 40)
