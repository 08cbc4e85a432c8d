"""The safety rule's shortcuts, against the plain way of asking the same."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tiger import Config, mttdl
from tiger.arrays import NO_DISK
from tiger.control.catalog import Catalog
from tiger.reliability.safety import (
    Goal,
    Spread,
    meets_target,
    new_tally,
    reaches_goal,
    select_disks,
)

CATALOG = Catalog(Config())
seeds, schemes = st.integers(0, 10**6), st.sampled_from(CATALOG.menu("default").tolist())


@given(seeds, schemes, st.integers(0, 1), st.sampled_from([1, 256]))
def test_selection_takes_each_disk_that_its_units_have_room_for(seed, scheme, spare, stride):
    rng, rule = np.random.default_rng(seed), CATALOG.rules[scheme]
    units = np.maximum(stride * rng.integers(-1, [[30], [14]], (2, 80)), -1).astype(np.int32)
    spread, members = Spread(units, spare), np.empty(CATALOG.width, np.int32)
    tally = new_tally(spread, CATALOG.width)
    for _ in range(2):  # The second finds the tally used.
        pool, wanted, held = rng.permutation(80).astype(np.int32), [], Counter()
        for disk in pool:
            own = [(level, unit) for level, unit in enumerate(units[:, disk]) if unit >= 0]
            if all(held[unit] + spare < rule["n"] - rule["k"] for unit in own):
                wanted.append(disk)
                held.update(own)
        count = select_disks(rule, CATALOG.patterns, pool, spread, tally, members)
        assert members[members != NO_DISK].tolist() == wanted[: rule["n"]] == [*members[:count]]


@given(seeds, schemes, st.floats(0.5, 1.3), st.booleans(), st.booleans(), st.booleans())
def test_a_goal_is_the_target_and_the_limit(seed, scheme, level, within_limit, retired, failed):
    rng, rule, entry = np.random.default_rng(seed), CATALOG.rules[scheme], CATALOG.entries[scheme]
    n, scale = entry.code.n, 1.0 if rule["last_resort"] else 1.1
    planning = rng.gamma(2, level * CATALOG.tolerated_afr[scheme] / 2, n)
    outlook = planning * rng.uniform(1, 1.3, n)
    outlook[0] = np.inf if retired else outlook[0]
    planning[1], outlook[1] = (np.inf, np.inf) if failed else (planning[1], outlook[1])
    load, afrs = (np.where(a < np.inf, a, a[a < np.inf].mean()) for a in (planning, outlook))
    meets = mttdl(entry.code, afrs * scale, entry.repair_hours) >= entry.target_years
    meets &= not within_limit or load.mean() * scale <= entry.max_mean_afr
    goal, members = Goal(outlook, planning, 1.1, within_limit), np.arange(n, dtype=np.int32)
    assert reaches_goal(rule, CATALOG.patterns, members, goal, np.empty(n)) == meets


def test_the_shortcut_by_the_mean_counts_the_rise_too():
    rule = CATALOG.rules[CATALOG.menu("default")[0]]
    afrs = np.full(rule["n"], 0.95 * rule["critical_afr"])
    assert meets_target(rule, CATALOG.patterns, afrs, 1.0)
    assert not meets_target(rule, CATALOG.patterns, afrs, 1.1)
