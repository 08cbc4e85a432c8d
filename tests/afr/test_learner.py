import datetime
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from fleetlogs.synthetic import START_DATE, Batch, Curve, Jump, generate
from tests.fleets import eventful, learn, model
from tiger import Config, InputError, load_config
from tiger.afr.bounds import estimate_dispersion, upper_bound
from tiger.afr.change_points import find_change_points
from tiger.afr.evidence import BIN_DAYS, Evidence, count_evidence, count_recent_evidence
from tiger.afr.forecast import FADING
from tiger.afr.hindsight import hindsight_afrs
from tiger.afr.prior import dump_prior
from tiger.afr.sightings import past_days
from tiger.afr.surge import MEMORY_DAYS, surge_floors
from tiger.control.plane import ControlPlane

BATHTUB = Curve([(0, 0.08), (60, 0.015), (600, 0.015), (1000, 0.06)])


def on_day(day):
    return START_DATE + datetime.timedelta(day)


def test_bound_is_garwoods_and_sound_at_zero_failures():
    assert upper_bound(0, 365, 0.95) == pytest.approx(-np.log(0.05))
    assert upper_bound(7, 3650, 0.95) == pytest.approx(stats.chi2.ppf(0.95, 16) / 2 / 10)


def widest_margin(disks, afr):
    """The highest planning AFR that docs/studies/learning.md allows, for Poisson failures."""
    failures_a_day = disks * afr / 365
    remembered = failures_a_day * 45 / np.log(2) + 6
    variance = 1 / (remembered + 1) + 1 / (90 * failures_a_day) + 0.05**2
    bound = stats.gamma.ppf(0.95, 1 / variance, scale=variance) * (remembered + 1) / remembered
    return bound * 1.1 * 1.02  # It falls only from 10% above its bound, and is rounded up.


@pytest.mark.parametrize("curve", [Curve([(0, 0.02)]), BATHTUB], ids=["steady", "bathtub"])
def test_planning_afr_covers_the_truth_as_often_as_the_manual_claims(curve):
    """Over forty independent models, at the ages that their disks have, on every fifth day."""
    models = [model(f"m{i}", curve, 1500, Batch(1000, over_days=800)) for i in range(40)]
    history, covered = generate(models, 900, seed=3), []
    plane = learn(history, until=history.first_date)
    for today in history.days(after=history.first_date):
        plane.observe(today)
        if plane.day % 5 == 0:
            cohorts = plane.disks.cohorts
            ratio = cohorts.afr / curve.afr(plane.day - cohorts.birth_day)
            covered.append(np.average(ratio >= 1, weights=cohorts.present))
    assert np.mean(covered) >= 0.95
    cohorts = plane.disks.cohorts
    true_afrs = curve.afr(plane.day - cohorts.birth_day)
    planned, true = np.average([cohorts.afr, true_afrs], 1, cohorts.present)
    assert planned / true < widest_margin(cohorts.present.sum() / len(models), true)


@pytest.mark.parametrize("clump", [1, 3])
def test_planted_change_points_are_found_with_few_false_ones(clump):
    rng, disk_days = np.random.default_rng(clump), np.full(150, 200_000.0)
    afrs = np.repeat([0.06, 0.015, 0.03, 0.07], [6, 54, 50, 40])

    def points(afrs):
        failures = clump * rng.poisson(afrs * disk_days / 365 / clump).astype(float)
        return find_change_points(failures, disk_days, estimate_dispersion(failures, disk_days))

    found = [points(afrs) for _ in range(50)]
    hits = [any(abs(p - planted) <= 5 for p in run) for run in found for planted in (6, 60, 110)]
    assert np.mean(hits) >= 0.9
    assert np.mean(list(map(len, found))) <= 3.3
    assert sum(len(points(np.full(150, 0.02))) for _ in range(100)) <= 5


