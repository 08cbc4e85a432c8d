"""The unit of work that goes to a worker: a batch of missions."""

from typing import NamedTuple

import numpy as np

from tiger.arrays import Floats
from tiger.durability.simulation.blocked import blocked_ratio
from tiger.durability.simulation.causes import stripe_threats
from tiger.durability.simulation.centre import DataCentre
from tiger.durability.simulation.events import DISK_FAILURE, NODE_FAILURE, OUTAGE, Timeline
from tiger.durability.simulation.layout import Layout, index_stripes
from tiger.durability.simulation.mission import TICKS, ProbePlan, run_mission
from tiger.durability.simulation.scenario import Scenario
from tiger.durability.simulation.state import MissionSetup, State, blank_state
from tiger.durability.simulation.timeline import draw_timeline
from tiger.montecarlo.weibull import parameters_of

BATCH_MISSIONS = 64

MAX_FRESH_FRAGMENTS = 20_000
"""A placement up to this size is drawn anew for each mission. Larger ones cost far more than a
mission and hardly differ in risk, so a batch shares one."""

PROBES, RACK_PROBES = 8, 3
"""About so many probes in a mission go to any stripe, and so many into racks that are down."""

COSTLY_STRIPES_PER_DISK = 3000
MAX_EFFORT = 12
"""A probe costs less where a disk holds fewer stripes, so up to this many times more are sent."""


class Outcomes(NamedTuple):
    """An entry for each mission. Bytes are shares of all that are stored."""

    lost_share: Floats
    probed_loss: Floats
    probed_share: Floats
    blocked_ratio: Floats


def run_batch(
    scenario: Scenario, probing: bool, missions: int, batch_rng: np.random.Generator
) -> Outcomes:
    """Depends on its arguments alone, so it can run anywhere and in any order."""
    rng, probe_rng = batch_rng.spawn(2)
    placement, topology = scenario.placement, scenario.topology
    random = isinstance(placement, DataCentre)
    rows = np.zeros((missions, len(Outcomes._fields)))
    layout, shares = None, np.zeros(0)
    for row in rows:
        timeline = draw_timeline(scenario, rng)
        if layout is None or (random and len(layout.entry_stripe) <= MAX_FRESH_FRAGMENTS):
            stripes = placement.place(rng) if isinstance(placement, DataCentre) else placement
            layout = index_stripes(stripes, topology)
            state = blank_state(topology, layout)
            setup = build_setup(scenario, layout, timeline)
        setup = setup._replace(timeline=timeline)
        if probing and not len(shares):
            shares = _cumulative_shares(setup, state, alike=random)
        result = run_mission(setup, state, _plan_probes(setup, shares), rng, probe_rng)
        stored_bytes = layout.disk_bytes.sum()
        row[:] = (
            result.lost_bytes / stored_bytes,
            result.probed_loss,
            result.probed_bytes / stored_bytes,
            blocked_ratio(setup, result),
        )
    return Outcomes(*rows.T)


def build_setup(scenario: Scenario, layout: Layout, timeline: Timeline) -> MissionSetup:
    conditions = scenario.conditions
    bytes_per_hour = 3600.0 * conditions.bandwidth_bytes_per_second
    traffic_bytes = float(np.average(layout.disk_traffic_bytes, weights=layout.disk_bytes))
    return MissionSetup(
        topology=scenario.topology,
        layout=layout,
        timeline=timeline,
        disk_weibulls=scenario.weibulls[DISK_FAILURE],
        node_weibulls=scenario.weibulls[NODE_FAILURE],
        rack_outage_hours=float(scenario.weibulls[OUTAGE][0, 0]),
        outage_downtime=parameters_of(conditions.outage_downtime),
        crash_share=float(conditions.outage_crash_share),
        rebuild=parameters_of(conditions.rebuild),
        bytes_per_hour=bytes_per_hour,
        typical_repair_hours=max(traffic_bytes / bytes_per_hour, conditions.rebuild.mean_hours),
        mission_hours=float(conditions.mission_hours),
        bad_bits_per_byte=8.0 * conditions.sector_error_rate,
        safe_losses=layout.tolerance - int(conditions.sector_error_rate > 0),
    )


def _cumulative_shares(setup: MissionSetup, state: State, *, alike: bool) -> Floats:
    """Half the probes go to all stripes evenly, and half where the threat seems to be."""
    count = len(setup.layout.stripes.k)
    shares = np.full(count, 1 / count)
    if not alike and (threat := stripe_threats(setup, state)).sum() > 0:
        shares += threat / threat.sum()
    cumulative = np.concatenate([[0.0], np.cumsum(shares)])
    return np.asarray(cumulative / cumulative[-1])


def _plan_probes(setup: MissionSetup, cumulative_share: Floats) -> ProbePlan:
    layout, events = setup.layout, setup.timeline.events
    stripes_per_disk = len(layout.entry_stripe) / setup.topology.disks
    effort = min(max(COSTLY_STRIPES_PER_DISK / stripes_per_disk, 1), MAX_EFFORT)
    down_ticks = events.duration_hours[events.kind >= OUTAGE].sum() * TICKS / setup.mission_hours
    rack_probes = effort * RACK_PROBES / max(down_ticks, effort * RACK_PROBES)
    can_wait = layout.stripes.most_in_rack >= layout.tolerance
    return ProbePlan(cumulative_share, effort * PROBES / TICKS, float(rack_probes * can_wait))
