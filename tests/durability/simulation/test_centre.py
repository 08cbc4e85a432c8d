from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from tests.durability.simulation.small import small_centre
from tiger.durability.simulation.centre import cross_rack_reads
from tiger.reliability.codes import parse_code


@pytest.mark.parametrize(
    ("code", "racks", "chunks"),
    [
        ("3-of-6", 6, 3),
        ("3-of-6", 3, 2),
        ("6-of-9", 3, 4),
        ("drc:9,6,3", 3, 2),
        ("drc:9,6,9", 9, 8 / 3),
        ("lrc:16,12,2", 16, (14 * 6 + 2 * 12) / 16),
        ("lrc:16,12,2", 4, (4 * 3 + 3 * 4 + 10) / 8),
    ],
)
def test_cross_rack_traffic_of_one_repair_is_the_papers(code, racks, chunks):
    assert cross_rack_reads(parse_code(code), racks).mean() == pytest.approx(chunks)


@given(st.integers(1, 14), st.integers(1, 5), st.integers(0, 2), st.integers(0, 99))
def test_a_stripe_spreads_as_evenly_as_its_racks_and_nodes_allow(spread, nodes, spare, seed):
    slots = -(-14 // (spread * nodes)) + spare
    centre = small_centre("10+4", 20, spread, spread + spare, nodes, slots)
    topology, stripes = centre.topology(), centre.place(np.random.default_rng(seed))
    shares = sorted(len(part) for part in np.array_split(range(14), spread))
    by_stripe = stripes.fragment_disk.reshape(-1, 14), stripes.fragment_reads.reshape(-1, 14)
    for disks, reads in zip(*by_stripe, strict=True):
        in_rack, in_node = Counter(topology.disk_rack[disks]), Counter(topology.disk_node[disks])
        assert len(set(disks)) == 14
        assert sorted(in_rack.values()) == shares
        assert len(in_node) == sum(min(share, nodes) for share in shares)
        assert (max(in_node.values()), shares[-1]) == (stripes.most_in_node, stripes.most_in_rack)
        assert reads.tolist() == [max(11 - in_rack[rack], 0) for rack in topology.disk_rack[disks]]


@pytest.mark.parametrize("code", ["4-of-6", "10+4"])
def test_every_disk_is_as_likely_as_any_other(code):
    centre = small_centre(code, 5000, 3, racks=5, nodes_per_rack=4, disks_per_node=3)
    disks = centre.place(np.random.default_rng(0)).fragment_disk
    assert chisquare(np.bincount(disks, minlength=60)).pvalue > 0.01
