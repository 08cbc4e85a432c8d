"""How freely a policy places stripes: viable disks and risk diversity (sections 6.1 and 6.2)."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.control.catalog import Catalog
from tiger.control.plane import ControlPlane
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import Goal, Rules, reaches_goal
from tiger.replay.rivals.grouped import GroupedPolicy

STRIPES = 1000


class Flexibility(NamedTuple):
    """Shares, by scheme."""

    viable_disks: dict[str, float]
    """Of stripes drawn at random, and so of the disks, those that may use the scheme."""
    risk_diversity: dict[str, float]
    """Of the fleet's models, those in such a stripe, on average. Zero if there is none."""


def measure_flexibility(
    plane: ControlPlane, catalog: Catalog, rng: np.random.Generator
) -> Flexibility:
    """For each scheme on the menu of `catalog`, on the live disks of `plane` as they are today."""
    disks, policy = plane.disks, plane.policy
    live, model = np.flatnonzero(disks.live_bytes), disks.model
    groups = policy.groups if isinstance(policy, GroupedPolicy) else None
    pool_of_disk = groups.of_disk[live] if groups else np.zeros(len(live), np.int32)
    # A stripe is drawn inside one pool, which is chosen in proportion to its disks.
    pools = rng.choice(pool_of_disk, STRIPES)
    members = {pool: live[pool_of_disk == pool] for pool in np.unique(pools).tolist()}
    rows = np.full((STRIPES, catalog.width), NO_DISK, np.int32)
    for row, pool in zip(rows, pools.tolist(), strict=True):
        count = min(catalog.width, len(members[pool]))
        row[:count] = rng.choice(members[pool], count, replace=False)

    measured, models = Flexibility({}, {}), len(np.unique(model[live]))
    for scheme in catalog.menu()[::-1].tolist():
        name, stripes = str(catalog.entries[scheme].code), rows[:, : catalog.n[scheme]].copy()
        viable = _fit(catalog.rules, catalog.patterns, scheme, stripes, disks.afr)
        if groups:
            viable &= groups.tolerated_afr[pools] <= catalog.tolerated_afr[scheme]
        distinct = 1 + (np.diff(np.sort(model[stripes[viable]])) > 0).sum(1)
        measured.viable_disks[name] = float(viable.mean())
        measured.risk_diversity[name] = float(distinct.mean() / models) if viable.any() else 0.0
    return measured


def mean_flexibility(days: Sequence[Flexibility]) -> Flexibility:
    """Diversity counts only the days on which the scheme had a stripe to measure."""
    mean = Flexibility({}, {})
    for scheme in days[0].viable_disks if days else ():
        measured = [day.risk_diversity[scheme] for day in days if day.viable_disks[scheme]]
        mean.viable_disks[scheme] = fmean(day.viable_disks[scheme] for day in days)
        mean.risk_diversity[scheme] = fmean(measured) if measured else 0.0
    return mean


@kernel
def _fit(rules: Rules, patterns: Ints, scheme: int, stripes: Ids, afrs: Floats) -> Flags:
    viable, scratch = np.zeros(len(stripes), np.bool_), np.empty(stripes.shape[1])
    goal = Goal(afrs, afrs, 1.0, True)
    for row in range(len(stripes)):
        if stripes[row, -1] != NO_DISK:
            viable[row] = reaches_goal(rules[scheme], patterns, stripes[row], goal, scratch)
    return viable
