from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tiger.montecarlo.batches import run_batches


def normals(count, rng):
    return rng.standard_normal(count).tolist()


def test_every_trial_runs_once_on_numbers_of_its_own():
    batches = run_batches(normals, 25, 10, seed=3)
    assert [len(batch) for batch in batches] == [10, 10, 5]
    assert len({*np.concatenate(batches), *np.concatenate(run_batches(normals, 25, 10, 4))}) == 50
    with ThreadPoolExecutor(3) as pool:
        assert run_batches(normals, 25, 10, seed=3, executor=pool) == batches


def test_it_stops_soon_after_the_error_is_small_enough_or_at_the_limit():
    def error_ratio(batches):
        return 1 / np.sqrt(10 * len(batches)) / 0.02

    assert 250 <= len(run_batches(normals, 10**5, 10, 0, error_ratio=error_ratio)) <= 260
    assert len(run_batches(normals, 1000, 10, 0, error_ratio=error_ratio)) == 100
