"""Scenarios on disks whose AFRs are stated, so that the learner plays no part."""

import datetime

import numpy as np
import pytest

from fleetlogs.days import Deployment, FleetDay
from tiger import Config, mttdl
from tiger.control.inspector import Health
from tiger.control.moves import Cause, IoClass, Kind, join
from tiger.control.plane import ControlPlane
from tiger.replay.emulator import step

TB = 10**12


class Scene:
    def __init__(self, afrs, **settings):
        self.plane, self.rng = (
            ControlPlane(Config(**{"drain_days": 0} | settings)),
            np.random.default_rng(0),
        )
        self.date = datetime.date(2024, 1, 1)
        self.plane.observe(FleetDay(self.date))
        self.add(afrs)
        self.day()

    def add(self, afrs):
        plane = self.plane
        names = range(len(plane.disks), len(plane.disks) + len(afrs))
        ids = plane.disks.deploy([Deployment(str(i), "m", 8 * TB) for i in names], plane.day)
        plane.learner.add_models(plane.disks.models.names, plane.day)
        self.set_afrs(ids, afrs)

    def set_afrs(self, disks, afrs):
        ids = np.array(disks, np.int32)
        self.plane.disks.state_afrs(ids, np.broadcast_to(afrs, len(ids)))
        self.plane.inspector.suspect(ids)

    def day(self, failed=(), retired=()):
        """Runs a day, checks the books, and returns the moves that cost or could cost IO."""
        self.date += datetime.timedelta(1)
        today = FleetDay(self.date, list(map(str, retired)), failed=list(map(str, failed)))
        self.metrics = step(self.plane, today, self.rng)
        disks, volumes = self.plane.disks, self.plane.volumes
        reserved = np.zeros(len(disks), np.int64)
        for volume in np.flatnonzero(volumes.live):
            reserved[self.disks_of(volume)] += volumes.fragment_bytes[volume]
        assert np.array_equal(disks.live_bytes - reserved, disks.free_bytes)
        assert (reserved <= disks.capacity_bytes).all()
        assert not volumes.planned.any()
        assert not volumes.incoming_bytes.any()
        moves = join(self.plane.manager.today)
        return moves[moves["io_class"] != IoClass.NONE]

    def disks_of(self, volume):
        members = self.plane.volumes.members[volume]
        return members[members >= 0]

    def code_of(self, volume):
        return self.plane.catalog.entries[self.plane.volumes.scheme[volume]].code

    def schemes(self):
        return {str(self.code_of(v)) for v in np.flatnonzero(self.plane.volumes.live)}

    def all_safe(self):
        return all(
            mttdl(self.code_of(v), self.plane.disks.afr[self.disks_of(v)]) >= 6.0316e11
            for v in np.flatnonzero(self.plane.volumes.live)
        )


def test_new_data_gets_the_cheapest_scheme_with_headroom():
    assert Scene([0.01] * 300).schemes() == {"30-of-33"}
    assert Scene([0.16] * 300).schemes() == {"6-of-9"}
    assert Scene([0.04] * 300, headroom=0.2).schemes() == {"20-of-23"}  # 20 × 4% × 1.2 = 6 × 16%


