"""The exact Markov chain of a stripe (Tiger paper, section 4.1.1), solved without subtraction.

The usual linear system loses a digit for each factor of ten in MTTDL × repair rate. Instead, cut
time into excursions from the all-healthy state: MTTDL is an excursion's mean length over its
chance of ending in loss, and both are sums of positive terms.
"""

import math
from collections import Counter

import numpy as np
from scipy import sparse

from tiger.arrays import Floats
from tiger.errors import InputError
from tiger.reliability.codes import Code

MAX_STATES = 60_000
_MAX_STEPS = 200_000


def solve_chain(code: Code, afrs: Floats, repair_rate: float, bad_bits: float = 0.0) -> float:
    """MTTDL in years, with rates given per year and `bad_bits` expected in each fragment."""
    if not afrs.any():
        return math.inf
    jumps, fatal, stay_years = _jump_chain(code, afrs, repair_rate, bad_bits)
    chance = np.zeros(len(fatal))
    chance[0] = 1.0
    loss = years = 0.0
    for _ in range(_MAX_STEPS):
        loss += float(chance @ fatal)
        years += float(chance @ stay_years)
        chance = jumps @ chance
        chance[0] = 0.0
        if chance.sum() <= 1e-15 * loss:
            return years / loss if loss else math.inf
    raise InputError(
        f"the chain of {code} does not settle, as its disks are down about as often as up: "
        "check the AFRs and the repair time"
    )


def _jump_chain(
    code: Code, afrs: Floats, repair_rate: float, bad_bits: float
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Chances of each jump (to, from) and of loss, and the mean stay, for every state.

    Under an MDS code disks of equal AFR are interchangeable, so they form one group. A state is
    the sorted tuple of the groups of the disks that are down.
    """
    groups = list(Counter(afrs.tolist()).items()) if code.is_mds else [(a, 1) for a in afrs]
    _check_size(code, [size for _, size in groups])
    states: list[tuple[int, ...]] = [()]
    numbers = {states[0]: 0}
    targets, sources, rates, fatal = [], [], [], []
    for source, down in enumerate(states):
        fatal.append(0.0)
        jumps = [(down[:i] + down[i + 1 :], repair_rate) for i in range(len(down))]
        for group, (afr, size) in enumerate(groups):
            rate = afr * (size - down.count(group))
            if len(down) < code.parities and rate and _survives(code, (*down, group)):
                state = tuple(sorted((*down, group)))
                exponent = -bad_bits * _indispensable(code, state) if bad_bits else 0.0
                jumps.append((state, rate * math.exp(exponent)))
                fatal[source] -= rate * math.expm1(exponent)
            else:
                fatal[source] += rate
        for state, rate in jumps:
            if state not in numbers:
                numbers[state] = len(states)
                states.append(state)
            targets.append(numbers[state])
            sources.append(source)
            rates.append(rate)
    stay_years = 1 / (np.bincount(np.array(sources, int), rates, len(states)) + fatal)
    chances = np.array(rates) * stay_years[sources]
    matrix = sparse.csr_array((chances, (targets, sources)), shape=(len(states), len(states)))
    return matrix, np.array(fatal) * stay_years, stay_years


def _survives(code: Code, down: tuple[int, ...]) -> bool:
    return code.is_mds or code.survives(sum(1 << position for position in down))


def _indispensable(code: Code, down: tuple[int, ...]) -> int:
    """How many fragments the rebuild cannot do without: k, once an MDS code has no parity left."""
    if code.is_mds:
        return code.k if len(down) == code.parities else 0
    return sum(not _survives(code, (*down, other)) for other in range(code.n) if other not in down)


def _check_size(code: Code, group_sizes: list[int]) -> None:
    ways = np.ones(1)
    for size in group_sizes:
        ways = np.convolve(ways, np.ones(size + 1))[: code.parities + 1]
    if ways.sum() > MAX_STATES:
        raise InputError(
            f"the exact chain of {code} on these disks has up to {ways.sum():,.0f} states, over "
            f"the limit of {MAX_STATES:,}: use the approximation"
        )
