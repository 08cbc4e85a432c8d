"""The safety rule: is this scheme safe on these disks, and if not, which limit binds?

There are three limits: the MTTDL target, the reconstruction limit, and the spread over failure
domains. The kernels read a scheme's figures from one record of type RULE.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiger.arrays import NO_DISK, Flags, Floats, Ids, Ints, kernel, leaf_kernel
from tiger.reliability.constraints import Constraint
from tiger.reliability.mttdl import LEAST_AFR, mds_loss_rate, pattern_loss_rate

RULE = np.dtype(
    [
        ("k", "i8"),
        ("n", "i8"),
        ("sure_losses", "i8"),  # chunks that may be lost, whichever they are
        ("repair_rate", "f8"),  # repairs a year
        ("unreadable", "f8"),  # the chance of a fatal sector error, as the engine takes it
        ("max_loss_rate", "f8"),  # losses a year
        ("critical_afr", "f8"),  # zero where the mean-AFR shortcut does not hold
        ("max_mean_afr", "f8"),  # the reconstruction limit
        ("first_pattern", "i8"),
        ("end_pattern", "i8"),
        ("last_resort", "?"),  # the baseline, or costlier: it need keep no headroom
        ("fixed", "?"),  # it is used whatever the AFRs
    ],
    align=True,
)
Rule = Any
Rules = NDArray[np.void]

NO_SCHEME = -1
NO_PATTERNS = np.zeros((0, 1), np.int64)
"""The minimal erasures of rules that are all for MDS codes."""


class Goal(NamedTuple):
    """A volume should be safe with these AFRs, by disk, multiplied by `scale`."""

    afrs: Floats
    """For the MTTDL target, which is a risk, and so is judged at a bound."""
    load_afrs: Floats
    """For the reconstruction limit, which is a cost: the estimates, and so never above `afrs`."""
    scale: float
    within_limit: bool
    """It should keep the reconstruction limit and its spread too, not the target alone."""


class Spread(NamedTuple):
    """A stripe should have `spare_parities` left after the loss of any one unit.

    A negative number lets a unit hold that many chunks too many, where nothing better can be had.
    """

    units: Ids
    """A row for each level, from the lowest: each disk's unit, or -1 for one of its own."""
    spare_parities: int


NO_SPREAD = Spread(np.zeros((0, 0), np.int32), 0)


_BUCKETS = 256
_HARMONIC_MEAN_SLACK = 0.9
"""A scheme is refused unseen if its critical AFR is below this share of the disks' harmonic mean.
The slack allows for other disks being down too, which that shortcut leaves out."""


class Tally(NamedTuple):
    """The units that one stripe's disks are in, with a row for each level of a Spread."""

    units: Ids
    """By position, with -1 for none."""
    buckets: Ids
    """Chunks per hash bucket of units: an upper bound on any one unit's chunks."""
    lost: Flags


@kernel
def new_tally(spread: Spread, width: int) -> Tally:
    levels = len(spread.units)
    units, buckets = np.full((levels, width), -1, np.int32), np.zeros((levels, _BUCKETS), np.int32)
    return Tally(units, buckets, np.zeros(width, np.bool_))


@leaf_kernel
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


