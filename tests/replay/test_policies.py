import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from fleetlogs.synthetic import Batch, Curve, SyntheticModel, generate
from tests.fleets import query
from tests.replay.rival_fleets import CONFIG, TB, date, days_of, mixed
from tiger import Config, InputError, Scheme, mttdl
from tiger.afr.evidence import BINS
from tiger.control.moves import Cause, IoClass, Kind, join
from tiger.directory.audit import check
from tiger.replay.day_loop import replay
from tiger.replay.policies import build_plane, policy_names
from tiger.replay.rivals.pacemaker_curves import expected_afrs, worst_ahead, worst_behind
from tiger.replay.stored import load_run

RIVALS = ("static", "static:17-of-20", "heart", "pacemaker", "pacemaker:published", "oracle")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each policy's summary and database."""
    made = {}
    for policy in ("tiger", *RIVALS):
        db = tmp_path_factory.mktemp("runs") / "run.db"
        made[policy] = replay(mixed(), db, config=CONFIG, policy=policy), db
    return made


@pytest.mark.parametrize("policy", RIVALS)
def test_a_rival_passes_the_audit_and_resumes_exactly(runs, policy, tmp_path):
    whole, whole_db = runs[policy]
    # On day 97 transitions are under way.
    replay(mixed(), tmp_path / "run.db", config=CONFIG, policy=policy, until=date(97))
    assert replay(mixed(), tmp_path / "run.db", resume=True) == whole
    ends = [load_run(db)[1] for db in (whole_db, tmp_path / "run.db")]
    assert np.array_equal(*(plane.volumes.members for plane in ends))
    assert check(whole_db).violations == ()
    assert whole["unplaced_share"] == whole["lost_bytes"] == 0


def test_a_fixed_scheme_saves_what_arithmetic_says_and_never_moves(runs):
    assert runs["static"][0]["space_savings"] == 0
    assert runs["static:17-of-20"][0]["space_savings"] == pytest.approx(1 - 20 / 17 / 1.5)
    assert runs["static:17-of-20"][0]["transition_bytes"] == 0
    # Until there is evidence, disks are taken to fail at 16%, which 17-of-20 cannot bear.
    assert runs["static:17-of-20"][0]["under_protected_share"] > 0


def test_the_oracle_bounds_the_others_and_is_safe_with_hindsight(runs):
    oracle = runs["oracle"][0]
    for policy in ("tiger", "heart", "pacemaker"):
        assert 0 < runs[policy][0]["space_savings"] < oracle["space_savings"] <= 1 - 1.1 / 1.5
    assert oracle["transition_bytes"] == oracle["hindsight_under_protected_share"] == 0
    assert oracle["reconstruction_bytes"] > 0


def test_the_oracle_refuses_to_run_without_the_future():
    with pytest.raises(InputError, match="whole log"):
        build_plane("oracle", CONFIG).observe(next(mixed().days()))


def test_heart_bursts_where_pacemaker_keeps_to_its_caps(runs):
    heart, pacemaker = runs["heart"][0], runs["pacemaker"][0]
    assert heart["transition_io_peak"] > 0.2
    assert 0 < pacemaker["transition_io_peak"] <= 0.05
    assert pacemaker["transition_io_mean"] <= 0.01


def test_pacemaker_saves_more_by_tigers_learner_than_by_its_published_bound(runs):
    assert runs["pacemaker"][0]["space_savings"] > runs["pacemaker:published"][0]["space_savings"]


def test_a_pacemaker_run_from_before_the_choice_keeps_the_published_bound(runs, tmp_path):
    db = tmp_path / "run.db"
    replay(mixed(), db, config=CONFIG, policy="pacemaker:published", until=date(97))
    forget = "json_remove(policy_state, '$.published')"
    query(db, f"UPDATE run SET policy = 'pacemaker', policy_state = {forget}")
    resumed, whole = replay(mixed(), db, resume=True), runs["pacemaker:published"][0]
    assert resumed == whole | {"policy": "pacemaker"}


def test_under_heart_each_stripe_ends_each_day_in_one_group_and_infants_in_the_default():
    widest = 0
    for plane, _ in days_of("heart", mixed()):
        volumes, groups = plane.volumes, plane.policy.groups
        members = volumes.members[volumes.live]
        schemes = groups.scheme[groups.of_disk[members]]
        assert ((schemes == volumes.scheme[volumes.live, None]) | (members < 0)).all()
        assert not groups.of_disk[plane.day - plane.disks.birth_day < 90].any()
        widest = max(widest, plane.catalog.k[volumes.scheme[volumes.live]].max())
    assert widest == 30


