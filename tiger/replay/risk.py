"""The losses that volumes can expect in a year, beside those of the same data in the baseline."""

import math

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel, leaf_kernel
from tiger.control.disks import Access
from tiger.control.plane import ControlPlane
from tiger.reliability.losses import loss_events
from tiger.reliability.safety import Rule, Rules, gather_afrs, loss_rate, mean_afr
from tiger.reliability.savings import relative_risk


def planning_risk(plane: ControlPlane) -> float | None:
    """The relative risk of the data as it lies now, at planning AFRs, with dead disks missing.

    Both sides count whole volumes of `fragment_bytes`, so that part-filled ones weigh less.
    """
    volumes, catalog, disks, ids = plane.volumes, plane.catalog, plane.disks, plane.volumes.live_ids
    if not disks.live:
        return None
    schemes, user_bytes = volumes.scheme[ids], volumes.user_bytes[ids].astype(float)
    whole_bytes = catalog.k[schemes] * float(plane.config.fragment_bytes)
    afrs = np.where(disks.access < Access.DOWN, disks.afr, np.inf)
    placed = schemes, volumes.members[ids], whole_bytes
    events = loss_events(
        catalog.rules, catalog.patterns, placed, afrs, plane.config.sector_error_rate
    )
    live = disks.live_bytes > 0
    years = catalog.baseline_years(
        float(np.average(disks.afr[live], weights=disks.live_bytes[live]))
    )
    baseline_volumes = user_bytes.sum() / (catalog.baseline.k * plane.config.fragment_bytes)
    return relative_risk(float(events @ (user_bytes / whole_bytes)), baseline_volumes / years)


@leaf_kernel
def _loss_events(
    rules: Rules, patterns: Ints, scheme: int, afrs: Floats, bad_bits: float
) -> tuple[float, float]:
    """1 / MTTDL of one volume, and the same for its data in the last of `rules`, the baseline.

    There it has the same fragment size, and disks of the same mean AFR. `afrs` is overwritten.
    """
    rule, baseline = rules[scheme], rules[-1]
    events, mean = _loss_rate(rule, patterns, afrs, bad_bits), mean_afr(afrs, rule.n)
    for position in range(baseline.n):
        afrs[position] = mean
    return events, _loss_rate(baseline, patterns, afrs, bad_bits) * rule.k / baseline.k


@leaf_kernel
def _loss_rate(rule: Rule, patterns: Ints, afrs: Floats, bad_bits: float) -> float:
    reads = rule.k if rule.end_pattern == rule.first_pattern else 1
    return loss_rate(rule, patterns, afrs, 1.0, -math.expm1(-bad_bits * reads))


@kernel
def total_loss_events(
    rules: Rules, patterns: Ints, placed: tuple[Ids, Ids, Ints], afrs: Floats, bits_per_byte: float
) -> tuple[float, float]:
    """Of all volumes that hold data, with an AFR for each disk: their own, and the baseline's."""
    (scheme, members, user_bytes), events, baseline_events = placed, 0.0, 0.0
    stripe_afrs = np.empty(max(members.shape[1], rules[-1].n))
    for volume in range(len(scheme)):
        if user_bytes[volume]:
            rule = rules[scheme[volume]]
            gather_afrs(members[volume], rule.n, afrs, stripe_afrs)
            bits = bits_per_byte * user_bytes[volume] / rule.k
            own, in_baseline = _loss_events(rules, patterns, scheme[volume], stripe_afrs, bits)
            events += own
            baseline_events += in_baseline
    return events, baseline_events
