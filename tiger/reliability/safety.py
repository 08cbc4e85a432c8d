"""The safety rule: is this scheme safe on these disks, and if not, which limit binds?

These kernels read a scheme's limits from one record of type RULE.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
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


class Goal(NamedTuple):
    """A volume should be safe with these AFRs, by disk, multiplied by `scale`."""

    afrs: Floats
    scale: float
    within_limit: bool


def plainly_safe_afr(rules: Rules) -> Floats:
    """For each scheme, a mean AFR up to which any disks keep every limit on AFRs."""
    return np.asarray(np.minimum(rules["critical_afr"], rules["max_mean_afr"]))


@kernel
def gather_afrs(members: Ids, n: int, afrs: Floats, out: Floats) -> None:
    """A volume's AFRs. A dead disk, which is about to be replaced, takes the mean of the others."""
    total, alive = 0.0, 0
    for position in range(n):
        out[position] = afrs[members[position]]
        if out[position] < np.inf:
            total += out[position]
            alive += 1
    for position in range(n if alive < n else 0):
        if out[position] == np.inf:
            out[position] = total / max(alive, 1)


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
def reaches(rule: Rule, patterns: Ints, afrs: Floats, scale: float, within_limit: bool) -> bool:
    """Whether it would meet its target, and if `within_limit` the reconstruction limit too.

    A last resort need keep no headroom, so its AFRs are not scaled.
    """
    scale = 1.0 if rule.last_resort else scale
    if within_limit and mean_afr(afrs, rule.n) * scale > rule.max_mean_afr:
        return False
    return meets_target(rule, patterns, afrs, scale)


@kernel
def binding_limit(rule: Rule, patterns: Ints, afrs: Floats) -> int:
    """Why a scheme was refused on the first n of these disks."""
    if rule.n > len(afrs):
        return Constraint.TOO_FEW_DISKS.value
    if not meets_target(rule, patterns, afrs, 1.0):
        return Constraint.MTTDL_TARGET.value
    if mean_afr(afrs, rule.n) > rule.max_mean_afr:
        return Constraint.RECONSTRUCTION_LIMIT.value
    return Constraint.HEADROOM.value


@kernel
def cheapest_safe(
    rules: Rules, patterns: Ints, menu: Ints, afrs: Floats, scale: float
) -> tuple[int, int]:
    """Algorithm 1: the first scheme of `menu` that fits a prefix of the disks, and why not a
    cheaper one."""
    refused = NO_SCHEME
    for scheme in menu:
        if rules[scheme].n <= len(afrs) and reaches(rules[scheme], patterns, afrs, scale, True):
            if refused == NO_SCHEME:
                return scheme, Constraint.CHEAPEST.value
            return scheme, binding_limit(rules[refused], patterns, afrs)
        refused = scheme
    return NO_SCHEME, Constraint.NO_SAFE_SCHEME.value


@kernel
def is_lost(rule: Rule, patterns: Ints, failed: Flags) -> bool:
    for pattern in patterns[rule.first_pattern : rule.end_pattern]:
        complete = True
        for position in pattern:
            complete &= position < 0 or failed[position]
        if complete:
            return True
    return bool(failed[: rule.n].sum() > rule.n - rule.k)
