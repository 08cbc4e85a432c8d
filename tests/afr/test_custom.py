"""A learner of the caller's own, under both drivers."""

import datetime
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fleetlogs.synthetic import START_DATE, Batch, generate
from tests.fleets import dump, model, query
from tiger import Cluster, Config, InputError, queries
from tiger.replay import check, replay

MIDWAY = START_DATE + datetime.timedelta(20)


class Lifetime:
    """Its answer depends on every disk-day and failure that it was shown, and on their ages."""

    def __init__(self):
        self.totals = {}

    def observe(self, day):
        today = np.array([day.failures.sum(), day.disks @ np.linspace(1, 2, 730)])
        self.totals[day.model] = totals = self.totals.get(day.model, np.array([1, 5000])) + today
        return 365 * totals[0] / totals[1]


def answering(answer):
    return type("Fixed", (), {"observe": lambda self, day: answer})


@pytest.fixture(scope="module")
def history():
    old = model("old", 0.4, Batch(60, age_days=900), retire_day=35)
    return generate([model("young", 0.3, 60, Batch(30, day=5, over_days=30)), old], 40, seed=2)


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "studies" / "learning.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    rows = [f"S{i},m,4TB,2024-01-01,2024-01-{10 + i // 10},{int(i == 0)}" for i in range(40)]
    Path("disks.csv").write_text(
        "\n".join(["serial,model,capacity,first_date,last_date,failed", *rows])
    )
    exec(example, {})
    [(name,)] = query("mine.db", "SELECT learner FROM run")
    [(planning_afr,)] = query("mine.db", "SELECT planning_afr FROM v_model_days WHERE failures")
    assert name == "Cautious"
    assert planning_afr == pytest.approx(2 * 365 * (1 + 1) / 400, rel=0.02)


@pytest.mark.parametrize("policy", ["tiger", "pacemaker"])
def test_its_answers_are_the_planning_afrs_rounded_up(tmp_path, history, policy):
    by_age = np.where(np.arange(730) < 50, 0.05, 0.01)
    replay(history, db := tmp_path / "run.db", learner=answering(by_age), policy=policy)
    sql = "SELECT model, MIN(planning_afr), MAX(planning_afr) FROM v_model_days GROUP BY model"
    for name, least, most in query(db, sql):
        wanted = {"young": 0.05, "old": 0.01}[name]
        assert wanted <= least <= most <= 1.02 * wanted
    assert check(db).violations == ()
    [(serial,)] = query(db, "SELECT serial FROM v_disks LIMIT 1")
    assert "from knowledge other than" in " ".join(queries.explain(db, disk=serial)["story"])


def test_none_stands_for_the_baselines_afr(history):
    assert replay(history, learner=answering(None))["space_savings"] == pytest.approx(0, abs=1e-6)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, history):
    days = (START_DATE + datetime.timedelta(8), START_DATE + datetime.timedelta(11))
    config = Config(exclude_dates=[days], fullness=0.3)
    replay(history, whole := tmp_path / "whole.db", learner=Lifetime, config=config)
    replay(history, db := tmp_path / "run.db", learner=Lifetime, config=config, until=MIDWAY)
    with pytest.raises(InputError, match="pass learner=Lifetime"):
        replay(history, db, resume=True)
    with pytest.raises(InputError, match="from the learner Lifetime, not Fixed"):
        replay(history, db, resume=True, learner=answering(0.02))
    replay(history, db, resume=True, learner=Lifetime)
    assert dump(db) == dump(whole)


def test_it_cannot_take_over_from_tigers_own_or_from_hindsight(tmp_path, history):
    replay(history, db := tmp_path / "run.db", until=MIDWAY)
    with pytest.raises(InputError, match="from Tiger's own learner, not Lifetime"):
        replay(history, db, resume=True, learner=Lifetime)
    with pytest.raises(InputError, match="leave the learner out"):
        replay(history, policy="oracle", learner=Lifetime)


def test_a_cluster_gives_the_same_afrs_however_it_is_told_and_reopened(tmp_path, history):
    days = list(history.days())
    away = [disk.serial for disk in days[0].deployed if disk.model == "young"]
    away = [serial for serial in away if not any(serial in day.failed for day in days)][:30]
    days[7], days[15] = replace(days[7], missing=away), replace(days[15], returned=away)
    with Cluster.open(learner=Lifetime) as cluster:
        for day in days:
            cluster.observe(day)
        expected = cluster.disks()

    with Cluster.open(db := tmp_path / "cluster.db", learner=Lifetime) as cluster:
        for day in days[:20]:
            cluster.observe(day)
        midway = cluster.disks()
    with Cluster.open(db) as cluster:
        assert cluster.disks() == midway
        with pytest.raises(InputError, match="pass learner=Lifetime"):
            cluster.observe(days[20])
    assert any(day.failed for day in days[20:-1])
    with Cluster.open(db, learner=Lifetime) as cluster:
        for day in days[20:-1]:
            cluster.observe(replace(day, failed=[]))
            cluster.fail(*day.failed)
        cluster.observe(days[-1])
        assert cluster.disks() == expected


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (0, "an AFR of 0"),
        (float("nan"), "an AFR of nan"),
        (np.r_[np.ones(729), -1], "an AFR of -1"),
        ([0.01, 0.02], r"an array of shape \(2,\)"),
        ([[0.01], 0.02], "a list"),
        ("0.02", "a str"),
        (True, "a bool"),
    ],
)
def test_a_bad_answer_is_refused_and_changes_nothing(history, answer, fault):
    with Cluster.open(learner=answering(answer)) as cluster:
        with pytest.raises(InputError, match=f"Fixed gave {fault}.* for '.*' on {START_DATE}"):
            cluster.observe(next(history.days()))
        assert cluster.disks() == []


@pytest.mark.parametrize(("learner", "said"), [(Lifetime(), "takes a class"), (dict, "no method")])
def test_what_is_no_learner_is_refused_before_anything_is_stored(tmp_path, history, learner, said):
    with pytest.raises(InputError, match=said):
        replay(history, tmp_path / "run.db", learner=learner)
    assert not (tmp_path / "run.db").exists()
