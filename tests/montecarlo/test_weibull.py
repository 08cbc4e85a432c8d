import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tiger.montecarlo.weibull import Weibull, age_at_hazard, cumulative_hazard, hazard


@given(st.floats(50, 500), st.floats(0.3, 4), st.floats(0, 20), st.floats(21, 100))
def test_arrays_and_kernels_agree_with_scipy(scale, shape, location, hours):
    ours, theirs = Weibull(scale, shape, location), stats.weibull_min(shape, location, scale)
    cumulative = pytest.approx(-theirs.logsf(hours))
    assert ours.mean_hours == pytest.approx(theirs.mean())
    assert ours.cumulative_hazard(hours) == cumulative
    assert cumulative_hazard(scale, shape, location, hours) == cumulative
    assert hazard(scale, shape, location, hours) == pytest.approx(
        theirs.pdf(hours) / theirs.sf(hours)
    )
    assert age_at_hazard(scale, shape, location, -theirs.logsf(hours)) == pytest.approx(hours)


@pytest.mark.parametrize("hours", [3, 15, 500])
def test_partial_mean_is_the_area_under_the_survival_curve(hours):
    area, _ = integrate.quad(stats.weibull_min(2, 6, 12).sf, 0, hours, points=[min(hours, 6)])
    assert Weibull(12, 2, 6).partial_mean_hours(hours) == pytest.approx(area)


def test_draws_have_the_distribution():
    drawn = Weibull(12, 2, 6).draw(np.random.default_rng(0), 5000)
    assert stats.kstest(drawn, stats.weibull_min(2, 6, 12).cdf).pvalue > 0.01
