"""The limit that is named must be the one whose setting frees the savings."""

from functools import cache

import pytest

from fleetlogs.synthetic import Batch, generate
from tests.fleets import model
from tiger import Config
from tiger.replay import replay, summary
from tiger_adapters.presentation.caveats import tell_limit


@cache
def fleet(disks=3000, afr=0.01, hosts=3000, days=70):
    models = [model("m", afr, Batch(disks, age_days=400), capacity_bytes=10**11)]
    return generate(models, days, seed=1, racks=hosts, disks_per_host=disks)


def run(history, db=None, **settings):
    return replay(history, db, config=Config(**{"fullness": 0.1} | settings))


@pytest.mark.parametrize(
    ("shape", "settings", "limit", "remedy"),
    [
        ({"hosts": 3}, {}, "failure_domains", {"survive": "disk"}),
        ({"hosts": 4}, {}, "failure_domains", {"survive": "disk"}),
        ({"hosts": 5}, {}, "failure_domains", {"survive": "disk"}),
        (
            {"afr": 0.04},
            {"baseline": "10+4", "schemes": ["20+3"], "reconstruction_limit": False},
            "mttdl_target",
            {"target_years": 1e9},
        ),
        (
            {"afr": 0.16},
            {"target_years": 1e6},
            "reconstruction_limit",
            {"reconstruction_limit": False},
        ),
        (
            {"afr": 0.05},
            {"baseline": "1-of-3", "baseline_afr": 0.01, "target_years": 100, "schemes": ["10+2"]},
            "reconstruction_limit",
            {"reconstruction_limit": False},
        ),
        ({}, {"schemes": ["6+3"]}, "schemes", {"schemes": ["12+3"]}),
        ({}, {"transition_io_cap": 1e-6}, "io_cap", {"transition_io_cap": 0.05}),
        (
            {"afr": 0.014},
            {"schemes": ["30+3"], "headroom": 0.99},
            "headroom",
            {"headroom": 0.02},
        ),
        ({}, {"min_widening_gain": 0.5}, "widening_gain", {"min_widening_gain": 0.01}),
    ],
)
def test_the_named_setting_frees_the_savings(tmp_path, shape, settings, limit, remedy):
    held = run(fleet(**shape), tmp_path / "run.db", **settings)
    named = held["savings_limit"]
    assert (named["limit"], named["setting"]) == (limit, *remedy)
    assert f"`{named['setting']}" in tell_limit(named)[0]
    assert summary(tmp_path / "run.db") == held
    freed = run(fleet(**shape), **settings | remedy)
    assert freed["space_savings"] > held["space_savings"] + 0.03


@pytest.mark.parametrize(
    ("shape", "limit"), [({"days": 2}, "evidence"), ({"disks": 9, "days": 2}, "too_few_disks")]
)
def test_limits_that_more_days_or_disks_would_lift(shape, limit):
    assert run(fleet(**shape))["savings_limit"]["limit"] == limit


def test_a_prior_that_is_set_is_not_advised_again(tmp_path):
    (prior := tmp_path / "prior.json").write_text(
        '{"tiger_prior": 1, "models": {"other": {"failures": [1], "disk_days": [9000]}}}'
    )
    for settings, advice in (({}, "start from another"), ({"prior": prior}, "replace the `prior`")):
        assert advice in tell_limit(run(fleet(days=2), **settings)["savings_limit"])[0]


@pytest.mark.parametrize("baseline", ["6-of-9", "10+4", "1-of-3"])
def test_good_savings_need_no_excuse(baseline):
    result = run(fleet(days=250), baseline=baseline)
    assert result["savings_limit"] is None and result["space_savings"] > 0.14
