import numpy as np
import pytest
from scipy.stats import binomtest

from tiger.montecarlo.intervals import mean_of_rare, proportion


@pytest.mark.parametrize(("hits", "trials"), [(1, 10), (37, 5000), (8, 8)])
def test_interval_of_a_count_is_scipys_exact_one(hits, trials):
    estimate = proportion(hits, trials)
    assert (estimate.low, estimate.high) == pytest.approx(binomtest(hits, trials).proportion_ci())


@pytest.mark.parametrize("chance", [0.01, 0.5])
def test_interval_holds_even_for_rare_events(chance):
    random = np.random.default_rng(0)
    samples = (random.random((300, 500)) < chance) * random.exponential(10, (300, 500))
    held = [found.low <= 10 * chance <= found.high for found in map(mean_of_rare, samples)]
    assert 0.93 <= np.mean(held) < 1