def test_pacemaker_spares_its_canaries_and_pays_the_published_price_for_each_type():
    moved = set()
    for plane, _ in days_of("pacemaker:published", mixed()):
        moved.update(np.flatnonzero(plane.policy.groups.of_disk).tolist())
    trickled = np.flatnonzero(plane.disks.model == plane.disks.models.names.index("trickle"))
    assert moved.isdisjoint(trickled[:3000].tolist())
    assert len(moved & set(trickled[3000:].tolist())) > 590
    assert len(moved - set(trickled.tolist())) > 3000, "a step has no canaries"

    moves, volumes = join(plane.manager.unsaved), plane.volumes
    moves = moves[moves["io_class"] == IoClass.TRANSITION]
    emptied = moves[moves["kind"] == Kind.FRAGMENT]
    assert np.median(emptied["io_bytes"] / volumes.fragment_bytes[emptied["volume"]]) == 2
    recoded = moves[moves["kind"] == Kind.RESTRIPE]
    overhead = plane.catalog.overhead[volumes.scheme[recoded["target_volume"]]]
    # Reading the data and writing parities costs the overhead; data that must move adds up to 1.
    moved_share = recoded["io_bytes"] / recoded["user_bytes"] - overhead
    assert moved_share.min() == pytest.approx(0, abs=1e-6)
    assert moved_share.max() <= 1 + 1e-6
    assert (moves["cause"] == Cause.NEAR_RISK).any(), "it meets wear-out before data is unsafe"


@pytest.mark.parametrize("preset", ["paper", "strict"])
def test_no_group_tolerates_an_afr_that_misses_the_target(preset):
    plane = build_plane("heart", Config(preset=preset))
    groups, target = plane.policy.groups, mttdl(Scheme(6, 9), 0.16)
    for scheme, afr in zip(groups.scheme, groups.tolerated_afr, strict=True):
        entry = plane.catalog.entries[scheme]
        assert mttdl(entry.code, afr, entry.repair_hours) >= target * (1 - 1e-6)
    afrs = np.array([0.0, groups.tolerated_afr[3], groups.tolerated_afr[3] * 1.001, 0.5])
    assert groups.tolerating(afrs).tolist() == [len(groups) - 1, 3, 2, 0]


def test_pacemakers_bound_is_the_exact_poisson_one_over_sixty_days():
    failures, disk_days = np.zeros(BINS), np.zeros(BINS)
    failures[:30], disk_days[:30] = 2, 30_000
    afrs = expected_afrs(failures, disk_days)
    assert afrs[20] == pytest.approx(chi2.ppf(0.999, 2 * 13) / 2 / (180_000 / 365))
    assert afrs[100] == afrs[20]
    assert np.isinf(expected_afrs(failures, disk_days / 10)).all()
    failures[24:30] = 20
    rising = expected_afrs(failures, disk_days)
    assert rising[35] - rising[29] == pytest.approx((120 - 12) / (180_000 / 365))


@given(st.integers(0, 2**32), st.integers(0, 400))
def test_windows_ahead_and_behind_agree_with_slices(seed, days):
    afrs, bins = np.random.default_rng(seed).random(BINS), max(days, 100) // 10
    assert worst_ahead(afrs, days)[50] == afrs[50 : 51 + bins].max()
    assert worst_behind(afrs, days, 90)[50] == afrs[max(50 - bins, 15) : 51].max()


@settings(max_examples=6)
@given(
    st.sampled_from(["heart", "pacemaker", "oracle"]),
    st.sampled_from(["random", "domains", "copyset"]),
    st.integers(12, 500),
    st.integers(0, 99),
)
def test_any_small_fleet_keeps_the_books_straight(policy, placement, disks, seed):
    old = [Batch(disks, age_days=200)]
    models = [
        SyntheticModel("bad", TB, Curve([(0, 0.6)]), [Batch(disks // 2, over_days=9)]),
        SyntheticModel("good", 3 * TB, Curve([(0, 0.01)]), old, retire_day=seed + 20),
    ]
    for plane, day in days_of(policy, generate(models, 60, seed), Config(placement=placement)):
        volumes, reserved = plane.volumes, np.zeros(len(plane.disks) + 1, np.int64)
        np.add.at(
            reserved, volumes.members[volumes.live], volumes.fragment_bytes[volumes.live, None]
        )
        assert np.array_equal(plane.disks.live_bytes - reserved[:-1], plane.disks.free_bytes)
        assert not volumes.planned.any() and not volumes.incoming_bytes.any()
        assert day.user_bytes + day.unplaced_bytes == pytest.approx(0.6 * day.capacity_bytes)


def test_policy_names_have_one_spelling():
    assert policy_names(["Tiger, STATIC:17+3,static:lrc:16,12,2", "static:17-of-20"]) == [
        "tiger",
        "static:17-of-20",
        "static:lrc:16,12,2",
    ]
    for name in ("lion", "heart:6-of-9", "static:", "static:9-of-6"):
        with pytest.raises(InputError):
            policy_names([name])
