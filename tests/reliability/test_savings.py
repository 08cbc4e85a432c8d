import numpy as np
import pytest

from tiger.reliability.savings import space_savings


def test_30_of_33_saves_four_fifteenths_of_6_of_9():
    assert space_savings(33, 30, 9 / 6) == pytest.approx(4 / 15)


def test_the_baseline_and_no_data_save_exactly_nothing():
    raw_bytes, user_bytes = np.array([1.5e15 + 9, 0, 20]), np.array([1e15, 0, 10])
    assert space_savings(raw_bytes, user_bytes, 1.5).tolist() == [0, 0, pytest.approx(-1 / 3)]
