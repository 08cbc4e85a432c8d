"""Exposure and capacity, against slower methods that share nothing with them."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from tiger.advice.layouts import Layouts
from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool
from tiger.reliability.exposure import exposure
from tiger.reliability.topology import Topology

LEVELS = ("disk", "host", "rack")
seeds = st.integers(0, 10**6)


def random_places(rng):
    hosts = rng.integers(0, 7, rng.integers(8, 25))
    return [{"host": f"h{host}", "rack": f"r{host % 3}"} for host in hosts]


def random_topology(rng):
    places = random_places(rng)
    serials = list(map(str, range(len(places))))
    return Topology.build(LEVELS, serials, places, rng.integers(1, 20, len(places))), places


@given(seeds, st.integers(1, 4), st.integers(1, 3), st.sampled_from(LEVELS[1:]))
def test_harm_is_what_losing_each_unit_in_turn_does(seed, k, m, level):
    rng = np.random.default_rng(seed)
    places, n = random_places(rng), k + m
    disks = [Disk(str(i), "", 1, 0, own, rng.random() > 0.1) for i, own in enumerate(places)]
    members = np.array([rng.choice(len(disks), n, replace=False) for _ in range(12)], np.int32)
    members[6:][rng.random((6, n)) < 0.15] = NO_CHUNK
    pool = Pool("p", k, n, k + 1, ("",) * 12, np.ones(12, int), members, np.arange(len(disks)))
    picture = Picture("tables", datetime.date.min, LEVELS, tuple(disks), (pool,), 1)
    found = exposure(picture.topology, level, members, picture.readable(pool), k, k + 1)
    destroyed = {(harm.unit, volume) for harm in found.harms for volume in harm.destroyed}
    stopped = {(harm.unit, volume) for harm in found.harms for volume in harm.stopped}
    for volume, row in enumerate(members):
        held = [disks[disk] for disk in row if disk != NO_CHUNK]
        for unit in {disk.places[level] for disk in held}:
            left = [disk for disk in held if disk.places[level] != unit]
            serves, would_serve = (sum(d.is_up for d in own) > k for own in (held, left))
            assert ((unit, volume) in destroyed) == (len(left) < k)
            assert ((unit, volume) in stopped) == (len(left) >= k and serves and not would_serve)


@given(seeds, st.integers(2, 8), st.integers(1, 3), st.integers(1, 5))
def test_capacity_is_that_of_a_linear_program(seed, n, per_host, per_rack):
    topology, places = random_topology(np.random.default_rng(seed))
    limits, count = {"host": per_host, "rack": per_rack}, len(places)
    # Of all raw bytes, a unit that may hold c of each n chunks holds at most c / n.
    rows = list(np.eye(count) - 1 / n)
    for level, most in limits.items():
        for name in {place[level] for place in places}:
            rows.append(np.array([place[level] == name for place in places]) - most / n)
    bounds = [(0, room) for room in topology.room_bytes]
    best = -linprog(-np.ones(count), np.array(rows), np.zeros(len(rows)), bounds=bounds).fun
    found = topology.raw_capacity_bytes(np.arange(count), n, limits)
    assert found == pytest.approx(best, rel=1e-6, abs=1e-6)


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_no_placement_that_a_layout_allows_is_worse_than_its_promise(seed, k, m):
    rng = np.random.default_rng(seed)
    topology, places = random_topology(rng)
    layouts = Layouts(topology, np.arange(len(places)))
    for layout in layouts.of(k, k + m):
        chosen = []
        for disk in rng.permutation(len(places)):
            if len(chosen) < k + m and all(
                (topology.units[level][chosen] == topology.units[level][disk]).sum() < most
                for level, most in layout.limits.items()
            ):
                chosen.append(disk)
        assert len(chosen) == k + m
        for level in LEVELS:
            fullest = np.sort(np.bincount(topology.units[level][chosen]))[::-1]
            assert fullest[: layouts.tolerances(layout)[level].data].sum() <= m