def test_bound_allows_for_failures_in_clumps():
    rng, disk_days, covered = np.random.default_rng(0), np.full(100, 100_000.0), []
    for _ in range(400):
        failures = 3.0 * rng.poisson(0.02 * disk_days / 365 / 3)
        dispersion = estimate_dispersion(failures, disk_days)
        covered.append(upper_bound(failures.sum(), disk_days.sum(), 0.95, dispersion) >= 0.02)
    assert np.mean(covered) >= 0.92


def test_phases_are_named():
    plane = learn(generate([model("m", BATHTUB, 30_000)], 1100))
    kinds = [phase.kind for phase in plane.learner.curves[0].phases]
    assert (kinds[0], kinds[-1]) == ("infancy", "wear-out")
    assert "useful life" in kinds


def test_disks_that_enter_old_teach_nothing_of_youth():
    plane = learn(generate([model("m", 0.02, Batch(5000, age_days=1500))], 200))
    assert not plane.learner.evidence.disk_days[0, : 1500 // BIN_DAYS].any()
    assert plane.learner.planning[0, 0] == 0.16
    assert plane.learner.planning[0, 1650 // BIN_DAYS] < 0.035


def test_little_evidence_gives_the_baseline_and_much_may_pass_it():
    plane = learn(generate([model("rare", 0.01, 10), model("awful", 0.45, 2000)], 200))
    afrs = dict(zip(plane.disks.models.names, plane.learner.planning[:, 19], strict=True))
    assert afrs["rare"] == 0.16
    assert 0.42 < afrs["awful"] < 0.65


def test_sudden_rise_is_acted_on_within_days_unless_its_dates_are_excluded():
    history = generate([model("m", 0.015, Batch(8000, over_days=300), jump=Jump(500, 10))], 515)
    before, after = learn(history, until=on_day(499)), learn(history)
    assert before.disks.cohorts.afr.max() < 0.03
    assert after.disks.cohorts.afr.min() > 0.06
    assert "sudden rise" in [curve.reason for _, curve in after.learner.unsaved]
    ignoring = learn(history, Config(exclude_dates=[(on_day(500), on_day(600))]))
    assert ignoring.disks.cohorts.afr.max() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_planning_afr_stays_up_for_as_long_as_a_rise_lasts(seed):
    fleet, plane = [model("m", 0.015, 10_000, jump=Jump(300, 10))], ControlPlane(Config())
    planned = []
    for today in generate(fleet, 480, seed).days():
        plane.observe(today)
        planned.append(plane.disks.cohorts.afr.min())
    assert min(planned[300 + 21 :]) > 0.9 * 0.15


def test_one_bad_day_is_not_taken_for_a_weeks_rate():
    plane, days = ControlPlane(Config()), list(generate([model("m", 0.015, 10_000)], 330).days())
    for today in days[:300]:
        plane.observe(today)
    doomed = {serial for today in days for serial in today.failed}
    burst = [serial for serial in plane.disks.live if serial not in doomed][:25]
    plane.observe(replace(days[300], failed=[*days[300].failed, *burst]))
    curve = plane.learner.curves[0]
    assert curve.floor_afr == 0
    assert 0 < curve.floor_outlook < 25 / 7 / 10_000 * 365 / 2


@example(seed=0, length=30, factor=6.0, was_on=False)
@given(st.integers(0, 10**6), st.integers(1, 100), st.floats(1, 6), st.booleans())
def test_a_surge_starts_where_the_likelihood_ratio_is_highest(seed, length, factor, was_on):
    rng, day, back = np.random.default_rng(seed), seed + 500, np.arange(MEMORY_DAYS)
    expected = rng.uniform(0.2, 2, MEMORY_DAYS)
    failures = rng.poisson(expected * np.where(back < length, factor, 1))
    recent = np.zeros((1, MEMORY_DAYS, 3))
    recent[0, (day - back) % MEMORY_DAYS] = np.transpose([failures, 0 * back + 1000, expected])
    seen, usual = failures.cumsum()[6:], expected.cumsum()[6:]
    ratios = stats.poisson.logpmf(seen, np.maximum(seen, usual)) - stats.poisson.logpmf(seen, usual)
    surges = surge_floors(recent, np.ones(1), np.array([was_on]), day, 0.95)
    # In standard deviations, for counts that vary three times more than Poisson's.
    assert bool(surges) == (2 * ratios.max() > (2 if was_on else 3) ** 2 * 3)
    if surges:
        days = np.arange(max(ratios.argmax() + 7, 14))
        days = np.delete(days, failures[days].argmax())
        others, usual = failures[days], expected[days].sum()
        best, plain = stats.poisson.logpmf(others.sum(), [max(others.sum(), usual), usual])
        # There is a floor just if the days other than the worst reach two standard deviations.
        floor = others.mean() / 1000 * 365 if 2 * (best - plain) > 2**2 * 3 else 0
        assert surges[0].estimate == pytest.approx(floor)
        assert surges[0].outlook >= upper_bound(others.sum(), 1000 * len(others), 0.95) * 0.999


def test_evidence_counted_from_lives_equals_evidence_gathered_day_by_day():
    config = Config(exclude_dates=[(on_day(50), on_day(70)), (on_day(60), on_day(90))])
    history = eventful()
    plane = learn(history, config, until=on_day(99))
    for today in history.days(after=on_day(99)):
        live = list(plane.disks.live)
        seen = set(today.failed) | set(today.retired)
        away = [serial for serial in live[:300] if serial not in seen]
        gap = {on_day(120): {"missing": away}, on_day(140): {"returned": away[:200]}}
        plane.observe(replace(today, **gap.get(today.date, {})))
    counted = count_evidence(plane.disks.spans(plane.day), 3, plane.day, config.exclude_dates)
    assert plane.disks.absences
    assert np.array_equal(counted.binned().disk_days, plane.learner.evidence.disk_days)
    assert np.array_equal(counted.binned().failures, plane.learner.evidence.failures)


def test_recent_evidence_is_each_past_day_weighed_by_how_long_ago_it_was():
    ancient = model("ancient", 0.5, Batch(50, age_days=7250))
    history = generate([model("m", 0.5, 50, Batch(80, day=9, over_days=70)), ancient], 100)
    plane = learn(history, until=on_day(29))
    away = list(plane.disks.live)[:20]
    for today in history.days(after=on_day(29)):
        away = [serial for serial in away if serial in plane.disks.live]
        gap = {on_day(30): {"missing": away}, on_day(55): {"returned": away}}
        plane.observe(replace(today, **gap.get(today.date, {})))
    spans, expected = plane.disks.spans(plane.day), np.zeros((2, 2, 730))
    for day, today in past_days(spans, plane.day, 2):
        if not on_day(40).toordinal() <= day <= on_day(45).toordinal():
            expected += FADING ** (plane.day - day) * np.array([today.failures, today.disk_days])
    found = count_recent_evidence(spans, 2, plane.day, [(on_day(40), on_day(45))], FADING)
    assert np.array([found.failures, found.disk_days]) == pytest.approx(expected)


def mean_afrs(days):
    """Each day's mean planning AFR and outlook."""
    plane, means = ControlPlane(Config()), []
    for today in days:
        plane.observe(today)
        cohorts = plane.disks.cohorts
        means.append(np.average([cohorts.afr, cohorts.outlook], 1, cohorts.in_service))
    return np.array(means).T


def test_planning_afr_follows_the_calendar_down():
    days = list(generate([model("m", 0.04, Batch(6000, over_days=300))], 1000).days())
    # From day 500 on, three in four of the disks that would fail are retired instead.
    calmer = days[:500] + [
        replace(day, failed=[], retired=day.failed) if number % 4 else day
        for number, day in enumerate(days[500:])
    ]
    planning, outlook = mean_afrs(calmer)
    assert 0.04 < planning[499] < 0.07
    assert 0.01 < planning[-1] < 0.025
    assert (outlook >= planning).all()


def test_a_bulk_retirement_widens_the_bound_by_steps_and_an_outage_does_not():
    days = list(generate([model("m", 0.03, 8000)], 260).days())
    failing = {serial for day in days for serial in day.failed}
    most = [disk.serial for disk in days[0].deployed if disk.serial not in failing][:5000]
    calm = [replace(day, failed=day.failed if i % 3 == 0 else []) for i, day in enumerate(days)]
    retired, missing = (
        mean_afrs([*days[:200], replace(days[200], **{event: most}), *calm[201:]])
        for event in ("retired", "missing")
    )
    assert retired[0, 225] > 1.2 * missing[0, 225]
    assert (retired[0, 200:] <= 1.021 * retired[0, 199:-1]).all()
    assert (retired[0] <= retired[1]).all()


@pytest.mark.parametrize(("disks", "afr"), [(30, 0.02), (300, 0.005), (300, 0.05)])
def test_bound_covers_the_truth_for_rare_models(disks, afr):
    plane = learn(generate([model(f"m{i}", afr, disks) for i in range(40)], 500, seed=1))
    assert np.mean(plane.disks.cohorts.afr >= afr) >= 0.95
    assert plane.disks.cohorts.afr.min() < 0.16


def test_hindsight_window_widens_until_it_holds_enough():
    rng, disk_days = np.random.default_rng(0), np.zeros((2, 7300))
    disk_days[0, :900], disk_days[1, 100:200] = np.linspace(900, 0, 900).round(), 20
    failures = rng.poisson(disk_days / 500).astype(float)
    afrs = hindsight_afrs(Evidence(failures, disk_days))
    for row, age in ((0, 0), (0, 300), (0, 850), (0, 3000), (1, 150)):
        windows = (slice(max(0, age - half), age + half + 1) for half in range(45, 7300))
        window = next((w for w in windows if disk_days[row, w].sum() >= 30_000), slice(None))
        expected = 365 * failures[row, window].sum() / disk_days[row, window].sum()
        assert afrs[row, age] == pytest.approx(expected)


def test_prior_starts_a_small_fleet_and_local_failures_override_it(tmp_path):
    big = learn(generate([model("Seagate ST4000DM000", 0.01, 20_000)], 800))
    (tmp_path / "curves.json").write_text(dump_prior(big.disks.models.names, big.learner.evidence))
    (tmp_path / "tiger.toml").write_text('prior = "curves.json"')
    config = load_config(tmp_path / "tiger.toml")

    def afr_after(days, true_afr):
        history = generate([model("ST4000DM000-1F2168", true_afr, 150)], days)
        return learn(history, config).disks.cohorts.afr[0]

    assert afr_after(1, 0.01) < 0.03
    assert afr_after(700, 0.2) > 0.16
    assert Config.model_validate_json(config.model_dump_json()) == config
    (tmp_path / "curves.json").write_text("[]")
    with pytest.raises(InputError, match=r"curves\.json.*tiger afr --export"):
        load_config(tmp_path / "tiger.toml")


def test_failures_that_come_ten_at_a_time_raise_few_alarms():
    def tenfold(serials):
        return [f"{serial}-{copy}" for serial in serials for copy in range(10)]

    plane = ControlPlane(Config())
    for today in generate([model("m", 0.02, Batch(4000, over_days=200))], 1000).days():
        deployed = [
            disk._replace(serial=serial)
            for disk in today.deployed
            for serial in tenfold([disk.serial])
        ]
        plane.observe(replace(today, deployed=deployed, failed=tenfold(today.failed)))
    assert plane.learner.curves[0].dispersion > 6
    assert sum(curve.reason == "sudden rise" for _, curve in plane.learner.unsaved) <= 3