@leaf_kernel
def mean_afr(afrs: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += afrs[i]
    return total / n


@leaf_kernel
def loss_rate(rule: Rule, patterns: Ints, afrs: Floats, scale: float, unreadable: float) -> float:
    if rule.end_pattern > rule.first_pattern:
        its_patterns = patterns[rule.first_pattern : rule.end_pattern]
        return pattern_loss_rate(afrs, its_patterns, rule.repair_rate, scale, unreadable)
    return mds_loss_rate(afrs, rule.n, rule.n - rule.k, rule.repair_rate, scale, unreadable)


@leaf_kernel
def meets_target(rule: Rule, patterns: Ints, afrs: Floats, scale: float) -> bool:
    """Whether the stripe would meet its MTTDL target with all AFRs multiplied by `scale`."""
    # Section 4.2: unequal disks are at least as safe as equal ones of the same mean.
    if mean_afr(afrs, rule.n) * scale <= rule.critical_afr:
        return True
    return bool(loss_rate(rule, patterns, afrs, scale, rule.unreadable) <= rule.max_loss_rate)


@leaf_kernel
def reaches(rule: Rule, patterns: Ints, afrs: Floats, load: float, scale: float) -> bool:
    """Whether a stripe meets its target, and the reconstruction limit at the mean AFR `load`.

    A last resort need keep no headroom, so its AFRs are not scaled.
    """
    scale = 1.0 if rule.last_resort else scale
    return load * scale <= rule.max_mean_afr and meets_target(rule, patterns, afrs, scale)


@leaf_kernel
def reaches_goal(rule: Rule, patterns: Ints, members: Ids, goal: Goal, afrs: Floats) -> bool:
    """Whether a volume's disks meet the goal. Their mean settles most cases; `afrs` is scratch."""
    scale = 1.0 if rule.last_resort else goal.scale
    mean, load = _mean_of_disks(members, rule.n, goal.afrs), 0.0
    if goal.within_limit and mean * scale > rule.max_mean_afr:
        load = _mean_of_disks(members, rule.n, goal.load_afrs)
        if load == np.inf:
            gather_afrs(members, rule.n, goal.load_afrs, afrs)
            load = mean_afr(afrs, rule.n)
    if mean * scale <= rule.critical_afr:
        return bool(load * scale <= rule.max_mean_afr)
    gather_afrs(members, rule.n, goal.afrs, afrs)
    return reaches(rule, patterns, afrs, load, scale)


@leaf_kernel
def _mean_of_disks(members: Ids, n: int, afrs: Floats) -> float:
    # Two sums, since each addition has to wait for the one before.
    even, odd = afrs[np.uint32(members[n - 1])] if n % 2 else 0.0, 0.0
    for pair in range(n // 2):
        even += afrs[np.uint32(members[2 * pair])]
        odd += afrs[np.uint32(members[2 * pair + 1])]
    return float((even + odd) / n)


@leaf_kernel
def survives(rule: Rule, patterns: Ints, lost: Flags, spare_parities: int) -> bool:
    """Whether the data can be read without these positions and any `spare_parities` others."""
    count = spare_parities
    for position in range(rule.n):
        count += lost[position]
    if count <= rule.sure_losses or count > rule.n - rule.k:
        return bool(count <= rule.sure_losses)
    for pattern in range(rule.first_pattern, rule.end_pattern):
        left = 0
        for position in patterns[pattern]:
            left += position >= 0 and not lost[position]
        if left <= spare_parities:
            return False
    return True


@leaf_kernel
def tally_disk(spread: Spread, disk: int, position: int, tally: Tally) -> None:
    """Put a disk, or NO_DISK, in place of the one at a position."""
    for level in range(len(spread.units)):
        old = tally.units[level, position]
        new = -1 if disk == NO_DISK else spread.units[level, np.uint32(disk)]
        tally.units[level, position] = new
        tally.buckets[level, old & _BUCKETS - 1] -= old >= 0
        tally.buckets[level, new & _BUCKETS - 1] += new >= 0


@leaf_kernel
def tally_stripe(spread: Spread, members: Ids, tally: Tally) -> None:
    for position in range(len(members) if len(spread.units) else 0):
        tally_disk(spread, members[position], position, tally)


@leaf_kernel
def most_chunks(tally: Tally, level: int, unit: int) -> int:
    """An upper bound on the tallied stripe's chunks in a unit."""
    return int(tally.buckets[level, unit & _BUCKETS - 1])


@leaf_kernel
def keeps_spread(rule: Rule, patterns: Ints, spread: Spread, tally: Tally, position: int) -> bool:
    """Whether the tallied stripe survives the loss of each unit that this position is in."""
    for level in range(len(spread.units)):
        unit = tally.units[level, position]
        if unit >= 0 and most_chunks(tally, level, unit) + spread.spare_parities > rule.sure_losses:
            for other in range(rule.n):
                tally.lost[other] = tally.units[level, other] == unit
            if not survives(rule, patterns, tally.lost, spread.spare_parities):
                return False
    return True


@leaf_kernel
def select_disks(
    rule: Rule, patterns: Ints, pool: Ids, spread: Spread, tally: Tally, members: Ids
) -> int:
    """Fill `members` with the first disks of `pool` that keep the spread, and count them."""
    for position in range(len(members)):
        members[position] = NO_DISK
    tally_stripe(spread, members, tally)
    # Under an MDS code, a disk that fits no position now fits none later.
    is_mds, first = rule.end_pattern == rule.first_pattern, 0
    for position in range(rule.n):
        for i in range(first, len(pool)):
            is_used = pool[i] == NO_DISK
            for earlier in range(0 if is_mds else position):
                is_used |= members[earlier] == pool[i]
            if not is_used:
                tally_disk(spread, pool[i], position, tally)
                if keeps_spread(rule, patterns, spread, tally, position):
                    members[position], first = pool[i], i + 1 if is_mds else 0
                    break
        if members[position] == NO_DISK:
            return position
    return int(rule.n)


@kernel
def cheapest_safe(
    rules: Rules,
    patterns: Ints,
    menu: Ints,
    pool: Ids,
    goal: Goal,
    spread: Spread,
    tally: Tally,
    members: Ids,
) -> tuple[int, int]:
    """Algorithm 1 of the Tiger paper: the first scheme of `menu` that is safe on `pool`.

    It fills `members`, and also returns the limit that refused the scheme before.
    """
    afrs, constraint = np.empty(len(members)), Constraint.CHEAPEST.value
    loads, inverses, offered = np.zeros(len(members) + 1), np.zeros(len(members) + 1), 0
    while offered < len(pool) and pool[offered] != NO_DISK:
        offered += 1
    refused, found, selected_n, selected_losses = NO_SCHEME, 0, 0, -1
    for scheme in menu:
        rule = rules[scheme]
        if rule.n > offered:
            refused, constraint = NO_SCHEME, Constraint.TOO_FEW_DISKS.value
            continue
        # The disks of an MDS code also serve a narrower one with as many parities.
        losses = rule.sure_losses if rule.end_pattern == rule.first_pattern else -1
        if losses < 0 or losses != selected_losses or rule.n > selected_n:
            found = select_disks(rule, patterns, pool, spread, tally, members)
            selected_n, selected_losses = rule.n, losses
            for position in range(found):
                afrs[position] = goal.afrs[members[position]]
                loads[position + 1] = loads[position] + goal.load_afrs[members[position]]
                inverses[position + 1] = inverses[position] + 1 / max(afrs[position], LEAST_AFR)
        if found < rule.n:
            refused, constraint = NO_SCHEME, Constraint.FAILURE_DOMAINS.value
        elif 0 < rule.critical_afr < _HARMONIC_MEAN_SLACK * rule.n / inverses[rule.n] < 1:
            # Unequal disks are at least as risky as equal ones of their harmonic mean.
            refused = scheme
        elif loads[rule.n] / rule.n <= rule.max_mean_afr and reaches(
            rule, patterns, afrs, loads[rule.n] / rule.n, goal.scale
        ):
            if refused != NO_SCHEME:
                constraint = _binding_limit(rules[refused], patterns, afrs, loads)
            for position in range(rule.n, len(members)):
                members[position] = NO_DISK
            return scheme, constraint
        else:
            refused = scheme
    return NO_SCHEME, Constraint.NO_SAFE_SCHEME.value


@leaf_kernel
def _binding_limit(rule: Rule, patterns: Ints, afrs: Floats, loads: Floats) -> int:
    if not meets_target(rule, patterns, afrs, 1.0):
        return Constraint.MTTDL_TARGET.value
    if loads[rule.n] / rule.n > rule.max_mean_afr:
        return Constraint.RECONSTRUCTION_LIMIT.value
    return Constraint.HEADROOM.value


@kernel
def cheapest_for_afrs(rules: Rules, patterns: Ints, menu: Ints, afrs: Floats) -> int:
    """Algorithm 1 for disks of which only the AFRs are known, with no headroom."""
    pool, members = np.empty(len(afrs), np.int32), np.empty(len(afrs), np.int32)
    for disk in range(len(afrs)):
        pool[disk] = disk
    goal, spread = Goal(afrs, afrs, 1.0, True), Spread(np.zeros((0, 0), np.int32), 0)
    tally = new_tally(spread, len(afrs))
    return cheapest_safe(rules, patterns, menu, pool, goal, spread, tally, members)[0]
