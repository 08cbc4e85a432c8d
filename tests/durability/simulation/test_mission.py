import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.durability.simulation.reference import Reference
from tests.durability.simulation.small import GB, YEAR, fixed, quiet, small_centre
from tiger.durability.simulation import Weibull, simulate
from tiger.durability.simulation.batch import build_setup, run_batch
from tiger.durability.simulation.layout import index_stripes
from tiger.durability.simulation.mission import ProbePlan, run_mission
from tiger.durability.simulation.scenario import build_scenario
from tiger.durability.simulation.state import blank_state
from tiger.durability.simulation.timeline import draw_timeline

CENTRES = [
    small_centre("1-of-3", 12, racks=4, nodes_per_rack=2, disks_per_node=2),
    small_centre("6-of-9", 15, 3, racks=5, nodes_per_rack=4),
    small_centre("6-of-9", 15, racks=40, nodes_per_rack=1),
    small_centre("drc:9,6,3", 15, racks=4, nodes_per_rack=9, disks_per_node=8),
    small_centre("lrc:8,4,2", 15, 4, racks=6, nodes_per_rack=3),
    small_centre("lrc:9,6,3", 10, racks=10, nodes_per_rack=2),
    small_centre("10+4", 10, racks=5, nodes_per_rack=2, disks_per_node=3),
    small_centre("lrc:8,4,2", 15, 3, racks=4, nodes_per_rack=3),
]


def stormy(crash_share=0.0):
    return quiet(
        disk_failure=Weibull(YEAR, shape=1.5),
        node_failure=Weibull(2 * YEAR),
        node_transient=Weibull(1000),
        node_downtime=Weibull(40),
        rack_transient=Weibull(1500),
        rack_downtime=Weibull(80),
        outages_per_year=2,
        outage_crash_share=crash_share,
        bandwidth_bytes_per_second=3e5,
        rebuild=fixed(12),
    )


@given(st.sampled_from(CENTRES), st.sampled_from([0.0, 1.0]), st.integers(0, 2**32))
def test_kernels_match_a_plain_simulator_event_for_event(centre, crash_share, seed):
    rng, conditions = np.random.default_rng(seed), stormy(crash_share)
    scenario = build_scenario(centre, conditions)
    layout = index_stripes(centre.place(rng), scenario.topology)
    setup = build_setup(scenario, layout, draw_timeline(scenario, rng))
    state = blank_state(scenario.topology, layout)
    result = run_mission(setup, state, ProbePlan(np.zeros(0), 0.0, 0.0), rng, rng)

    reference = Reference(centre, conditions, setup)
    end_hours, lost_chunks = reference.run()
    assert (result.end_hours, result.lost_bytes) == (end_hours, lost_chunks * GB)
    repairs = result.repairs[1:][result.repairs[1:, 1] < end_hours]
    assert repairs == pytest.approx(np.reshape(reference.repairs, (-1, 3)))
    assert not (state.hours.any() or state.marks.any() or state.disk_up_hours.any())


def test_probes_leave_the_mission_as_it_would_have_been():
    scenario = build_scenario(CENTRES[1], stormy(0.2))
    probed, plain = (
        run_batch(scenario, probing, 16, np.random.default_rng([0, 1])) for probing in (True, False)
    )
    assert probed.probed_loss.any()
    assert plain.lost_share.any()
    assert np.array_equal(probed.lost_share, plain.lost_share)
    assert np.array_equal(probed.blocked_ratio, plain.blocked_ratio)


def test_blocked_ratio_counts_overlapping_downtime_once():
    # Independent Poisson spells cover a moment with chance 1 - exp(-rate × mean length).
    conditions = quiet(
        node_transient=Weibull(10),
        node_downtime=Weibull(3),
        rack_transient=Weibull(50),
        rack_downtime=fixed(10),
    )
    result = simulate(small_centre("2-of-3", 5), conditions, iterations=64, accelerate=False)
    assert result.blocked_ratio.value == pytest.approx(1 - np.exp(-0.3 - 0.2), rel=0.01)


def test_blocked_ratio_follows_the_queue_as_pollaczek_and_khinchine_say():
    # 200 disks each hold one chunk, whose repair reads 180 GB in an hour.
    centre = small_centre("180-of-200", 1, racks=200)
    conditions = quiet(disk_failure=Weibull(1000), bandwidth_bytes_per_second=180 * GB / 3600)
    result = simulate(centre, conditions, iterations=64, accelerate=False)
    load = 200 / 1000
    sojourn_hours = 1 + load / (2 * (1 - load))
    assert result.blocked_ratio.value == pytest.approx(sojourn_hours / 1000, rel=0.02)
