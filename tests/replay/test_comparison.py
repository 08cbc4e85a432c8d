import dataclasses

import numpy as np
import pytest
from scipy.stats import hypergeom

from fleetlogs.days import Deployment, FleetDay
from tests.replay.rival_fleets import TB, date, write_log
from tiger import Config
from tiger.control.catalog import Catalog
from tiger.replay.flexibility import Flexibility, mean_flexibility, measure_flexibility
from tiger.replay.policies import build_plane

AFRS = {"good": 0.005, "bad": 0.08}


def flexibility(policy):
    """Of 700 good disks and 300 bad ones, past their infancy."""
    plane = build_plane(policy, Config())
    disks = [Deployment(str(n), "good" if n < 700 else "bad", TB, 500) for n in range(1000)]
    plane.observe(FleetDay(date(0), deployed=disks))
    for model, name in enumerate(plane.disks.models.names):
        curve = plane.learner.curves[model]
        plane.learner.adopt(model, dataclasses.replace(curve, by_age=curve.by_age * 0 + AFRS[name]))
    plane.follow_curves()
    if policy == "heart":
        plane.policy.regroup()
    return measure_flexibility(plane, Catalog(Config()), np.random.default_rng(0))


def test_tigers_flexibility_is_hypergeometric():
    measured = flexibility("tiger")
    # 30-of-33 bears a mean AFR of 3.2%, so up to 11 bad disks.
    assert measured.viable_disks["30-of-33"] == pytest.approx(
        hypergeom.cdf(11, 1000, 300, 33), abs=0.04
    )
    assert measured.viable_disks["6-of-9"] == 1
    one_model = hypergeom.pmf([0, 9], 1000, 300, 9).sum()
    assert measured.risk_diversity["6-of-9"] == pytest.approx(1 - one_model / 2, abs=0.01)


def test_groups_shut_out_the_bad_disks_and_hold_one_model_each():
    measured = flexibility("heart")
    assert measured.viable_disks["30-of-33"] == pytest.approx(0.7, abs=0.04)
    assert measured.viable_disks["6-of-9"] == 1
    assert set(measured.risk_diversity.values()) == {0.5}


def test_a_day_without_a_viable_stripe_does_not_count_against_diversity():
    days = [Flexibility({"x": 0.5}, {"x": 0.8}), Flexibility({"x": 0.0}, {"x": 0.0})]
    assert mean_flexibility(days) == ({"x": 0.25}, {"x": 0.8})


def test_compare_gives_each_policys_replay_and_a_report(cli, tmp_path):
    log, page = write_log(tmp_path / "log.csv"), tmp_path / "page.html"
    words = "compare", log, "-o", page, "--workers", 1, "--keep", tmp_path / "runs"
    result = cli(*words, "--json").json
    assert list(result["policies"]) == [
        "tiger",
        "static",
        "static:best",
        "heart",
        "pacemaker",
        "oracle",
    ]
    for name, summary in result["policies"].items():
        db = tmp_path / "runs" / f"{name.replace(':', '-')}.db"
        assert summary == cli("summary", "--db", db, "--json").json
    alone = cli("replay", log, "--policy", "oracle", "--json").json
    assert result["policies"]["oracle"] | {"tables": result["tables"]} == alone
    assert list(result["viable_disks"]["static"]) == ["6-of-9"]
    assert len(result["sample_dates"]) == 5
    assert len(result["days"]["transition_io"]["heart"]) == 40
    assert "oracle (upper bound)" in page.read_text()
    assert "already there" in cli(*words).err


def test_compare_prints_tables_for_the_policies_named(cli, tmp_path):
    log = write_log(tmp_path / "log.csv")
    words = "--policy", "static:17+3,oracle", "-o", tmp_path / "page.html", "--workers", 1
    out = cli("compare", log, *words, "--until", date(0)).out
    assert "static:17-of-20" in out and "21.6%" in out and "oracle (upper bound)" in out
    assert "Risk diversity" in out and "pacemaker" not in out


def test_compare_never_writes_its_page_over_the_log(cli, tmp_path):
    log = write_log(tmp_path / "log.csv")
    before, outcome = log.read_text(), cli("compare", log, "-o", log)
    assert (outcome.code, log.read_text()) == (2, before)
    assert "not a web page" in outcome.err
