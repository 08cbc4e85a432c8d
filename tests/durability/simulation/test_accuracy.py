"""The estimates against exact answers, and the accelerated ones against a plain count."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.durability.simulation.small import GB, YEAR, fixed, quiet, small_centre
from tiger.durability.simulation import DataCentre, Weibull, simulate
from tiger.durability.simulation.batch import run_batch
from tiger.durability.simulation.scenario import build_scenario
from tiger.reliability.codes import parse_code
from tiger.reliability.mttdl import mttdl


def markov(code, afr, repair_hours, years=10):
    """One stripe with independent exponential repairs, and its exact chance of loss."""
    centre = small_centre(code, 1, racks=parse_code(code).n)
    conditions = quiet(
        mission_hours=years * YEAR,
        disk_failure=Weibull(YEAR / afr),
        bandwidth_bytes_per_second=math.inf,
        rebuild=Weibull(repair_hours),
    )
    exact = -math.expm1(-years / mttdl(centre.code, afr, repair_hours, exact=True))
    return centre, conditions, exact


def assert_near(estimate, exact, at_most):
    """Within 1.5 times the 95% interval, which is itself no wider than `at_most`."""
    assert estimate.relative_error < at_most
    assert estimate.value == pytest.approx(exact, rel=1.5 * estimate.relative_error, abs=0)


def test_plain_count_agrees_with_the_markov_chain():
    centre, conditions, exact = markov("2-of-4", 2.0, 156)
    assert_near(simulate(centre, conditions, iterations=1500, accelerate=False).pdl, exact, 0.1)


@pytest.mark.parametrize(
    ("code", "afr", "repair_hours"),
    [("1-of-3", 0.02, 156), ("6-of-9", 0.16, 1.5), ("lrc:10,6,2", 0.1, 24)],
)
def test_acceleration_agrees_with_the_markov_chain_on_losses_too_rare_to_see(
    code, afr, repair_hours
):
    centre, conditions, exact = markov(code, afr, repair_hours)
    result = simulate(centre, conditions, iterations=192)
    assert (result.method, result.losses) == ("accelerated", 0)
    assert_near(result.pdl, exact, 0.35)


def test_stripes_that_die_together_are_one_loss():
    _, conditions, exact = markov("2-of-4", 0.1, 24)
    result = simulate(small_centre("2-of-4", 50, racks=4), conditions, iterations=128)
    assert_near(result.pdl, exact, 0.1)
    assert result.nomdl.value == pytest.approx(result.pdl.value * 3 / 4)


@pytest.mark.parametrize(
    ("code", "afr", "repair_hours", "fragment_tb", "rate", "mttdl_years"),
    [
        ("18+2", 0.02, 111.11, 20, 1e-15, 554.75),
        ("17+3", 0.01, 156, 16, 1e-15, 1.0451e6),
        ("6+3", 0.02, 24, 1, 1e-15, 1.4076e9),
        ("4+1", 0.02, 24, 8, 1e-14, 10.838),
        ("10+4", 0.03, 48, 12, 1e-15, 3.0444e9),
    ],
)
@pytest.mark.parametrize("stripes", [1, 8])
def test_sector_errors_agree_with_the_markov_chain_however_the_disks_are_cut_up(
    code, afr, repair_hours, fragment_tb, rate, mttdl_years, stripes
):
    centre, conditions, _ = markov(code, afr, repair_hours)
    size = fragment_tb * 10**12
    data = {"disk_bytes": size, "data_bytes": centre.code.k * size, "chunk_bytes": size // stripes}
    conditions = replace(conditions, sector_error_rate=rate)
    missions = 640 if mttdl_years < 100 else 192
    result = simulate(replace(centre, **data), conditions, iterations=missions)
    assert_near(result.pdl, -math.expm1(-10 / mttdl_years), 0.35)


def test_sector_errors_under_an_lrc_agree_with_the_markov_chain():
    centre, conditions, clean = markov("lrc:10,6,2", 0.1, 24)
    years = mttdl(centre.code, 0.1, 24, exact=True, sector_error_rate=1e-12, fragment_bytes=GB)
    assert 10 / years > 10 * clean
    result = simulate(centre, replace(conditions, sector_error_rate=1e-12), iterations=192)
    assert_near(result.pdl, 10 / years, 0.15)


def test_ten_plus_four_on_five_hosts_is_lost_with_any_two():
    centre = small_centre("10+4", 1, racks=5, disks_per_node=3)
    _, conditions, exact = markov("4-of-5", 0.1, 24)
    conditions = replace(conditions, disk_failure=None, node_failure=conditions.disk_failure)
    assert_near(simulate(centre, conditions, iterations=128).pdl, exact, 0.1)


def test_outage_that_crashes_enough_of_one_rack_has_its_binomial_chance():
    centre = small_centre("4-of-6", 1, 1, racks=1, nodes_per_rack=6)
    conditions = quiet(outages_per_year=2, outage_downtime=fixed(0.01), rebuild=fixed(0.01))
    three_or_more = sum(math.comb(6, c) * 0.01**c * 0.99 ** (6 - c) for c in range(3, 7))
    assert_near(simulate(centre, conditions, iterations=128).pdl, 2 * three_or_more, 0.1)


HARSH = {
    "wear-out and a queue": (
        small_centre("lrc:8,4,2", 12, 4, racks=6, nodes_per_rack=2, disks_per_node=2),
        quiet(
            disk_failure=Weibull(0.4 * YEAR, shape=2.5, location_hours=500),
            node_failure=Weibull(YEAR, shape=0.6),
            bandwidth_bytes_per_second=4e4,
        ),
    ),
    "bad sectors, with nodes that hold two chunks": (
        small_centre("lrc:8,4,2", 12, racks=5, disks_per_node=3),
        quiet(
            disk_failure=Weibull(YEAR),
            node_failure=Weibull(2 * YEAR),
            bandwidth_bytes_per_second=4e4,
            sector_error_rate=5e-12,
        ),
    ),
    "outages and waits": (
        small_centre("drc:6,4,3", 8, racks=4, nodes_per_rack=3),
        quiet(
            disk_failure=Weibull(2 * YEAR),
            rack_transient=Weibull(1500),
            rack_downtime=Weibull(300),
            outages_per_year=6,
            outage_crash_share=0.3,
            bandwidth_bytes_per_second=1e5,
        ),
    ),
}


@pytest.mark.parametrize("name", HARSH)
def test_probes_agree_with_the_losses_that_the_same_missions_suffer(name):
    outcomes = run_batch(build_scenario(*HARSH[name]), True, 1200, np.random.default_rng(0))
    assert np.count_nonzero(outcomes.lost_share) > 200
    for probed, seen in (
        (outcomes.probed_loss, outcomes.lost_share > 0),
        (outcomes.probed_share, outcomes.lost_share),
    ):
        error = (probed - seen).std() / math.sqrt(len(seen))
        assert error < 0.15 * seen.mean()
        assert probed.mean() == pytest.approx(seen.mean(), abs=3 * error)


def by_counting(missions, rng):
    """The paper's flat 6-of-9 with no placement: one queue, and the stripes on any four disks."""
    stripes = 2**21 / 6
    repair_hours = stripes * 9 / 1024 * 6 * 2**28 / 125e6 / 3600
    stripes_on_four = stripes * math.comb(9, 4) / math.comb(1024, 4)
    for _ in range(missions):
        lives = [10 * YEAR * rng.weibull(1.12, (1024, 8)), rng.exponential(91_250, (1024, 8))]
        times = np.cumsum(lives, axis=2)
        times = np.sort(times[times < 10 * YEAR])
        order = np.arange(len(times))
        ends = np.maximum.accumulate(times - order * repair_hours) + (order + 1) * repair_hours
        waiting = order - np.searchsorted(ends, times)
        yield -math.expm1(-stripes_on_four * (waiting * (waiting - 1) * (waiting - 2) / 6).sum())


@pytest.fixture(scope="module")
def paper():
    return [
        simulate(DataCentre(parse_code(code), racks), iterations=32).pdl
        for code, racks in (("6-of-9", 9), ("6-of-9", 3), ("drc:9,6,3", 3))
    ]


def test_papers_data_centre_agrees_with_a_count_of_fatal_sets(paper):
    assert_near(paper[0], np.mean(list(by_counting(400, np.random.default_rng(0)))), 0.3)


def test_hierarchical_beats_flat_and_drc_beats_both(paper):
    flat, hierarchical, drc = paper
    assert drc.high < hierarchical.low < hierarchical.high < flat.low
