"""The ways in which one stripe can lose fragments, and how much a probe should favour each.

A stripe of width n has 3n causes: for each position the failure of its disk, the failure of its
node, and an outage in which its node is the first of the stripe's to crash. Where positions share
a node, the first stands for all.
"""

import math
from typing import NamedTuple

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.durability.simulation.events import NODE_FAILURE, OUTAGE
from tiger.durability.simulation.state import MissionSetup, State, back_hours
from tiger.montecarlo.weibull import cumulative_hazard, hazard


class Causes(NamedTuple):
    """Cause c is of kind c // n, at position c % n."""

    stripe: int
    tolerance: int
    disks: Ids
    leader: Ints
    """The first position on the same node."""
    followers: Ints
    """How many later leaders lie in the same rack."""
    next_follower: Ints
    """The first of them."""
    weibulls: Floats
    born_hours: Floats


@kernel
def list_causes(setup: MissionSetup, stripe: int, born_hours: Floats) -> Causes:
    """`born_hours` holds the time of the last failure of each disk, and then of each node."""
    stripes, node, rack = setup.layout.stripes, setup.topology.disk_node, setup.topology.disk_rack
    first, end = stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]
    disks, width = stripes.fragment_disk[first:end], end - first
    leader, followers = np.zeros(width, dtype=np.int64), np.zeros(width, dtype=np.int64)
    next_follower = np.zeros(width, dtype=np.int64)
    weibulls, born = np.zeros((3 * width, 3)), np.zeros(3 * width)
    for position in range(width):
        disk, earlier = disks[position], 0
        while node[disks[leader[position]]] != node[disk]:
            leader[position] += 1
        leads = leader[position] == position
        for other in range(position):
            if leads and leader[other] == other and rack[disks[other]] == rack[disk]:
                next_follower[other] = next_follower[other] or position
                followers[other] += 1
                earlier += 1
        at_node, at_rack = NODE_FAILURE * width + position, OUTAGE * width + position
        for column in range(3):
            weibulls[position, column] = setup.disk_weibulls[disk, column]
            weibulls[at_node, column] = setup.node_weibulls[node[disk], column]
        born[position], born[at_node] = born_hours[disk], born_hours[len(node) + node[disk]]
        first_to_crash = setup.crash_share * (1 - setup.crash_share) ** earlier
        weibulls[at_rack, 0], weibulls[at_rack, 1] = setup.rack_outage_hours / first_to_crash, 1.0
        if not leads:
            weibulls[at_node, 0] = weibulls[at_rack, 0] = math.inf
    tolerance = width - stripes.k[stripe] - max(stripes.groups - 1, 0)
    return Causes(stripe, tolerance, disks, leader, followers, next_follower, weibulls, born)


@kernel
def exposures(causes: Causes, start_hours: float, end_hours: float) -> Floats:
    """The integral of each cause's hazard between two times."""
    weibulls, result = causes.weibulls, np.zeros(len(causes.weibulls))
    for cause in range(len(weibulls)):
        scale, shape, location = weibulls[cause, 0], weibulls[cause, 1], weibulls[cause, 2]
        before = cumulative_hazard(scale, shape, location, start_hours - causes.born_hours[cause])
        after = cumulative_hazard(scale, shape, location, end_hours - causes.born_hours[cause])
        result[cause] = after - before
    return result


@kernel
def hazard_of(causes: Causes, cause: int, now: float) -> float:
    weibull = causes.weibulls[cause]
    return hazard(weibull[0], weibull[1], weibull[2], now - causes.born_hours[cause])


@kernel
def count_losses(
    setup: MissionSetup, state: State, causes: Causes, now: float
) -> tuple[Ints, int, float]:
    """The fragments that each cause would newly lose, those lost already, and the next repair."""
    width, first = len(causes.disks), setup.layout.stripes.first_fragment[causes.stripe]
    newly_lost = np.zeros(3 * width, dtype=np.int64)
    lost, soonest_hours = 0, math.inf
    for position in range(width):
        back = back_hours(state, first + position, causes.disks[position], now)
        if back > now:
            lost += 1
            soonest_hours = min(soonest_hours, back)
        else:
            newly_lost[position] = 1
            newly_lost[NODE_FAILURE * width + causes.leader[position]] += 1
            newly_lost[OUTAGE * width + causes.leader[position]] += 1
    return newly_lost, lost, soonest_hours


@kernel
def threats(causes: Causes, chances: Floats, newly_lost: Ints, needed: int, crash: float) -> Floats:
    """A guess at the chance that each cause strikes in one repair time, and the stripe is lost.

    It steers the sampling and is divided out again, so a poor guess costs time, not correctness.
    """
    width, result = len(causes.disks), np.zeros(len(chances))
    another = min(chances.sum(), 1.0)
    # The chance of losing so many more: by one failure after another, and, in the rows of the
    # positions, with the help of the followers that the same outage may crash.
    finish = np.ones((width + 1, needed + 1))
    for left in range(needed):
        finish[width, left + 1] = finish[width, left] * another
    for cause in range(len(chances) - 1, -1, -1):
        row = width
        if cause // width == OUTAGE and causes.followers[cause % width]:
            row, follower = cause % width, causes.next_follower[cause % width]
            rest = follower if causes.followers[follower] else width
            for left in range(needed + 1):
                crashed = finish[rest, max(left - newly_lost[OUTAGE * width + follower], 0)]
                finish[row, left] = crash * crashed + (1 - crash) * finish[rest, left]
        result[cause] = chances[cause] * finish[row, max(needed - newly_lost[cause], 0)]
    return result


@kernel
def choose_cause(chances: Floats, threat: Floats, rng: np.random.Generator) -> tuple[int, float]:
    """Draw a cause, half by its chance and half by its threat. Returns it and its probability."""
    chance_sum, threat_sum = chances.sum(), threat.sum()
    left, chosen, probability = rng.random(), 0, 0.0
    for cause in range(len(chances)):
        if chances[cause] > 0 and left >= 0:
            chosen, probability = cause, chances[cause] / chance_sum
            if threat_sum > 0:
                probability = (probability + threat[cause] / threat_sum) / 2
            left -= probability
    return chosen, probability


@kernel
def stripe_threats(setup: MissionSetup, state: State) -> Floats:
    """A guess at each stripe's chance of loss in one repair time, halfway through the mission."""
    born_hours = np.zeros(len(setup.disk_weibulls) + len(setup.node_weibulls))
    now = setup.mission_hours / 2
    result = np.zeros(len(setup.layout.stripes.k))
    for stripe in range(len(result)):
        causes = list_causes(setup, stripe, born_hours)
        chances = exposures(causes, now, now + setup.typical_repair_hours)
        newly_lost = count_losses(setup, state, causes, now)[0]
        threat = threats(causes, chances, newly_lost, causes.tolerance + 1, setup.crash_share)
        result[stripe] = threat.sum()
    return result