def test_failure_reads_k_fragments_and_retirement_copies_one():
    scene = Scene([0.01] * 300)
    failed, retired = scene.disks_of(0)[:2]
    rebuilt = scene.plane.volumes.on_disks(np.array([failed]))
    moves = scene.day(failed=[failed], retired=[retired])
    sizes = -(-scene.plane.volumes.user_bytes[moves["volume"]] // 30)
    for disk, io_class, factor in (
        (failed, IoClass.RECONSTRUCTION, 31),
        (retired, IoClass.DRAIN, np.where(rebuilt[moves["volume"]], 1, 2)),
    ):
        own = moves["source_disk"] == disk
        assert set(moves["io_class"][own]) == {io_class}
        assert np.array_equal(moves["io_bytes"][own], (factor * sizes)[own])
    assert scene.metrics.transition_bytes == 0
    assert scene.metrics.shed_bytes == 2 * 8 * TB * 0.6


def test_rebuild_passes_over_disks_that_would_make_the_volume_unsafe():
    scene = Scene([0.028] * 300, transition_io_cap=0)
    scene.add([0.9] * 10)
    wide = np.flatnonzero(scene.plane.volumes.live)
    moves = scene.day(failed=range(0, 3))
    assert (moves["target_disk"][np.isin(moves["volume"], wide)] < 300).all()
    assert scene.all_safe()


def test_only_the_touched_volumes_are_rechecked():
    scene = Scene([0.01] * 600)
    touched = (scene.plane.volumes.members == 7).any(1).sum()
    before = scene.plane.inspector.checks
    scene.set_afrs([7], 0.02)
    scene.plane.inspector.inspect()
    assert 0 < scene.plane.inspector.checks - before == touched < len(scene.plane.volumes) / 5


def test_afr_rise_moves_one_fragment_before_restriping():
    scene = Scene([0.025] * 300)
    scene.set_afrs([5], 0.9)
    moves = scene.day()
    assert set(moves["kind"]) == {Kind.FRAGMENT}
    assert set(moves["source_disk"]) == {5}
    assert moves["urgent"].all()
    assert scene.all_safe()


def test_rise_on_every_disk_restripes_past_the_cap_and_says_so():
    scene = Scene([0.02] * 300)
    scene.set_afrs(range(300), 0.07)
    moves = scene.day()
    assert set(moves["kind"]) == {Kind.RESTRIPE}
    assert scene.metrics.urgent_bytes > 0.05 * scene.metrics.bandwidth_bytes
    assert scene.schemes() == {"12-of-15"}
    assert moves["io_bytes"].sum() == pytest.approx(moves["user_bytes"].sum() * (1 + 15 / 12))


def test_near_risk_and_widening_keep_to_the_cap_and_then_settle():
    scene = Scene([0.02] * 300, min_widening_gain=0.014)
    # The reconstruction limit is 6 × 16%, and with 8% of headroom 25 × 3.5% is the last within it.
    for afr, scheme in ((0.035, "25-of-28"), (0.01, "30-of-33")):
        scene.set_afrs(range(300), afr)
        for _ in range(60):
            moves = scene.day()
            assert scene.metrics.transition_bytes <= 0.05 * scene.metrics.bandwidth_bytes
            assert not moves["urgent"].any()
        assert scene.schemes() == {scheme}
        assert not len(moves)


def test_small_swings_of_afr_move_nothing():
    scene = Scene([0.04] * 300)
    for afr in (0.042, 0.038) * 3:
        scene.set_afrs(range(300), afr)
        assert not len(scene.day())


def test_moves_come_in_the_order_of_the_score_and_costliest_volumes_widen_first():
    scene = Scene([0.16] * 200, transition_io_cap=0)
    scene.set_afrs(range(200), 0.05)
    scene.add([0.05] * 200)
    scene.day()
    scene.plane.config = scene.plane.config.model_copy(update={"transition_io_cap": 0.05})
    scene.set_afrs(range(400), 0.01)
    scene.set_afrs([200], 5.0)
    moves = scene.day(failed=[0], retired=[1])
    order = [Cause.FAILURE, Cause.RETIREMENT, Cause.UNSAFE, Cause.NEAR_RISK, Cause.OVER_PROTECTED]
    ranks = [order.index(cause) for cause in moves["cause"]]
    assert ranks == sorted(ranks)
    assert {0, 1, 4} < set(ranks)
    widened = moves["volume"][moves["cause"] == Cause.OVER_PROTECTED]
    assert {str(scene.code_of(volume)) for volume in widened} == {"6-of-9"}


def test_past_the_baselines_afr_a_parity_is_added_as_space_allows_and_dropped_later():
    scene = Scene([0.16] * 300)
    scene.set_afrs(range(300), 0.4)
    assert set(scene.day()["kind"]) == {Kind.ADD_PARITY}
    assert scene.schemes() == {"6-of-9", "6-of-10"}
    assert 0.3 < scene.metrics.under_protected_bytes / scene.metrics.user_bytes < 0.7
    scene.set_afrs(range(300), 0.14)
    moves = scene.day()
    assert set(moves["kind"]) == {Kind.DROP_PARITY}
    assert not moves["io_bytes"].any()
    assert scene.schemes() == {"6-of-9"}


def test_more_failures_than_parities_is_a_loss_and_is_not_rebuilt():
    scene = Scene([0.01] * 300)
    held = scene.plane.volumes.user_bytes[0]
    moves = scene.day(failed=scene.disks_of(0)[:4])
    assert scene.metrics.lost_bytes >= held > 0
    assert 0 not in moves["volume"]
    assert not scene.plane.volumes.live[0]


def test_a_stripe_as_wide_as_the_fleet_narrows_when_a_disk_fails():
    scene = Scene([0.01] * 12)
    assert "9-of-12" in scene.schemes()
    scene.day(failed=[3])
    assert "9-of-12" not in scene.schemes()
    assert scene.metrics.under_protected_bytes == scene.metrics.unplaced_bytes == 0


def test_too_few_disks_left_is_reported():
    scene = Scene([0.16] * 9)
    scene.day(failed=[0])
    assert scene.metrics.under_protected_bytes == scene.metrics.user_bytes > 0
    assert len(scene.plane.inspector.volumes_with(Health.DEGRADED))
    scene.day(retired=[1])
    assert scene.metrics.user_bytes == 0
    assert scene.metrics.unplaced_bytes == 7 * 8 * TB * 0.6


def test_an_afr_that_wavers_around_the_baselines_adds_a_parity_only_once():
    scene = Scene([0.16] * 300)
    scene.set_afrs(range(300), 0.165)
    assert set(scene.day()["kind"]) == {Kind.ADD_PARITY}
    for afr in (0.155, 0.165) * 2:
        scene.set_afrs(range(300), afr)
        assert not len(scene.day())


@pytest.mark.parametrize("drain_days", [0, 30])
def test_time_to_drain_keeps_a_bulk_retirement_within_the_cap(drain_days):
    scene = Scene([0.003] * 150 + [0.05] * 150, drain_days=drain_days)
    scene.day(retired=range(150))
    days = [scene.metrics]
    for _ in range(30):
        scene.day()
        days.append(scene.metrics)
    peak = max(day.transition_bytes / day.bandwidth_bytes for day in days)
    assert (peak <= 0.05) == (drain_days > 0)
    assert not any(day.under_protected_bytes or day.unplaced_bytes for day in days)
    assert not scene.plane.volumes.on_disks(np.arange(150, dtype=np.int32)).any()
    assert scene.all_safe()


def test_a_retired_disk_counts_in_its_stripes_mttdl_until_it_is_drained():
    scene = Scene([0.16] * 9, drain_days=30)
    scene.day(retired=[0])
    assert scene.metrics.under_protected_bytes == 0 < scene.metrics.user_bytes
    scene.set_afrs([0], 0.9)
    scene.day()
    assert scene.metrics.under_protected_bytes == scene.metrics.user_bytes


def raise_bounds(scene, afrs):
    """The planning AFRs rise, and the estimates stay."""
    scene.plane.disks.afr[:] = scene.plane.disks.outlook[:] = afrs
    scene.plane.inspector.suspect_all()


def test_data_that_is_unsafe_only_at_the_bound_is_mended_within_the_cap():
    scene = Scene([0.01] * 300)
    raise_bounds(scene, 0.08)
    moves = scene.day()
    assert set(moves["cause"]) == {Cause.UNSAFE} and not moves["urgent"].any()
    assert 0 < scene.metrics.transition_bytes <= 0.05 * scene.metrics.bandwidth_bytes
    assert scene.metrics.under_protected_bytes > 0


def test_the_budget_goes_to_the_volumes_at_most_risk():
    scene = Scene([0.01] * 300)
    raise_bounds(scene, np.linspace(0.07, 0.09, 300))
    afrs = scene.plane.disks.afr
    risks = {v: afrs[scene.disks_of(v)].mean() for v in scene.plane.volumes.live_ids.tolist()}
    moved = set(scene.day()["volume"].tolist())
    assert 0 < len(moved) < len(risks) / 2
    assert moved == set(sorted(risks, key=risks.get)[-len(moved) :])
