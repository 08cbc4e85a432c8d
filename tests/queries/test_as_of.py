"""Curves and volumes on any date, against what the control plane held on that date."""

import json

import numpy as np
import pytest

from tests.queries.runs import FORMULA, SCRIPT, WATCHED_DAYS, date_of, record
from tiger import queries
from tiger.afr.prior import dump_prior
from tiger.config import Config
from tiger.errors import InputError
from tiger.queries.failure_rates import exported_prior
from tiger.replay.stored import summary


@pytest.mark.parametrize("day", WATCHED_DAYS)
def test_afr_is_what_the_learner_knew(run, day):
    truth, answer = run.truths[day], queries.afr(run.db, until=date_of(day))
    exported = exported_prior(run.db, date_of(day))
    names = list(json.loads(exported)["models"])
    assert exported == dump_prior(names, truth.evidence)
    assert sum(row["disks"] for row in answer["models"]) == len(truth.afrs)
    for model, (name, curve) in enumerate(zip(names, truth.curves, strict=True)):
        own = {
            table: [row for row in answer[table] if row["model"] == name]
            for table in ("models", "planning", "evidence", "phases")
        }
        assert own["models"][0]["change_points_days"] == [10 * at for at in curve.change_points]
        assert [row["failures"] for row in own["phases"]] == [p.failures for p in curve.phases]
        planning = np.zeros(len(curve.planning))
        for step in own["planning"]:
            planning[step["from_age_days"] // 10 :] = step["planning_afr"]
        assert np.array_equal(planning, curve.planning)
        watched = sum(row["disk_days"] for row in own["evidence"])
        assert watched == truth.evidence.disk_days[model].sum()


def test_the_calendar_shows_the_jump(run):
    answer = queries.afr(run.db, model=SCRIPT.upper(), by="month")
    rates = {row["period"]: row["afr"] for row in answer["periods"]}
    assert rates["2020-04"] < 0.1 and 0.25 < rates["2020-10"] < 0.6
    rises = [row["date"] for row in answer["changes"] if row["reason"] == "sudden rise"]
    assert date_of(200) < rises[0] < date_of(260)
    everything = queries.afr(run.db)["periods"]
    assert sum(row["disk_days"] for row in everything) == summary(run.db)["disk_days"]


@pytest.mark.parametrize("day", WATCHED_DAYS)
def test_volumes_are_those_the_plane_held(run, day):
    truth, answer = run.truths[day], queries.volumes(run.db, until=date_of(day), limit=None)
    found = {row["volume"]: row for row in answer["volumes"]}
    assert found.keys() == truth.volumes.keys()
    for volume, (code, user_bytes, _, years) in truth.volumes.items():
        assert (found[volume]["scheme"], found[volume]["user_bytes"]) == (code, user_bytes)
        assert found[volume]["mttdl_years"] == pytest.approx(years, rel=1e-9)
    margins = [row["margin"] for row in answer["volumes"]]
    assert margins == sorted(margins)


def test_the_baseline_at_its_own_afr_is_safe(run):
    total = queries.volumes(run.db, until=date_of(0))["total"]
    assert (total["min_margin"], total["under_protected_bytes"]) == (1, 0)


@pytest.mark.parametrize("by", ["scheme", "margin", "model", "disk", "month"])
def test_groups_share_out_the_total(run, by):
    answer = queries.volumes(run.db, by=by, until=date_of(215), limit=None)
    groups, total = answer["groups"], answer["total"]
    for key in ("user_bytes", "raw_bytes"):
        assert sum(row[key] for row in groups) == pytest.approx(total[key])
    assert min(row["min_margin"] for row in groups) == total["min_margin"] and len(groups) > 1


def test_filters(run):
    truth = run.truths[149].volumes
    code, _, (serial, *_), _ = truth[max(truth)]

    def ids(**options):
        answer = queries.volumes(run.db, until=date_of(149), limit=None, **options)
        return {row["volume"] for row in answer["volumes"]}

    assert ids(disk=serial.lower()) == {v for v, own in truth.items() if serial in own[2]}
    k, n = map(int, code.split("-of-"))
    assert ids(scheme=f"{k}+{n - k}") == {v for v, own in truth.items() if own[0] == code}
    middle = float(np.median([own[3] for own in truth.values()])) * 1.0001
    target = queries.volumes(run.db)["volumes"][0]["target_years"]
    assert ids(margin_below=middle / target) == {v for v, own in truth.items() if own[3] < middle}
    groups = queries.volumes(run.db, until=date_of(149), by="model")["groups"]
    assert {row["group"]: row["volumes"] for row in groups}["Old"] == len(ids(model="old"))
    assert queries.volumes(run.db, model="Old")["total"]["volumes"] == 0
    assert ids(since=date_of(1)) == truth.keys() - run.truths[0].volumes.keys()
    assert ids(since=date_of(149)) < ids(since=date_of(1))


def test_unsafe_volumes_of_a_code_that_is_not_mds(tmp_path):
    config = Config(schemes=["lrc:10,6,2"], baseline="lrc:10,6,2", target_years=1e15)
    run = record(tmp_path / "lrc.db", days=3, config=config)
    answer = queries.volumes(run.db)
    worst = answer["volumes"][0]
    assert worst["mttdl_years"] == pytest.approx(run.truths[2].volumes[worst["volume"]][3])
    assert worst["state"] == "unsafe" and answer["total"]["under_protected_bytes"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "1+1"}, f"did you mean '{FORMULA.replace('+', '.')}'"),
        ({"disk": "x' OR '1'='1"}, "no disk with the serial"),
        ({"scheme": "2-of-3"}, "do not allow 2-of-3"),
        ({"by": "shelf"}, "use scheme, margin"),
        ({"margin_below": -1}, "not a margin"),
    ],
)
def test_bad_options_are_explained(run, options, message):
    with pytest.raises(InputError, match=message):
        queries.volumes(run.db, **options)
