"""Warnings from SMART readings: what is learned, what is done and what the operator is told."""

import dataclasses
import datetime
from collections import Counter

import numpy as np
import polars as pl
import pytest

from fleetlogs.days import FleetDay, Reading
from fleetlogs.readings import changes
from fleetlogs.synthetic import generate
from tests.fleets import TB, dump, model, query
from tiger import Cluster, Config, Disk, InputError, load_config, queries
from tiger.replay import check
from tiger.replay.day_loop import replay

DAYS = 200
CONFIG = Config(preset="field", fullness=0.1, survive="disk")
RISES = {
    "command_timeouts": "timeouts",
    "reallocated_sectors": "reallocated",
    "pending_sectors": "pending",
    "offline_uncorrectable": "pending",
    "uncorrectable_errors": "uncorrectable",
}


@pytest.fixture(scope="module")
def history():
    return generate([model("worse", 0.08, 2500), model("better", 0.04, 2500)], DAYS, seed=3)


@pytest.fixture(scope="module")
def run(history, tmp_path_factory):
    """The summary, the database, and for each day each disk's AFR, warning and stored bytes."""
    db, days = tmp_path_factory.mktemp("smart") / "run.db", []

    def keep(plane):
        disks = plane.disks
        warned = disks.warned & (disks.live_bytes > 0)
        days.append((disks.afr.copy(), warned, plane.manager.stored_bytes_by_disk().copy()))

    return replay(history, db, config=CONFIG, on_plane=keep), db, days


@pytest.fixture(scope="module")
def unread(history):
    return replay(with_readings(history, history.readings.clear()), config=CONFIG)


def with_readings(history, readings):
    return dataclasses.replace(history, readings=changes(readings, history.events))


def test_readings_save_space_at_no_more_risk_than_the_baselines(run, unread):
    summary, db, _ = run
    assert not check(db).violations
    assert summary["idle_capacity_share"] > 0 == unread["idle_capacity_share"]
    assert summary["net_space_savings"] > unread["space_savings"]
    assert summary["relative_risk"] <= 1 and summary["transition_io_peak"] <= 0.05


def test_shuffled_readings_give_the_results_of_none(history, unread):
    serials = history.readings["serial"].unique().sort()
    others = dict(zip(serials, serials.shuffle(seed=0), strict=True))
    shuffled = history.readings.with_columns(pl.col("serial").replace(others))
    assert replay(with_readings(history, shuffled), config=CONFIG) == unread


def test_a_failures_own_row_teaches_nothing(history, unread):
    days = list(history.days())
    rows = [(days[0].date, *Reading(disk.serial, 0)) for disk in days[0].deployed]
    rows += [(day.date, *Reading(serial, 99)) for day in days[1:] for serial in day.failed]
    readings = pl.DataFrame(rows, history.readings.schema, orient="row")
    assert replay(with_readings(history, readings), config=CONFIG) == unread


def test_the_evidence_by_state_is_that_of_a_count_day_by_day(history, run):
    counts, rose, live, order = {}, {}, set(), list(dict.fromkeys(RISES.values()))
    disk_days, failures = Counter(), Counter()
    for day, today in enumerate(history.days()):
        live |= {disk.serial for disk in today.deployed}
        for serial in live & counts.keys():
            recent = [name for name in order if day - rose.get((serial, name), -99) <= 30]
            disk_days[state := ["quiet", *recent][-1]] += 1
            failures[state] += serial in today.failed
        for reading in today.readings:
            known = counts.setdefault(reading.serial, {})
            for name, state in RISES.items():
                if (count := getattr(reading, name)) is not None:
                    if count > known.get(name, count):
                        rose[reading.serial, state] = day
                    known[name] = count
        live -= set(today.failed)
    rows = [row for row in queries.afr(run[1])["states"] if row["model"] is None]
    assert {row["state"]: (row["failures"], row["disk_days"]) for row in rows} == {
        state: (failures[state], disk_days[state]) for state in disk_days
    }


