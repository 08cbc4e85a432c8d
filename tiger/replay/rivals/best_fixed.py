"""Finds the cheapest fixed code that a log shows to have been safe, without replaying it."""

import datetime
from typing import TYPE_CHECKING

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS
from tiger.arrays import Floats, Ints, kernel
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.topology import Topology
from tiger.lessons import follow_log
from tiger.reliability.codes import Code
from tiger.reliability.safety import Rules, meets_target
from tiger.replay.rivals.foresight import foresee_afrs

if TYPE_CHECKING:
    from fleetlogs import History

_TOLERATED_SHARE = 1e-4
"""So many more of the byte-days than under the baseline may be below the target, or unplaced."""
_STRIPES = 200_000
"""Drawn over the whole log: about twenty for the tolerated share."""
_SAMPLED_DAYS = 400


def best_fixed_code(history: "History", config: Config, until: datetime.date | None = None) -> Code:
    """The cheapest of the settings' schemes that is safe in hindsight, or else the baseline.

    Safe means that stripes drawn at random meet the target at hindsight AFRs, and that on every
    day the code could be spread over the hosts and racks as the baseline could.
    """
    afrs, catalog, disks = foresee_afrs(history, until)[1], Catalog(config), Disks()
    topology, rng = Topology(config, catalog, disks), np.random.default_rng(0)
    days = (min(history.last_date, until or history.last_date) - history.first_date).days + 1
    stride, count = -(-days // _SAMPLED_DAYS), _STRIPES // min(days, _SAMPLED_DAYS)
    menu, baseline = catalog.menu(), catalog.fallbacks(DEFAULT_CLASS)[0]
    spreads, missed, total = np.ones(len(catalog.n), bool), np.zeros(len(catalog.n)), 0.0
    for day in follow_log(history, disks, until):
        if len(disks.live) < catalog.baseline.n:
            continue
        spreads &= topology.demands.rungs[topology.demands.best_rung].suited
        if day % stride == 0:
            live = np.flatnonzero(disks.live_bytes)
            ages = (day - disks.birth_day[live]).clip(0, MAX_AGE_DAYS - 1)
            sizes = disks.live_bytes[live].astype(float)
            shape, capacity_bytes = (count, catalog.width), sizes.sum()
            stripes = rng.choice(afrs[disks.model[live], ages], shape, p=sizes / capacity_bytes)
            shares = _unsafe_shares(catalog.rules, catalog.patterns, menu, stripes)
            # With no disk to spare, a failed one cannot be rebuilt.
            missed += capacity_bytes * np.where(catalog.n < len(live), shares, 1.0)
            total += capacity_bytes
    fit = spreads & (missed <= missed[baseline] + _TOLERATED_SHARE * total)
    fit &= (catalog.overhead < catalog.baseline.overhead) & (catalog.n < history.peak_disks)
    best = int(next(iter(menu[fit[menu]]), baseline))
    return catalog.entries[best].code


@kernel
def _unsafe_shares(rules: Rules, patterns: Ints, menu: Ints, stripes: Floats) -> Floats:
    """For each scheme, the share of these rows of AFRs on which it misses its target."""
    shares = np.zeros(len(rules))
    for scheme in menu:
        for row in range(len(stripes)):
            if not meets_target(rules[scheme], patterns, stripes[row], 1.0):
                shares[scheme] += 1 / len(stripes)
    return shares
