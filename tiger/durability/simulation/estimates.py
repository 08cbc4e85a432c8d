"""Turns the outcomes of missions into estimates with 95% intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tiger.durability.simulation.batch import Outcomes
from tiger.montecarlo.intervals import Estimate, mean_share, proportion

COMMON_LOSS = 0.1
"""Where this share of missions lose data, a count of them is as good as the probes, and surer."""


@dataclass(frozen=True)
class SimulationResult:
    pdl: Estimate
    """The probability of any loss during the mission."""
    nomdl: Estimate
    """The expected bytes that the first loss makes unrecoverable, over all bytes stored."""
    blocked_ratio: Estimate
    iterations: int
    losses: int
    """The missions that lost data, with no failure forced."""
    method: Literal["plain", "accelerated"]
    """The source of `pdl` and `nomdl`: a count of those missions, or the probes."""


def summarize(outcomes: Outcomes) -> SimulationResult:
    missions, losses = len(outcomes.lost_share), int(np.count_nonzero(outcomes.lost_share))
    blocked = mean_share(outcomes.blocked_ratio)
    counted = proportion(losses, missions)
    if losses < COMMON_LOSS * missions and np.count_nonzero(outcomes.probed_loss) > 1:
        pdl, nomdl = mean_share(outcomes.probed_loss), mean_share(outcomes.probed_share)
        # Probes err low when they miss a rare path, and losses in plain sight would show it.
        is_credible = pdl.high >= proportion(losses, missions, tail=1e-4).low
        if is_credible and pdl.relative_error < counted.relative_error:
            return SimulationResult(pdl, nomdl, blocked, missions, losses, "accelerated")
    # At worst a loss takes everything, so the bound on its chance bounds its magnitude too.
    nomdl = mean_share(outcomes.lost_share) if losses else counted
    return SimulationResult(counted, nomdl, blocked, missions, losses, "plain")
