import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, stats

from tests.provisioning.toy import system
from tiger.provisioning import impacts, load_system
from tiger.provisioning.purchase import chances_of_use, list_candidates
from tiger.provisioning.restocking import restock


def solve_purchase(candidates, stock, budget):
    """How many of each part to buy, by SciPy's solver."""
    wanted = (candidates.rank >= stock[candidates.part]) & (candidates.price <= budget)
    part, value, price = candidates.part[wanted], candidates.value[wanted], candidates.price[wanted]
    if price.sum() <= budget:
        return np.bincount(part, minlength=len(stock))
    # The variables are a whole number for each part, then a share from 0 to 1 for each spare.
    # Values fall with rank, so a part's shares fill up in order and need not be whole.
    kinds, spares = len(stock), len(part)
    shares = sparse.csr_array((np.ones(spares), (part, np.arange(spares))), shape=(kinds, spares))
    unit_price = np.zeros(kinds)
    unit_price[part] = price
    result = optimize.milp(
        np.r_[np.zeros(kinds), -value / value.max()],
        integrality=np.r_[np.ones(kinds), np.zeros(spares)],
        bounds=optimize.Bounds(0, np.r_[np.full(kinds, spares), np.ones(spares)]),
        constraints=[
            optimize.LinearConstraint(sparse.hstack([-sparse.eye(kinds), shares]), 0, 0),
            optimize.LinearConstraint(np.r_[unit_price, np.zeros(spares)], ub=budget),
        ],
        options={"mip_rel_gap": 1e-9},
    )
    return np.asarray(np.rint(result.x[:kinds]), dtype=np.int64)


def worth(candidates, held):
    return candidates.value[candidates.rank < held[candidates.part]].sum()


@given(
    seed=st.integers(0, 10**6), budget=st.integers(0, 150), level=st.sampled_from([None, 0.5, 0.95])
)
def test_both_solvers_match_trying_every_purchase(seed, budget, level):
    random = np.random.default_rng(seed)
    chances = [np.sort(random.random(4))[::-1] for _ in range(4)]
    prices, stock = random.integers(0, 30, 4).astype(float), random.integers(0, 3, 4)
    candidates = list_candidates(chances, random.integers(0, 30, 4).astype(float), prices, level)
    every = np.array(list(itertools.product(range(5), repeat=4)))
    best = max(worth(candidates, stock + buy) for buy in every[every @ prices <= budget])
    solved = solve_purchase(candidates, stock, budget)
    for bought in (solved, restock(candidates, stock[None], budget)[0]):
        assert bought @ prices <= budget
        assert worth(candidates, stock + bought) == pytest.approx(best)


@pytest.mark.parametrize("budget", [20_000, 120_000, 300_000])
def test_restocking_matches_milp_on_spider1(budget):
    spider = load_system("spider1")
    chances = [
        stats.poisson(part.count / 4 + 4).sf(np.arange(150)) for part in spider.parts.values()
    ]
    prices = np.array([part.price for part in spider.parts.values()])
    candidates = list_candidates(chances, np.array([*impacts(spider).values()]), prices, 0.95)
    stocks = np.random.default_rng(0).integers(0, 5, (4, len(prices)))
    for stock, bought in zip(stocks, restock(candidates, stocks, budget), strict=True):
        best = worth(candidates, stock + solve_purchase(candidates, stock, budget))
        assert worth(candidates, stock + bought) == pytest.approx(best)


def test_sampled_chances_match_poisson_for_a_weibull_of_shape_one():
    toy = system({"disk": (2, 0, [])})
    gaps = {"distribution": "weibull", "shape": 1, "scale_hours": 876}
    disk = type(toy.parts["disk"])(count=2, price=1, between_failures=gaps)
    chances = chances_of_use(toy.model_copy(update={"parts": {"disk": disk}}), "disk", 2)[1]
    assert chances == pytest.approx(stats.poisson(10).sf(np.arange(len(chances))), abs=0.01)
