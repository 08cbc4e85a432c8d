"""The planning AFR as a forecast: the scores, what shows them, and the real logs."""

import datetime
import shutil
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from fleetlogs import read_history
from fleetlogs.synthetic import START_DATE, Batch, Jump, generate
from tests.fleets import learn, model, query
from tiger import Config, queries
from tiger.afr.backtest import Forecasts, model_forecasts, score
from tiger.afr.learner import PLANNING
from tiger.afr.surge import DISK_DAYS, FAILURES
from tiger.control.plane import ControlPlane
from tiger.replay import replay


def test_forecasts_are_what_the_definition_gives_day_by_day():
    rng = np.random.default_rng(0)
    day = np.delete(np.arange(5000, 5600), np.r_[120, 300:340])
    disks = rng.integers(900, 1400, len(day))
    failures, planning = rng.poisson(0.2, len(day)), rng.uniform(0.05, 0.1, len(day))
    planning[day < 5100] = np.nan
    expected = []
    for i, today in enumerate(day):
        after, before = (day > today) & (day <= today + 90), day <= today
        due = today - 5000 in range(90, 1000, 30) and today >= 5100
        if due and disks[i] >= 1000 and disks[after].sum() >= 30_000:
            weights = 0.5 ** ((today - day[before]) / 30)
            garwood = stats.chi2.ppf(0.95, 2 * (weights @ failures[before]) + 2) / 2
            reference = 1.15 * 365 * garwood / (weights @ disks[before])
            followed = 365 * failures[after].sum() / disks[after].sum()
            expected.append((today, disks[i], planning[i], reference, followed, disks[after].sum()))
    assert len(expected) > 8
    found = model_forecasts(day, disks, failures, planning, 0.95)
    assert pytest.approx(np.array(expected)) == np.array(found).T


def test_a_shortfall_costs_nineteen_times_an_excess():
    found = score(
        np.array([0.02, 0.02, 0.02]), np.array([0.03, 0.01, 0.02]), np.array([1, 1, 2]), 0.95
    )
    assert found == pytest.approx((3 / 4, (0.0095 + 0.0005) / 4))


def backtest_learner(history, until):
    """The learner's score and the reference's, as `tiger afr --backtest` gives them after a replay.

    No data is placed, since that has no effect on what is learned.
    """
    plane, rows = ControlPlane(config := Config()), defaultdict(list)
    for today in history.days(until=until):
        plane.observe(today)
        plane.close_day()
        for number, counted in enumerate(plane.unsaved_days.pop().by_model.tolist()):
            if counted[DISK_DAYS]:
                rows[number].append(
                    (plane.day, counted[DISK_DAYS], counted[FAILURES], counted[PLANNING])
                )
    by_model = []
    for *counts, planning_afr in map(np.transpose, rows.values()):
        day, disks, failures = np.array(counts, np.int64)
        by_model.append(model_forecasts(day, disks, failures, planning_afr, config.confidence))
    total = Forecasts(*map(np.concatenate, zip(*by_model, strict=True)))
    return (
        score(total.planning_afr, total.followed_afr, total.followed_disk_days, config.confidence),
        score(total.reference_afr, total.followed_afr, total.followed_disk_days, config.confidence),
    )


@pytest.mark.parametrize(
    ("log", "until"),
    [
        ("backblaze-7models-2013-2019.csv.gz", None),
        ("backblaze-fleet-2013-2016.csv.gz", datetime.date(2016, 9, 30)),
        ("backblaze-late-life-2013-2025.csv.gz", None),
    ],
)
def test_bound_holds_on_real_logs_and_beats_the_moving_average(real_data, log, until):
    learned, reference = backtest_learner(read_history([real_data(log)]), until)
    assert learned.coverage >= 0.9
    assert learned.pinball_loss <= reference.pinball_loss


@pytest.fixture(scope="module")
def history():
    large = model("large", 0.05, 1200, Batch(200, day=20, over_days=150), jump=Jump(130, 4))
    return generate([large, model("rare", 0.02, 40)], 220)


@pytest.fixture(scope="module")
def db(history, tmp_path_factory):
    """With little data, which has no effect on what is learned."""
    path = tmp_path_factory.mktemp("backtest") / "run.db"
    replay(history, path, config=Config(fullness=0.05))
    return path


def test_view_holds_each_days_mean_planning_afr(history, db):
    date = START_DATE + datetime.timedelta(140)
    disks = learn(history, until=date).disks
    large = disks.model == disks.models.names.index("large")
    failed = large & (disks.ended_day == date.toordinal())
    watched = failed | (large & (disks.ended_day == 0))
    sql = "SELECT disks, failures, planning_afr FROM v_model_days WHERE model = 'large'"
    [row] = query(db, f"{sql} AND date = '{date}'")
    afr = disks.cohorts.afr[disks.cohort[watched]].mean()
    assert row == pytest.approx((watched.sum(), failed.sum(), afr))


def test_command_scores_the_view_and_the_report_plots_it(cli, db, tmp_path):
    answer = cli("afr", "--db", db, "--backtest", "--json").json
    assert [row["model"] for row in answer["models"]] == ["large"]
    assert [row["covered"] for row in answer["forecasts"]][:2] == [False, False]
    for row in answer["forecasts"]:
        [expected] = query(
            db,
            "SELECT a.planning_afr, 365.0 * SUM(b.failures) / SUM(b.disks) FROM v_model_days a "
            "JOIN v_model_days b ON b.model = a.model AND b.date > a.date "
            "AND b.date <= date(a.date, '+90 days') "
            f"WHERE a.model = 'large' AND a.date = '{row['date']}'",
        )
        assert (row["planning_afr"], row["followed_afr"]) == pytest.approx(expected)
    rows = answer["forecasts"]
    held = sum(row["covered"] for row in rows)
    assert answer["total"]["coverage"] == pytest.approx(
        np.average(
            [row["covered"] for row in rows], weights=[row["followed_disk_days"] for row in rows]
        )
    )
    assert f"in {held} of 4 forecasts" in cli("afr", "--db", db, "--backtest").out
    later = queries.backtest(db, since=answer["forecasts"][2]["date"])
    assert later["forecasts"] == answer["forecasts"][2:]
    assert cli("report", "--db", db, "-o", page := tmp_path / "report.html").code == 0
    assert f"in {held} of 4 forecasts" in page.read_text()


def test_command_says_why_nothing_is_scored(cli, db):
    assert "at least 1,000 disks" in cli("afr", "--db", db, "--backtest", "--model", "rare").out
    assert queries.backtest(db, until=START_DATE)["total"]["coverage"] is None
    assert "neither --export nor --by" in cli("afr", "--db", db, "--backtest", "--by", "day").err


def test_days_without_a_planning_afr_are_not_scored_but_count_for_the_reference(db, tmp_path):
    shutil.copy(db, older := tmp_path / "older.db")
    first_known = (START_DATE + datetime.timedelta(100)).toordinal()
    query(older, f"UPDATE model_days SET planning_afr = NULL WHERE day < {first_known}")
    expected = queries.backtest(db)["forecasts"][1:]
    assert queries.backtest(older)["forecasts"] == list(map(pytest.approx, expected))
