"""What fits, against a linear program and against filling the disks stripe by stripe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from tiger.reliability.space import Space

seeds = st.integers(0, 10**6)


def hardware(seed):
    """Some disks have no host, and so no rack."""
    rng = np.random.default_rng(seed)
    hosts = rng.integers(-1, 7, rng.integers(9, 25))
    units = np.array([hosts, np.where(hosts < 0, -1, hosts % 3)], np.int32)
    return rng.choice([200, 400, 2400], len(hosts)), units


def best(room, units, n, limits):
    rows = list(np.eye(len(room)) - 1 / n)
    for labels, most in zip(units, limits, strict=True):
        rows += [(labels == unit) - most / n for unit in set(labels) - {-1}]
    bounds = [(0, size) for size in room]
    return -linprog(-np.ones(len(room)), np.array(rows), np.zeros(len(rows)), bounds=bounds).fun


@given(seeds, st.integers(2, 9), st.integers(1, 3), st.integers(1, 5))
def test_what_fits_is_the_optimum_of_a_linear_program(seed, n, per_host, per_rack):
    room, units = hardware(seed)
    found = Space(room, units).holds(np.array([n]), [per_host, per_rack])[0]
    assert found == pytest.approx(best(room, units, n, [per_host, per_rack]), rel=1e-6, abs=1e-6)


@given(seeds, st.integers(1, 3), st.integers(1, 5))
def test_widths_asked_together_get_the_answers_that_they_get_alone(seed, per_host, per_rack):
    rng, widths = np.random.default_rng(seed), np.array([9, 2, 5, 5, 14, 7])
    hosts = rng.integers(0, 12, 60)
    space = Space(rng.integers(0, 4, 60) ** 4 * 1000, np.array([hosts, hosts % 5], np.int32))
    alone = [space.holds(width[None], [per_host, per_rack])[0] for width in widths]
    assert space.holds(widths, [per_host, per_rack]) == pytest.approx(alone)


@given(seeds, st.integers(2, 9))
def test_without_a_host_no_more_fits_than_without_the_largest(seed, n):
    room, units = hardware(seed)
    largest = np.bincount(units[0] + 1, room)[1:].argmax()
    left = [best(room * (units[0] != host), units, n, [3, 9]) for host in range(7)]
    found = Space(room, units).holds(np.array([n]), [3, 9], losing=0)[0]
    assert min(left) - 1e-3 <= found <= left[largest] + 1e-3


@given(seeds, st.integers(3, 8))
def test_using_the_units_at_their_limit_in_every_stripe_wastes_nothing(seed, n):
    (room, units), rng, size = hardware(seed), np.random.default_rng(seed), 20
    units, stored = units[:1], 0
    most = Space(room, units).holds(np.array([n]), [2])[0]
    while Space(room, units, size).places([2]) >= n:
        priority = Space(room, units, size).units_at_limit(n, [2], size)
        order, chosen = rng.permutation(np.flatnonzero(room >= size)), []
        for disk in order if priority is None else sorted(order, key=lambda d: -priority[d]):
            if units[0, disk] < 0 or (units[0, chosen] == units[0, disk]).sum() < 2:
                chosen.append(disk)
        room[chosen[:n]] -= size
        stored += n * size
    assert most - 2 * n * size <= stored <= most + 1e-6
