"""Importance sampling aimed at one stripe: the chance that it is where data is first lost.

Every loss ends a spell in which some stripe was degraded. A probe starts such a spell on a healthy
stripe and hastens the failures of that stripe alone, while the rest of the data centre carries on
as the mission will. Its weight is the likelihood ratio of what it forced. A loss that takes several
stripes at once is shared among them, so that summed over stripes it counts once.
"""

import math

import numpy as np

from tiger.arrays import Floats, kernel
from tiger.durability.simulation.causes import (
    Causes,
    choose_cause,
    count_losses,
    exposures,
    hazard_of,
    threats,
)
from tiger.durability.simulation.events import DISK_FAILURE, NODE_FAILURE, OUTAGE
from tiger.durability.simulation.failures import apply_failure, draw_crashes
from tiger.durability.simulation.sectors import bytes_lost_to
from tiger.durability.simulation.state import Journal, MissionSetup, Repair, State, is_lost
from tiger.montecarlo.weibull import draw

MAX_STEPS = 100_000
"""Failures and repairs of one stripe in one degraded spell."""

MAX_FORCED_CRASH_SHARE = 0.7


@kernel
def probe(
    setup: MissionSetup,
    state: State,
    journal: Journal,
    log: list[Repair],
    causes: Causes,
    now: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Sample the first losses, and their bytes, for each hour in which such a spell could start.

    The caller undoes the changes to the state.
    """
    newly_lost, lost, _ = count_losses(setup, state, causes, now)
    if lost:
        return 0.0, 0.0
    chances = _hazards(causes, now) * setup.typical_repair_hours
    weight, needed, forced = 1.0, causes.tolerance + 1, chances.sum() > 0
    loss, loss_bytes = 0.0, 0.0
    for _ in range(MAX_STEPS):
        if forced:
            threat = threats(causes, chances, newly_lost, needed, setup.crash_share)
            cause, probability = choose_cause(chances, threat, rng)
            event, ratio = _force(setup, state, causes, cause, needed - newly_lost[cause], now, rng)
            weight *= ratio * hazard_of(causes, cause, now) / probability
            causes.born_hours[cause] = now
            harm = apply_failure(setup, state, journal, log, event, causes.stripe, rng)
            if harm.dead_stripes:
                weight *= (
                    is_lost(setup.layout.stripes, state, causes.stripe, now) / harm.dead_stripes
                )
                return loss + weight, loss_bytes + weight * harm.dead_bytes
            if harm.bad_sectors:
                share = harm.probed_bad_sectors / harm.bad_sectors
                loss -= weight * share * math.expm1(-harm.bad_sectors)
                loss_bytes += weight * bytes_lost_to(setup, harm.probed_bad_sectors)
                weight *= math.exp(-harm.bad_sectors)
        newly_lost, lost, repair_hours = count_losses(setup, state, causes, now)
        end_hours = min(repair_hours, setup.mission_hours)
        if lost == 0 or end_hours <= now:
            break
        chances, needed = exposures(causes, now, end_hours), max(causes.tolerance + 1 - lost, 1)
        # Failures come fast enough that, on average, the stripe is lost as its next repair ends.
        rate = max(chances.sum(), needed) / (end_hours - now)
        next_hours = now + rng.standard_exponential() / rate if chances.sum() > 0 else math.inf
        forced, next_hours = next_hours < end_hours, min(next_hours, end_hours)
        if chances.sum() > 0:
            weight *= math.exp(rate * (next_hours - now) - exposures(causes, now, next_hours).sum())
        weight /= rate if forced else 1.0
        weight *= _survival_elsewhere(setup, state, journal, log, causes, now, next_hours, rng)
        if not weight:
            break
        now = next_hours
    return loss, loss_bytes


@kernel
def _hazards(causes: Causes, now: float) -> Floats:
    result = np.zeros(len(causes.weibulls))
    for cause in range(len(result)):
        result[cause] = hazard_of(causes, cause, now)
    return result


@kernel
def _force(
    setup: MissionSetup,
    state: State,
    causes: Causes,
    cause: int,
    needed: int,
    now: float,
    rng: np.random.Generator,
) -> tuple[tuple[float, int, int, float], float]:
    """The event of a cause, and the likelihood ratio of the further crashes that it forces."""
    node, rack, disks = setup.topology.disk_node, setup.topology.disk_rack, causes.disks
    kind, position = cause // len(disks), cause % len(disks)
    disk = disks[position]
    if kind != OUTAGE:
        return (now, kind, int(np.int64(disk if kind == DISK_FAILURE else node[disk])), 0.0), 1.0
    unit = int(np.int64(rack[disk]))
    draw_crashes(setup, state, unit, rng)
    true_share, ratio = setup.crash_share, 1.0
    wanted = needed / max(causes.followers[position], 1)
    share = max(true_share, min(wanted, MAX_FORCED_CRASH_SHARE))
    for other in range(len(disks)):
        if causes.leader[other] == other and rack[disks[other]] == unit:
            crashes = other == position
            if other > position:
                crashes = rng.random() < share
                ratio *= true_share / share if crashes else (1 - true_share) / (1 - share)
            state.node_crashes[node[disks[other]]] = crashes
    scale, shape, location = setup.outage_downtime
    return (now, kind, unit, draw(scale, shape, location, rng)), ratio


@kernel
def _survival_elsewhere(
    setup: MissionSetup,
    state: State,
    journal: Journal,
    log: list[Repair],
    causes: Causes,
    start_hours: float,
    end_hours: float,
    rng: np.random.Generator,
) -> float:
    """Apply the mission's events between two times, but for those that the probe draws itself.

    Returns the chance that they lose no data.
    """
    bad_sectors = 0.0
    events, topology = setup.timeline.events, setup.topology
    first = np.searchsorted(events.start_hours, start_hours, side="right")
    for index in range(first, len(events.kind)):
        now, kind, unit = events.start_hours[index], events.kind[index], events.unit[index]
        if now > end_hours:
            break
        if kind == OUTAGE:
            draw_crashes(setup, state, unit, rng)
        is_probed = False
        for disk in causes.disks:
            node = topology.disk_node[disk]
            is_probed |= kind == DISK_FAILURE and unit == disk
            is_probed |= kind == NODE_FAILURE and unit == node
            is_probed |= (
                kind == OUTAGE and unit == topology.disk_rack[disk] and state.node_crashes[node]
            )
        event = (now, kind, unit, events.duration_hours[index])
        if not is_probed:
            harm = apply_failure(setup, state, journal, log, event, causes.stripe, rng)
            if harm.dead_stripes:
                return 0.0
            bad_sectors += harm.bad_sectors
    return math.exp(-bad_sectors)
