"""Seeded storms of calls and faults on a cluster with hosts, audited after every step.

The storm plays the storage system: it keeps its own record of where each stripe is and of the IO
that it was asked for, from what the public interface returns. Two writers take turns at random. A
failure names its seed and step.
"""

import random
import time
from collections import Counter
from contextlib import suppress
from unittest import mock

import pytest

from tests.cluster.exposure import needless_exposure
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
from tiger.directory.audit import audit
from tiger.directory.directory import Directory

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
    "mark_down": 2,
    "mark_up": 2,
    "wait": 1,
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
        spare_parities = self.rng.choice([0, 0, 1])
        config = Config(
            schemes=SCHEMES,
            classes=CLASSES,
            placement=placement,
            block_bytes=block_bytes,
            spare_parities=spare_parities,
        )
        self.cluster = Cluster.open(db, config=config, seed=seed)
        self.other, self.now, self.down = Cluster.open(db), time.time(), set()
        self.rows = Directory(db)
        self.hosts, self.racks = HOSTS_AND_RACKS[seed % len(HOSTS_AND_RACKS)]
        self.disks, self.failed, self.places, self.moves = {}, set(), {}, {}
        self.committed, self.io_bytes = Counter(), 0
        self.add(self.rng.randint(32, 48), 0.01)
        for _ in range(4):
            self.allocate()

    def step(self):
        [name] = self.rng.choices(list(WEIGHTS), list(WEIGHTS.values()))
        if self.rng.random() < 0.4:
            self.cluster, self.other = self.other, self.cluster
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
                assert self.down.isdisjoint(stripe.disks)
                self.places[stripe.id] = stripe.scheme, stripe.disks

    def free(self):
        self.cluster.free(*(freed := self.some(self.places, 6)))
        self.places = {own: self.places[own] for own in self.places.keys() - freed}

    def fail(self):
        self.cluster.fail(*(serials := self.some(self.live(), 2)))
        self.failed.update(serials)
        self.down -= self.failed

    def retire(self):
        self.cluster.retire(*self.some(self.live(), 2))

    def mark_down(self):
        serials = self.some(self.live(), 2)
        if serials and self.rng.random() < 0.5:
            host = self.disks[serials[0]].host
            serials = [own for own in self.live() if self.disks[own].host == host]
        self.cluster.mark_down(*serials)
        self.down.update(serials)

    def mark_up(self):
        serials = self.rng.choice([sorted(self.down), self.some(self.disks, 20)])
        self.cluster.mark_up(*serials)
        self.down -= set(serials)

    def wait(self):
        self.now += 15 * 3600

    def change_afrs(self):
        serials = self.rng.choice([self.live(), self.some(self.live(), 12)])
        self.cluster.set_afrs(dict.fromkeys(serials, self.rng.choice(AFRS)))

    def plan(self, budget_bytes=None):
        unfinished = self.cluster.unfinished_moves()
        budget_bytes = budget_bytes or self.rng.choice([None, None, 0, 30_000, 300_000])
        preview = self.other.preview(budget_bytes=budget_bytes) if self.rng.random() < 0.3 else None
        moves = self.cluster.plan(budget_bytes=budget_bytes)
        assert set(unfinished) <= set(moves) and preview in (None, moves)
        new = [move for move in moves if move not in unfinished]
        if budget_bytes is not None:
            assert sum(move.io_bytes for move in new if not move.urgent) <= budget_bytes
        for move in new:
            written = {move.new_disks[position] for position in move.positions}
            assert written <= set(self.live()) - self.down
            assert self.can_read(move.old_scheme, move.old_disks)
            assert needless_exposure(self.cluster, self.disks, move) is None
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

    def calm(self):
        """With every disk back, planning must come to rest."""
        self.cluster.mark_up(*self.down)
        self.down = set()
        for _ in range(50):
            self.moves = {}
            self.plan(10**12)
            if not self.moves:
                return
            while self.moves:
                self.commit()
        raise AssertionError("planning does not come to rest")

    def survives(self, stripe, level=None, unit=None):
        lost = (
            serial in self.failed
            or (level is not None and getattr(self.disks[serial], level) == unit)
            for serial in stripe.disks
        )
        return stripe.scheme.survives(sum(gone << i for i, gone in enumerate(lost)))

    def can_read(self, scheme, serials):
        gone = self.failed | self.down
        return scheme.survives(sum((serial in gone) << i for i, serial in enumerate(serials)))

    def audit_space(self, status, stripes):
        used, raw = Counter(), Counter()
        for stripe in stripes:
            used.update(dict.fromkeys(stripe.disks, stripe.chunk_bytes))
            raw[stripe.volume_id] += stripe.chunk_bytes * stripe.scheme.n
        usage, volumes = self.cluster.usage(), self.cluster.volumes()
        assert {own.id: own.raw_bytes for own in volumes if own.raw_bytes} == raw
        assert status.down_disks == len(self.down.intersection(self.live()))
        for disk in usage:
            assert (disk.used_bytes, disk.down) == (used[disk.serial], disk.serial in self.down)
            assert min(disk.reserved_bytes, disk.free_bytes) >= 0
        if not status.unfinished_moves:
            held = Counter()
            for own in volumes:
                held.update(dict.fromkeys(own.disks, own.reserved_bytes // own.scheme.n))
            assert all(disk.reserved_bytes == held[disk.serial] for disk in usage)
        # A writer that is asked nothing for a while has several steps to catch up on.
        if self.rng.random() < 0.4:
            other = self.other
            assert (other.status(), other.usage(), other.volumes()) == (status, usage, volumes)
            assert other.unfinished_moves() == self.cluster.unfinished_moves()

    def audit(self):
        found, status, stripes = audit(self.rows), self.cluster.status(), self.cluster.stripes()
        assert found.violations == ()
        assert {stripe.id: (stripe.scheme, stripe.disks) for stripe in stripes} == self.places
        assert_nothing_overfull(self.cluster)
        self.audit_space(status, stripes)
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
        unreadable = [own for own in volumes if not self.can_read(own.scheme, own.disks)]
        assert status.unreadable_volumes == len(unreadable)


def weather(db, seed, steps):
    """The kinds of move that were committed."""
    storm = Storm(db, seed)
    clock = mock.patch("tiger.cluster.availability.time", mock.Mock(time=lambda: storm.now))
    clock.start()
    try:
        for number in range(steps):
            name = "its call"
            try:
                name = f"the audit after {storm.step()}"
                storm.audit()
            except Exception as error:
                error.add_note(f"Seed {seed}, step {number}: in {name}.")
                raise
        storm.calm()
        storm.audit()
    finally:
        clock.stop()
        storm.cluster.close()
        storm.other.close()
        storm.rows.close()
    return storm.committed


def test_storms_on_sqlite(tmp_path):
    committed = sum((weather(tmp_path / f"{seed}.db", seed, 80) for seed in range(4)), Counter())
    assert committed.keys() >= {"rebuild", "copy", "restripe"}


def test_storm_on_postgres(postgres_url):
    assert weather(postgres_url, 6, 40)
