"""Finds what holds a fleet's savings far below those of its cheapest scheme.

The limits are laid on one after another, on disks of the fleet's mean AFR. The one that binds is
the last to take much away: until that one is eased, easing those before it would gain little.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from tiger.arrays import Flags, Floats
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.plane import ControlPlane
from tiger.control.topology import Topology
from tiger.reliability.codes import parse_code
from tiger.reliability.constraints import Constraint
from tiger.reliability.savings import space_savings
from tiger.units import DAYS_PER_YEAR

SETTINGS = {
    "schemes": "schemes",
    "policy": "policy",
    "too_few_disks": "schemes",
    "failure_domains": "survive",
    "reconstruction_limit": "reconstruction_limit",
    "mttdl_target": "target_years",
    "evidence": "prior",
    "headroom": "headroom",
    "io_cap": "transition_io_cap",
    "block_size": "block_bytes",
    "widening_gain": "min_widening_gain",
    "earlier_days": "prior",
}
"""For each limit, the setting that changes it."""

_FAR_BELOW = 2 / 3
"""Savings under this share of the possible ones call for an explanation."""
_MUCH = 1 / 3
"""Of the whole shortfall. If no limit takes so much, the one that takes most binds."""
_RECENT_DAYS = (30, 90)
_BEST_AFR = 0.001
"""A scheme that needs disks better than this is taken to be of no use."""


def possible_savings(config: Config) -> float:
    """What the cheapest scheme of the settings would save, of those that a disk could bear."""
    catalog = Catalog(config)
    menu = catalog.menu()
    usable = menu[catalog.tolerated_afr[menu] >= _BEST_AFR]
    cheapest = catalog.overhead[usable if len(usable) > 1 else menu].min()
    return space_savings(
        min(float(cheapest), catalog.baseline.overhead), 1, catalog.baseline.overhead
    )


def savings_limit(
    config: Config, policy: str, days: Mapping[str, Floats], plane: Callable[[], ControlPlane]
) -> dict[str, Any] | None:
    """The summary's `savings_limit`. `plane` is called only if there is something to explain."""
    possible, baseline = possible_savings(config), parse_code(config.baseline).overhead
    raw_bytes, user_bytes = days["raw_bytes"], days["user_bytes"]
    overall = space_savings(float(raw_bytes.sum()), float(user_bytes.sum()), baseline)
    last = int(np.flatnonzero(user_bytes)[-1]) if user_bytes.any() else -1
    now = space_savings(float(raw_bytes[last]), float(user_bytes[last]), baseline)
    afrs: Mapping[str, float | None] = dict.fromkeys(("observed_afr", "planning_afr"))
    if not user_bytes.any() or overall >= _FAR_BELOW * possible > 0:
        return None
    if policy.startswith(("static", "draining")):
        limit = "policy"
    elif not possible:
        limit = "schemes"
    elif now >= _FAR_BELOW * possible:
        limit = "earlier_days"
    elif not (state := plane()).disks.live:
        limit = "too_few_disks"
    else:
        planning = state.disks.mean()
        is_stated = (state.disks.stated_afr >= 0).any()
        observed = planning if is_stated else min(_observed_afr(days), planning)
        afrs = {"observed_afr": round(observed, 9), "planning_afr": round(planning, 9)}
        allowed = _savings_allowed(config, state, observed, planning)
        allowed[_why_data_lags(config, policy, days["backlog_bytes"][-1], state)] = now
        taken = -np.diff(np.clip([possible, *allowed.values()], now, None))
        limit = list(allowed)[np.flatnonzero(taken >= min(_MUCH * taken.sum(), taken.max()))[-1]]
    is_matching = limit == "mttdl_target" and config.match_baseline_risk
    return {
        "limit": limit,
        "setting": "match_baseline_risk" if is_matching else SETTINGS[limit],
        "possible_savings": possible,
        "last_day_savings": now,
        "has_prior": config.prior is not None,
        **afrs,
    }


def _observed_afr(days: Mapping[str, Floats]) -> float:
    """The last year's, unless recent weeks were worse with 95% confidence."""

    def afr(last_days: int, count: Callable[[float], float]) -> float:
        failures, disk_days = (days[name][-last_days:].sum() for name in ("failures", "disk_days"))
        return float(DAYS_PER_YEAR * count(failures) / disk_days) if failures and disk_days else 0.0

    recent = (afr(span, lambda failures: gammaincinv(failures, 0.05)) for span in _RECENT_DAYS)
    return max(afr(int(DAYS_PER_YEAR), float), *recent)


def _savings_allowed(
    config: Config, plane: ControlPlane, observed: float, planning: float
) -> dict[str, float]:
    """What each limit leaves, together with those before it."""
    # A rival's own catalog has only the schemes of its groups.
    catalog = Catalog(config)
    catalog.set_fleet_afr(plane.catalog.fleet_afr)
    estimate = plane.disks.mean("estimate")
    demands = Topology(config, catalog, plane.disks).demands
    passing: dict[str, Flags] = {
        "too_few_disks": catalog.n <= len(plane.disks.live),
        "failure_domains": demands.rungs[demands.best_rung].suited,
        "reconstruction_limit": catalog.rules["max_mean_afr"] >= observed,
        # No disk is perfect, so a scheme that tolerates nothing is the target's doing.
        "mttdl_target": (catalog.tolerated_afr >= observed) & (catalog.tolerated_afr > 0),
        "evidence": catalog.bears(estimate, planning, 0.0),
        "headroom": catalog.bears(estimate, planning, plane.config.headroom),
    }
    menu, baseline, allowed = catalog.menu(), catalog.baseline.overhead, {}
    for limit, passes in passing.items():
        menu = menu[passes[menu]]
        cheapest = float(catalog.overhead[menu].min(initial=baseline))
        allowed[limit] = space_savings(cheapest, 1, baseline)
    return allowed


def _why_data_lags(config: Config, policy: str, backlog_bytes: float, plane: ControlPlane) -> str:
    """A cheaper scheme would be safe, but the data is not in it."""
    if backlog_bytes or not config.transition_io_cap:
        return "io_cap"
    if policy not in ("tiger", "oracle"):
        return "policy"
    volumes = plane.volumes
    small_bytes = volumes.user_bytes[volumes.constraint == Constraint.BLOCK_SIZE].sum(dtype=float)
    return "block_size" if 2 * small_bytes > plane.manager.user_bytes else "widening_gain"
