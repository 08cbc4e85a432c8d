"""The frontier: savings against risk for the fixed codes, and where a run lies against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tiger.arrays import Floats
from tiger.config import DEFAULT_CLASS
from tiger.control.topology import Topology
from tiger.reliability.savings import relative_risk, space_savings
from tiger.replay.fixed_model import FixedModel


class FixedCode(NamedTuple):
    code: str
    space_savings: float
    relative_risk: float


def fixed_codes(model: FixedModel, topology: Topology) -> tuple[Floats, list[FixedCode]]:
    """The baseline's losses a year on each day, and the codes that no other beats on both counts.

    Those are of the settings' menu, as far as the last day's hosts and racks allow.
    """
    catalog, frontier = model.catalog, list[FixedCode]()
    baseline = int(catalog.fallbacks(DEFAULT_CLASS)[0])
    baseline_events = model.losses(baseline)
    menu = {baseline, *topology.menu(DEFAULT_CLASS, topology.demands.best_rung).tolist()}
    for scheme in sorted(menu) if baseline_events.any() else ():
        risk = relative_risk(model.losses(scheme).sum(), baseline_events.sum()) or 0.0
        savings = space_savings(catalog.overhead[scheme], 1, catalog.baseline.overhead)
        if not frontier or risk < frontier[-1].relative_risk:
            frontier = [code for code in frontier if code.space_savings > savings]
            frontier.append(FixedCode(str(catalog.entries[scheme].code), savings, risk))
    return baseline_events, frontier[::-1]


def against_fixed_codes(
    frontier: Sequence[FixedCode], savings: float, risk: float | None
) -> dict[str, Any]:
    """The summary's keys. Between two codes, savings are interpolated by the logarithm of risk."""
    if not frontier or not risk:
        return {"savings_over_fixed": None, "nearest_fixed": None, "frontier": []}
    log_risks = np.log([max(code.relative_risk, 1e-300) for code in frontier])
    fixed_savings = np.interp(np.log(risk), log_risks, [code.space_savings for code in frontier])
    return {
        "savings_over_fixed": round(savings - float(fixed_savings), 9) + 0.0,
        "nearest_fixed": frontier[abs(log_risks - np.log(risk)).argmin()]._asdict(),
        "frontier": [code._asdict() for code in frontier],
    }
