import numpy as np
import pytest

from tiger import Config, InputError, Scheme, choose_scheme, mttdl
from tiger.control.catalog import Catalog
from tiger.reliability.codes import parse_code
from tiger.reliability.mttdl import bad_bits, equal_disks_mttdl

TB = 10**12
FIELD = Config(preset="field")


@pytest.mark.parametrize(
    ("scheme", "afr", "hours", "fragment_tb", "rate", "years"),
    [
        ("18+2", 0.02, 111.11, 20, 0, 2.2887e5),
        ("18+2", 0.02, 111.11, 20, 1e-15, 554.75),
        ("17+3", 0.01, 156, 16, 1e-15, 1.0451e6),
        ("6+3", 0.02, 24, 1, 1e-15, 1.4076e9),
        ("4+1", 0.02, 24, 8, 1e-14, 10.838),
        ("10+4", 0.03, 48, 12, 1e-15, 3.0444e9),
    ],
)
def test_the_reference_values(scheme, afr, hours, fragment_tb, rate, years):
    sectors = {"sector_error_rate": rate, "fragment_bytes": fragment_tb * TB}
    assert mttdl(scheme, afr, hours, exact=True, **sectors) == pytest.approx(years, rel=1e-4)
    assert mttdl(scheme, afr, hours, **sectors) == pytest.approx(years, rel=0.01)


@pytest.mark.parametrize("scheme", ["4+1", "6+3", "10+4", "8+6", "lrc:10,6,2", "xor:5:7,11,29"])
@pytest.mark.parametrize("rate", [0, 1e-15])
def test_the_closed_form_and_the_chain_agree_with_the_engine(scheme, rate):
    years = mttdl(scheme, 0.02, 24, sector_error_rate=rate)
    closed_form = equal_disks_mttdl(parse_code(scheme), 24, bad_bits(rate, TB))
    assert closed_form(0.02) == pytest.approx(years, rel=1e-9)
    exact = mttdl(scheme, 0.02, 24, exact=True, sector_error_rate=rate)
    assert 0.9 * exact < years < 1.01 * exact


def test_a_rate_that_is_no_chance_is_refused():
    with pytest.raises(InputError, match="such as 1e-15"):
        mttdl("6+3", 0.02, sector_error_rate=15)


@pytest.mark.parametrize(("afr", "k"), [(0.005, 29), (0.01, 26), (0.024, 23), (0.04, 21)])
def test_the_widths_that_field_allows(afr, k):
    assert choose_scheme([afr] * 34, FIELD) == Scheme(k, k + 4)


def test_field_never_loses_more_for_each_byte_than_the_baseline_on_the_same_disks():
    rng = np.random.default_rng(0)
    for _ in range(200):
        afrs = np.exp(rng.normal(rng.uniform(-6, -1), rng.uniform(0, 1.5), 34))
        code = choose_scheme(afrs, FIELD)
        own = afrs[: code.n]
        years = mttdl(code, own, 24 * code.k / 6, sector_error_rate=1e-15)
        baseline_years = mttdl("6+3", own.mean(), 24, sector_error_rate=1e-15)
        assert years * code.k >= baseline_years * 6 * (1 - 1e-6)


@pytest.mark.parametrize(("baseline", "scheme"), [("10+4", "30-of-34"), ("1-of-3", "30-of-32")])
def test_the_default_schemes_follow_the_baseline(baseline, scheme):
    config = Config(baseline=baseline)
    assert str(choose_scheme([0.005] * 40, config)) == scheme
    assert Catalog(config).entries[Catalog(config).menu()[-1]].code == parse_code(baseline)
