"""The losses that placed volumes can expect in a year. A missing chunk counts as missing."""

import math

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel, leaf_kernel
from tiger.reliability.mttdl import mds_loss_rate
from tiger.reliability.safety import Rule, Rules, loss_rate


@kernel
def loss_events(
    rules: Rules,
    patterns: Ints,
    volumes: tuple[Ids, Ids, Floats],
    afrs: Floats,
    sector_error_rate: float,
) -> Floats:
    """1 / MTTDL in years for each of `volumes`, given as its rule, its disks and its user bytes.

    `afrs` is by disk, and infinite for one that cannot be read. A volume that is empty has 0.
    """
    (scheme, members, user_bytes), events = volumes, np.zeros(len(volumes[0]))
    stripe_afrs = np.empty(members.shape[1])
    for volume in range(len(scheme)):
        if not user_bytes[volume]:
            continue
        rule, left = rules[scheme[volume]], 0
        is_mds = rule.end_pattern == rule.first_pattern
        for position in range(rule.n):
            afr = afrs[members[volume, position]]
            # Under an MDS code the chunks that are left form a code with fewer parities.
            stripe_afrs[left if is_mds else position] = afr
            left += afr < np.inf
        read_bits = 8 * user_bytes[volume] / (1 if is_mds else rule.k)
        unreadable = -math.expm1(-sector_error_rate * read_bits)
        if left == rule.n and left > rule.k:
            events[volume] = loss_rate(rule, patterns, stripe_afrs, 1.0, unreadable)
        elif is_mds:
            parities = max(left - rule.k, 0)
            unreadable *= parities > 0
            events[volume] = mds_loss_rate(
                stripe_afrs, left, parities, rule.repair_rate, 1.0, unreadable
            )
        else:
            events[volume] = _degraded_pattern_loss_rate(rule, patterns, stripe_afrs)
    return events


@leaf_kernel
def _degraded_pattern_loss_rate(rule: Rule, patterns: Ints, afrs: Floats) -> float:
    """As `pattern_loss_rate`, for what is left of each minimal erasure, with no sector errors."""
    rate = 0.0
    for pattern in range(rule.first_pattern, rule.end_pattern):
        all_down, size = 1.0, 0
        for position in patterns[pattern]:
            if position >= 0 and afrs[position] < np.inf:
                all_down, size = all_down * afrs[position] / rule.repair_rate, size + 1
        rate += size * all_down
    return float(rule.repair_rate * rate)
