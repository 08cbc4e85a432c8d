import math

import pytest
from scipy.stats import binom

WIDE = ("mttdl", "--scheme", "18+2", "--afr", "2%", "--repair-hours", 111.11)
SECTORS = ("--capacity", "20TB", "--sector-error-rate", "1e-15")


def test_bad_sectors_cost_large_disks_nearly_three_nines(cli):
    clean, flawed = (cli(*WIDE, *more, "--exact", "--json").json for more in ((), SECTORS))
    assert clean["mttdl_years"] == pytest.approx(2.2887e5, rel=1e-4)
    assert flawed["mttdl_years"] == pytest.approx(554.75, rel=1e-4)
    assert (clean["nines"], flawed["nines"]) == pytest.approx((5.3596, 2.7445), abs=1e-4)
    assert "2.74" in cli(*WIDE, *SECTORS).out


def test_critical_afr_just_meets_the_target_with_bad_sectors(cli):
    found = cli("mttdl", "--afr", "1%", *SECTORS, "--json").json
    there = cli("mttdl", "--afr", found["critical_afr"], *SECTORS, "--json").json
    assert there["mttdl_years"] == pytest.approx(found["target_years"])


def test_disks_that_never_fail_have_no_finite_nines(cli):
    assert cli("mttdl", "--afr", "0", "--json").json["nines"] is None


@pytest.mark.parametrize(("half", "code"), [(SECTORS[:2], 0), (SECTORS[2:], 2)])
def test_half_of_the_sector_options_names_the_other_half(cli, half, code):
    outcome = cli(*WIDE, *half)
    assert outcome.code == code
    assert cli(*WIDE, *half, *outcome.err.split()[-2:]) == cli(*WIDE, *SECTORS)


@pytest.mark.parametrize(("k", "parities"), [(17, 3), (18, 2), (16, 4)])
def test_fixed_windows_see_one_loss_in_parities_plus_one(cli, k, parities):
    """Backblaze's script asks for too many failures inside one of the year's repair periods."""
    afr, windows = 0.00405, 8760 / 156
    in_window = binom.sf(parities, k + parities, -math.expm1(-afr / windows))
    backblaze = -math.expm1(windows * math.log1p(-in_window))
    words = f"mttdl --scheme {k}+{parities} --afr {afr} --repair-hours 156 --exact --json"
    ours = 10 ** -cli(*words.split()).json["nines"]
    assert ours / backblaze == pytest.approx(parities + 1, rel=0.005)
    if parities == 3:
        assert (backblaze, ours) == pytest.approx((7.354e-12, 2.94e-11), rel=1e-3, abs=0)
