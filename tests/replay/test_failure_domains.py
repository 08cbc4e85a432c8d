"""Replays of fleets with hosts and racks, under every policy."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from fleetlogs import read_history
from fleetlogs.synthetic import Batch, generate
from tests.fleets import dump, model, query
from tests.replay.hosted_fleets import write_hosted_log
from tests.replay.rival_fleets import TB, date
from tiger import Config, mttdl, queries
from tiger.replay import check, replay, summary
from tiger.replay.policies import POLICIES
from tiger.replay.rivals.best_fixed import best_fixed_code

FULLEST_RACK = """SELECT MAX(chunks - parities) FROM (SELECT COUNT(*) AS chunks, n - k AS parities
    FROM v_fragments JOIN v_disks USING (serial) GROUP BY volume_id, rack)"""


@cache
def racked():
    """Seven racks. One model is a step large enough for PACEMAKER, and one is retired."""
    old = {"capacity_bytes": TB // 10}
    models = [
        model("step", 0.01, Batch(3100, age_days=200), **old),
        model("old", 0.03, Batch(200, age_days=900), retire_day=60, **old),
    ]
    return generate(models, 110, seed=1, racks=7)


@pytest.mark.parametrize("preset", ["paper", "field"])
@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_survives_a_rack_and_resumes_exactly(tmp_path, policy, preset):
    whole_db, db = tmp_path / "whole.db", tmp_path / "run.db"
    settings = {"config": Config(preset=preset, fullness=0.7), "policy": policy}
    whole = replay(racked(), whole_db, **settings)
    assert whole["exposed_share"] == whole["lost_bytes"] == 0
    assert whole["unplaced_share"] < 1e-6
    assert query(whole_db, FULLEST_RACK)[0][0] <= (-1 if preset == "field" else 0)
    assert (whole["space_savings"] > 0.02) == (policy != "static")
    assert preset == "paper" or whole["relative_risk"] <= 1
    assert check(whole_db).violations == ()
    replay(racked(), db, **settings | {"policy": whole["policy"]}, until=date(60))
    assert replay(racked(), db, resume=True) == whole == summary(db)
    assert dump(db)["fragments"] == dump(whole_db)["fragments"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("survive", ["auto", "host"])
def test_on_two_hosts_data_is_exposed_or_if_that_is_forbidden_unplaced(tmp_path, policy, survive):
    history = read_history([write_hosted_log(tmp_path / "log.csv", 2, days=5)])
    result = replay(history, tmp_path / "run.db", config=Config(survive=survive), policy=policy)
    shares = result["exposed_share"], result["unplaced_share"]
    assert shares == ((1, 0) if survive == "auto" else (0, 1))
    assert check(tmp_path / "run.db").violations == ()


def test_a_named_level_that_can_be_met_is_kept(tmp_path):
    history = read_history([write_hosted_log(tmp_path / "log.csv", 12, racks=6, days=20)])
    config = Config(survive="datacenter", baseline="4+4", schemes=["4+4"], fullness=0.8)
    result = replay(history, db := tmp_path / "run.db", config=config)
    assert result["exposed_share"] == result["unplaced_share"] == 0
    assert query(db, FULLEST_RACK.replace("rack", "datacenter")) == [(0,)]
    assert check(db).violations == ()


@pytest.mark.parametrize("drain_days", [0, 30])
def test_queries_agree_with_the_run_on_data_that_waits_on_retired_disks(cli, tmp_path, drain_days):
    """Eleven disks are left for stripes that need twelve."""
    history = generate(
        [
            model("stays", 1e-9, 10),
            model("goes", 1e-9, 2, retire_day=3),
            model("late", 1e-9, Batch(1, day=4)),
        ],
        5,
    )
    config = Config(drain_days=drain_days, baseline="9+3", schemes=["9+3"])
    replay(history, db := tmp_path / "run.db", config=config)
    volumes = queries.volumes(db, limit=None)
    stored = query(db, "SELECT under_protected_bytes FROM v_days ORDER BY date")[-1][0]
    assert volumes["total"]["under_protected_bytes"] == stored
    draining = [own for own in volumes["volumes"] if own["state"] == "draining"]
    assert bool(draining) == bool(drain_days)
    for volume in draining[:1]:
        story = " ".join(queries.explain(db, volume=volume["volume"])["story"])
        assert "can still be read" in story and "under-protected" not in story
    assert cli("report", "--db", db, "-o", tmp_path / "page.html").code == 0


def test_under_field_a_volumes_target_is_what_the_baseline_would_give(cli, tmp_path):
    db, sectors = tmp_path / "run.db", {"sector_error_rate": 1e-15}
    replay(racked(), db, config=Config(preset="field", fullness=0.7), until=date(40))
    volumes = queries.volumes(db, limit=None)["volumes"]
    assert {own["scheme"] for own in volumes} != {"6-of-9"}
    [(fleet_afr,)] = query(db, "SELECT fleet_afr FROM days ORDER BY day DESC LIMIT 1")
    [(mean_afr,)] = query(db, "SELECT sum(afr * capacity_bytes) / sum(capacity_bytes) FROM v_disks")
    assert 0 < fleet_afr <= mean_afr * 1.08 ** (4 / 3)
    for volume in volumes:
        k = int(volume["scheme"].split("-")[0])
        if k > 9:  # The baseline and 9-of-13, the nearest cheaper, go by their own disks.
            baseline = mttdl("6+3", fleet_afr, 24, **sectors)
            assert volume["target_years"] == pytest.approx(baseline * 6 / k)
        assert volume["margin"] >= 1
    assert "tolerates any" in cli("explain", "--db", db, "--volume", 0).out
    cli("report", "--db", db, "-o", page := tmp_path / "page.html")
    assert "no more losses for each byte than the baseline" in page.read_text()


@pytest.mark.filterwarnings("ignore:fragment_bytes")
def test_the_best_fixed_code_is_the_widest_whose_replay_is_safe(tmp_path):
    """Safe is at most 0.01% of the data below target. Both the choice and a replay sample that
    share, so the fleet is one whose exact shares lie over ten times to either side of it."""
    failures, rows = {"a": 2, "b": 3}, ["serial,model,capacity_bytes,first_date,last_date,failed"]
    for name, count in failures.items():
        for disk in range(300):
            last = date(39 if disk < count else 49)
            rows.append(f"{name}{disk},{name},{TB},{date(0)},{last},{disk < count:d}")
    (log := tmp_path / "log.csv").write_text("\n".join(rows))
    # With under 30,000 disk-days, a model has one hindsight AFR for all ages.
    afrs = [365 * count / (300 * 50 - 10 * count) for count in failures.values()]

    def exact_share(k):
        worse = np.arange(k + 4)
        stripes = np.where(np.arange(k + 3) < worse[:, None], afrs[1], afrs[0])
        return binom.pmf(worse, k + 3, 0.5)[mttdl(f"{k}+3", stripes) < mttdl("6+3", 0.16)].sum()

    assert 0 < exact_share(15) < 1e-5 and exact_share(16) > 1e-3
    # Over 10,000 volumes, so that a replay can tell 0.01% from nothing.
    history, config = read_history([log]), Config(fragment_bytes=2 * 10**9)
    assert str(best_fixed_code(history, config)) == "15-of-18"
    best, wider = (
        replay(history, config=config, policy=policy)["hindsight_under_protected_share"]
        for policy in ("static:15+3", "static:16+3")
    )
    assert best <= 1e-4 < wider


@pytest.mark.parametrize(("hosts", "code"), [(3, "6-of-9"), (5, "9-of-12"), (12, "30-of-33")])
def test_the_best_fixed_code_leaves_a_host_to_rebuild_on(tmp_path, hosts, code):
    history = read_history([write_hosted_log(tmp_path / "log.csv", hosts, afr=1e-3, days=5)])
    assert str(best_fixed_code(history, Config())) == code
