"""Solves the purchase program, a knapsack problem, for each run's leftover stock.

SciPy's `milp` takes milliseconds and a simulation needs tens of thousands of solutions, so this is
a compiled branch and bound. The tests hold it to `milp`.
"""

import numpy as np

from tiger.arrays import Floats, Ints, kernel
from tiger.provisioning.purchase import Candidates

STEPS_TO_SIMULATE, STEPS_TO_ADVISE = 200_000, 200_000_000
"""Past so many steps the best purchase so far stands. The first one tried is the greedy one."""


def restock(
    candidates: Candidates, stock: Ints, budget: float, most_steps: int = STEPS_TO_SIMULATE
) -> Ints:
    """How many of each part (columns) to buy in each run (rows)."""
    bought = np.zeros_like(stock)
    _search_each(candidates, stock, float(budget), most_steps, bought)
    return bought


@kernel
def _search_each(
    candidates: Candidates, stock: Ints, budget: float, most_steps: int, bought: Ints
) -> None:
    part, rank, value, price = candidates
    for run in range(len(stock)):
        wanted = np.flatnonzero((rank >= stock[run][part]) & (price <= budget))
        if price[wanted].sum() > budget:
            wanted = wanted[_search(part[wanted], value[wanted], price[wanted], budget, most_steps)]
        for spare in wanted:
            bought[run, part[spare]] += 1


@kernel
def _search(part: Ints, value: Floats, price: Floats, budget: float, most_steps: int) -> Ints:
    """Depth first: take spares in order, then put back the last one taken and go on past it."""
    taken = np.empty(len(part), np.int64)
    best, best_worth = taken[:0].copy(), 0.0
    # Once a spare is put back, the later ones of its kind cost as much and are worth no more.
    put_back = np.full(part.max() + 1, len(part))
    depth, start, steps, left, worth = 0, 0, 0, budget, 0.0
    while steps < most_steps:
        bound, room = worth, left
        for spare in range(start, len(part)):
            steps += 1
            if put_back[part[spare]] < start or price[spare] > left:
                continue
            if price[spare] > room:
                bound += value[spare] * room / price[spare]
                break
            bound, room = bound + value[spare], room - price[spare]
        if bound > best_worth * (1 + 1e-12):
            for spare in range(start, len(part)):
                steps += 1
                if put_back[part[spare]] >= start and price[spare] <= left:
                    taken[depth], depth = spare, depth + 1
                    left, worth = left - price[spare], worth + value[spare]
            if worth > best_worth:
                best, best_worth = taken[:depth].copy(), worth
        if depth == 0:
            break
        depth -= 1
        last = taken[depth]
        for kind in range(len(put_back)):
            if put_back[kind] > last:
                put_back[kind] = len(part)
        put_back[part[last]] = last
        start, left, worth = last + 1, left + price[last], worth - value[last]
    return best