def test_a_warned_disk_takes_no_data_and_is_emptied(run):
    _, warned, held = map(np.array, zip(*run[2], strict=True))
    assert (np.diff(held, axis=0)[warned[1:]] <= 0).all()
    for_a_week = warned[-7:].all(0)
    assert for_a_week.any() and held[-1, for_a_week].mean() < 0.2 * held[-1].mean()


def test_a_resumed_run_is_the_same(history, run, tmp_path):
    db, middle = tmp_path / "run.db", history.first_date + datetime.timedelta(days=143)
    replay(history, db, config=CONFIG, until=middle)
    assert replay(history, db, config=CONFIG, resume=True) == run[0]
    assert dump(db) == dump(run[1])


@pytest.mark.parametrize("day", [150, DAYS - 1])
def test_queries_list_the_disks_that_the_planner_held_warned(history, run, day):
    _, db, days = run
    (afrs, warned, _), date = days[day], history.first_date + datetime.timedelta(days=day)
    serials = [serial for (serial,) in query(db, "SELECT serial FROM disks ORDER BY id")]
    rows = queries.afr(db, until=date)["warned_disks"]
    expected = {serials[disk]: pytest.approx(afrs[disk]) for disk in np.flatnonzero(warned)}
    assert expected and {row["serial"]: row["planning_afr"] for row in rows} == expected
    added = [row["added_loss_events_per_year"] for row in rows]
    assert added == sorted(added, reverse=True)
    assert all((row["held_bytes"] > 0) == (risk > 0) for row, risk in zip(rows, added, strict=True))


def test_the_operator_is_told_which_disks_and_why(cli, run, tmp_path):
    db, page = run[1], tmp_path / "page.html"
    first = queries.afr(db)["warned_disks"][0]["serial"]
    out = cli("afr", "--db", db).out
    assert "pending sectors rose this month" in out and "days ahead" in out and first in out
    assert "It is warned" in cli("explain", "--db", db, "--disk", first).out
    cli("report", "--db", db, "-o", page)
    assert first in page.read_text() and "Savings against risk" in page.read_text()


def test_a_small_cluster_borrows_the_states(cli, run, tmp_path):
    cli("afr", "--db", run[1], "--export", tmp_path / "prior.json")
    (settings := tmp_path / "tiger.toml").write_text('preset = "field"\nprior = "prior.json"')
    serials, start = [f"d{number}" for number in range(60)], datetime.date(2024, 1, 1)

    def observe(cluster, days, *readings):
        for day in days:
            cluster.observe(FleetDay(start + datetime.timedelta(day), readings=readings))
        return {disk.serial: disk.warning for disk in cluster.disks() if disk.warning}

    with Cluster.open(tmp_path / "cluster.db", config=load_config(settings)) as cluster:
        cluster.add_disks(Disk(serial, "better", TB) for serial in serials)
        assert not observe(cluster, range(12), *(Reading(s, pending_sectors=0) for s in serials))
        assert not observe(cluster, [12], Reading("d7", pending_sectors=8))
        assert observe(cluster, [13]) == {"d7": "pending"}
        assert all("d7" not in stripe.disks for stripe in cluster.allocate_many([10**10] * 200))
        for bad in (Reading("nobody", 1), Reading("d1", -1), Reading("d1", "many")):
            with pytest.raises(InputError, match=bad.serial):
                observe(cluster, [14], bad)
    with Cluster.open(tmp_path / "cluster.db") as cluster:
        assert observe(cluster, range(14, 43)) == {"d7": "pending"}
        assert not observe(cluster, [43])
        assert any("d7" in stripe.disks for stripe in cluster.allocate_many([10**10] * 1000))


def test_the_rival_that_drains_rebuilds_less_than_its_fixed_code(history):
    fixed, draining = (replay(history, config=CONFIG, policy=p) for p in ("static", "draining"))
    assert draining["reconstruction_bytes"] < 0.9 * fixed["reconstruction_bytes"]
    assert draining["relative_risk"] < fixed["relative_risk"]
    assert draining["transition_io_peak"] <= 0.05
