from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tiger.placement.policy import NO_DISK, DiskView
from tiger.placement.sampling import DomainPlacement, RandomPlacement


def view(free, racks=None):
    free, unknown = np.array(free, np.int64), np.full(len(free), -1, np.int32)
    return DiskView(free, free, unknown, unknown if racks is None else np.array(racks, np.int32))


def test_chance_is_in_proportion_to_free_space():
    free = np.array([0, 5, 10, 20, 40, 80])
    rows = RandomPlacement().stripes(view(free), 20_000, 1, 10, np.random.default_rng(0))
    counts = np.bincount(rows[:, 0], minlength=6)
    assert counts[:2].sum() == 0
    assert stats.chisquare(counts[2:], 20_000 * free[2:] / 150).pvalue > 0.01


@pytest.mark.parametrize(("disks", "share_with_room"), [(1000, 1), (40_001, 0.5), (40_001, 0.001)])
def test_chance_is_in_proportion_in_a_large_and_uneven_fleet(disks, share_with_room):
    rng = np.random.default_rng(0)
    sizes = rng.choice([10**10, 10**12, 2 * 10**13], disks // 300 + 1).repeat(300)[:disks]
    free = (sizes * rng.random(disks) * (rng.random(disks) < share_with_room)).astype(np.int64)
    drawn = RandomPlacement().stripes(view(free), 200_000, 1, 10**9, rng)[:, 0]
    weights = free * (free >= 10**9)
    assert weights[drawn].all()
    # By place in the fleet, by place among neighbours, and by free space.
    for group in (np.arange(disks) * 20 // disks, np.arange(disks) % 16, free * 8 // free.max()):
        expected = np.bincount(group, weights) * len(drawn) / weights.sum()
        counts = np.bincount(group[drawn], minlength=len(expected))
        assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 0.001


@given(st.lists(st.integers(-5, 10**6), max_size=60), st.integers(1, 40), st.booleans())
def test_rows_hold_as_many_distinct_disks_with_room_as_there_are(free, width, spread):
    policy = DomainPlacement() if spread else RandomPlacement()
    disks = view(free, [disk % 7 - 1 for disk in range(len(free))])
    with_room = {disk for disk, size in enumerate(free) if size >= 100}
    for row in policy.stripes(disks, 3, width, 100, np.random.default_rng(0)):
        chosen = row[: min(width, len(with_room))].tolist()
        assert len(set(chosen)) == len(chosen) == (row != NO_DISK).sum()
        assert set(chosen) <= with_room


@given(st.integers(2, 40))
def test_every_prefix_is_spread_evenly_over_racks(racks):
    rack_of = np.arange(racks * 20) % racks
    free = 100 + 900 * (rack_of == 0)
    for row in DomainPlacement().stripes(view(free, rack_of), 5, 33, 10, np.random.default_rng(1)):
        for n in range(1, 34):
            assert max(Counter(rack_of[row[:n]]).values()) == -(-n // racks)


def test_replacements_go_to_the_rack_that_was_left():
    rack_of, kept = np.arange(50) % 5, np.array([[0, 1, NO_DISK, 3, 4]], np.int32)
    offers = DomainPlacement().replacements(
        view([100] * 50, rack_of), kept, 16, np.array([10]), np.random.default_rng(0)
    )
    assert sorted(offers[offers != NO_DISK]) == list(range(2, 50, 5))
