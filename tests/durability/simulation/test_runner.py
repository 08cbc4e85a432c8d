from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.durability.simulation.small import YEAR, fixed, quiet, small_centre
from tiger.durability.simulation import Weibull, simulate
from tiger.durability.simulation.batch import Outcomes
from tiger.durability.simulation.estimates import summarize

CENTRE = small_centre("2-of-3", 10)
RISKY = quiet(disk_failure=Weibull(YEAR), rebuild=fixed(60))
SAFE = quiet(disk_failure=Weibull(1000 * YEAR), rebuild=fixed(1))


def test_result_depends_on_the_seed_and_not_on_the_workers():
    alone = simulate(CENTRE, RISKY, iterations=130, seed=5)
    with ThreadPoolExecutor(3) as pool:
        assert simulate(CENTRE, RISKY, iterations=130, seed=5, executor=pool) == alone
    assert alone.iterations == 130
    assert simulate(CENTRE, RISKY, iterations=130, seed=6) != alone


def test_it_goes_on_until_the_error_is_small_enough():
    result = simulate(CENTRE, RISKY, relative_error=0.1, accelerate=False)
    assert result.pdl.relative_error <= 0.1
    assert 512 < result.iterations < 3000


def test_no_loss_gives_an_upper_bound_and_no_value():
    result = simulate(CENTRE, SAFE, max_iterations=600, accelerate=False)
    assert (result.iterations, result.pdl.value, result.nomdl.value) == (600, None, None)
    assert result.pdl.high == pytest.approx(1 - 0.025 ** (1 / 600))


def test_losses_in_plain_sight_overrule_probes_that_missed_them():
    lost = np.r_[np.ones(20), np.zeros(980)]
    probed = np.full(1000, 1e-6)
    result = summarize(Outcomes(lost, probed, probed, probed))
    assert (result.method, result.pdl.value) == ("plain", 0.02)


def test_a_count_is_used_where_it_is_surer_than_the_probes():
    lost, probed = np.r_[np.ones(50), np.zeros(950)], np.r_[30, np.full(999, 0.02)]
    result = summarize(Outcomes(lost, probed, probed, probed))
    assert (result.method, result.pdl.value) == ("plain", 0.05)
