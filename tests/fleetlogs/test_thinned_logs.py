"""Daily rows that are not daily: snapshots at intervals, and extracts."""

import random

import pytest

from fleetlogs import LogOptions, write_history
from fleetlogs.daily.tracker import Tracker
from tests.fleetlogs.fleets import (
    DAILY,
    date,
    findings,
    random_fleet,
    read,
    refusal,
    remedies,
    row,
    totals,
    true_totals,
    write,
    write_days,
)

DISKS = random_fleet()


def snapshots(folder, days, listed=lambda day: "ABCD"):
    return write_days(
        folder, [listed(day) if day in days else None for day in range(max(days) + 1)]
    )


def extract(path, keep, disks=DISKS):
    rows = [
        row(day, d.serial, d.model, failure=int(d.failed and day == d.last))
        for d in disks
        for day in range(d.first, d.last + 1)
        if keep(d, day)
    ]
    return write(path, DAILY, *rows)


@pytest.mark.parametrize(
    "days",
    [
        range(0, 9, 2),
        range(0, 36, 7),
        [0, 8, 14, 20, 28],
        [0, 31, 60, 91, 121],
        [0, 91, 182],
        [day for day in range(26) if date(day).weekday() < 5],
    ],
    ids=["every other day", "weekly", "roughly weekly", "monthly", "quarterly", "working days"],
)
def test_a_snapshot_holds_until_the_next(tmp_path, days):
    history = read(snapshots(tmp_path, days))
    assert totals(history) == (4, 0, 4 * (max(days) + 1))
    assert findings(history) == {"interval": max(days) + 1 - len(days)}


def test_a_missed_snapshot_is_unobserved(tmp_path):
    history = read(snapshots(tmp_path, [0, 7, 14, 28, 35]))
    assert history.partial_dates == set(map(date, range(21, 28)))
    assert totals(history) == (4, 0, 4 * (36 - 7))


def test_an_outage_of_a_daily_log_is_unobserved(tmp_path):
    history = read(snapshots(tmp_path, [0, 1, 2, 59, 60, 61]))
    assert (totals(history), len(history.partial_dates)) == ((4, 0, 24), 56)


def test_the_grace_period_grows_with_the_interval(tmp_path):
    def listed(day):
        return "ABCD" + "E" * (day not in (30, 60, 90)) + "F" * (day == 0)

    history = read(snapshots(tmp_path, range(0, 151, 30), listed))
    assert [(day.date, day.retired) for day in history.days() if day.retired] == [
        (date(120), ("F",))
    ]


def test_weekly_snapshots_carry_on_from_a_history_or_one_at_a_time(tmp_path):
    files = sorted(snapshots(tmp_path / "logs", range(0, 29, 7)).iterdir())
    days = list(read(*files).days())
    write_history(read(*files[:4]), tmp_path / "h.parquet")
    assert list(read(tmp_path / "h.parquet", files[4]).days()) == days
    tracker = Tracker(LogOptions(interval_days=7))
    assert [day for file in files for day in tracker.read([file])] == days


def test_uneven_snapshots_draw_an_alarm_whose_remedy_works(tmp_path):
    log = snapshots(tmp_path, [0, 1, 2, 3, 4, 5, 6, 16, 17, 18, 28, 29, 30, 40])
    (alarm,) = read(log).alarms()
    history = read(log, **remedies(alarm)[0])
    assert (totals(history), history.alarms()) == ((4, 0, 4 * 41), [])


def test_an_extract_is_pointed_out(tmp_path):
    history = read(extract(tmp_path / "log.csv", lambda d, day: day in (d.first, d.last)))
    assert (totals(history), findings(history)) == (true_totals(DISKS), {"extract": len(DISKS)})


@pytest.mark.parametrize("phases", [1, 7])
def test_one_row_a_week_with_every_failure_gives_the_exposure(tmp_path, phases):
    def keep(d, day):
        return day % 7 == int(d.serial[1:]) % phases or (d.failed and day == d.last)

    history = read(extract(tmp_path / "log.csv", keep))
    disks, failures, days = true_totals(DISKS)
    assert totals(history) == (disks, failures, pytest.approx(days, rel=0.05))
    assert sum(len(day.retired) for day in history.days()) <= 3


def test_a_random_sample_of_rows_is_asked_about(tmp_path):
    rng = random.Random(0)
    log = extract(tmp_path / "log.csv", lambda d, day: rng.random() < 0.3)
    kept, sampled = remedies(refusal(log, match="this is an extract"))
    assert totals(read(log, **kept))[2] == pytest.approx(true_totals(DISKS)[2], rel=0.05)
    assert totals(read(log, **sampled))[2] == len(log.read_text().splitlines()) - 1
