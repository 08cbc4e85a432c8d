"""Judges stripes against the MTTDL target and the reconstruction limit, and runs Algorithm 1.

These kernels read a scheme's limits from one record of type RULE.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import Floats, Ints, kernel
from tiger.reliability.constraints import Constraint
from tiger.reliability.mttdl import mds_loss_rate, pattern_loss_rate

RULE = np.dtype(
    [
        ("k", "i8"),
        ("n", "i8"),
        ("repair_rate", "f8"),  # repairs a year
        ("unreadable", "f8"),  # the chance of a fatal sector error, as the engine takes it
        ("max_loss_rate", "f8"),  # losses a year
        ("critical_afr", "f8"),  # zero where the mean-AFR shortcut does not hold
        ("max_mean_afr", "f8"),  # the reconstruction limit
        ("first_pattern", "i8"),
        ("end_pattern", "i8"),
        ("last_resort", "?"),  # the baseline, or costlier: it need keep no headroom
    ],
    align=True,
)
Rule = Any
Rules = NDArray[np.void]

NO_SCHEME = -1


@kernel
def mean_afr(afrs: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += afrs[i]
    return total / n


@kernel
def loss_rate(rule: Rule, patterns: Ints, afrs: Floats, scale: float) -> float:
    if rule.end_pattern > rule.first_pattern:
        own = patterns[rule.first_pattern : rule.end_pattern]
        return pattern_loss_rate(afrs, own, rule.repair_rate, scale, rule.unreadable)
    return mds_loss_rate(afrs, rule.n, rule.n - rule.k, rule.repair_rate, scale, rule.unreadable)


@kernel
def meets_target(rule: Rule, patterns: Ints, afrs: Floats, scale: float) -> bool:
    """Whether the stripe would meet its MTTDL target with all AFRs multiplied by `scale`."""
    # Section 4.2: unequal disks are at least as safe as equal ones of the same mean.
    if mean_afr(afrs, rule.n) * scale <= rule.critical_afr:
        return True
    return bool(loss_rate(rule, patterns, afrs, scale) <= rule.max_loss_rate)


@kernel
def fits(rule: Rule, patterns: Ints, afrs: Floats, scale: float) -> bool:
    """Whether it would meet the reconstruction limit too."""
    if mean_afr(afrs, rule.n) * scale > rule.max_mean_afr:
        return False
    return meets_target(rule, patterns, afrs, scale)


@kernel
def cheapest_safe(
    rules: Rules, patterns: Ints, menu: Ints, afrs: Floats, scale: float
) -> tuple[int, int]:
    """Algorithm 1: the first scheme of `menu` that fits a prefix of the disks, and its constraint.

    A scheme must fit with the AFRs multiplied by `scale`, unless it is the last resort.
    """
    refused = NO_SCHEME
    totals = np.cumsum(afrs)
    for scheme in menu:
        rule = rules[scheme]
        own_scale = 1.0 if rule.last_resort else scale
        if (
            rule.n <= len(afrs)
            and totals[rule.n - 1] / rule.n * own_scale <= rule.max_mean_afr
            and meets_target(rule, patterns, afrs, own_scale)
        ):
            return scheme, _objection(rules, patterns, refused, afrs)
        refused = scheme
    return NO_SCHEME, Constraint.NO_SAFE_SCHEME.value


@kernel
def _objection(rules: Rules, patterns: Ints, refused: int, afrs: Floats) -> int:
    if refused == NO_SCHEME:
        return Constraint.CHEAPEST.value
    rule = rules[refused]
    if rule.n > len(afrs):
        return Constraint.TOO_FEW_DISKS.value
    if not meets_target(rule, patterns, afrs, 1.0):
        return Constraint.MTTDL_TARGET.value
    if mean_afr(afrs, rule.n) > rule.max_mean_afr:
        return Constraint.RECONSTRUCTION_LIMIT.value
    return Constraint.HEADROOM.value
