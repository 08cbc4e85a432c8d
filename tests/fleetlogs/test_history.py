import datetime
import json
import os
import subprocess
import sys

import polars as pl
import pytest
from scipy import stats

from fleetlogs import LogError, write_history
from fleetlogs.synthetic import synthetic_history
from fleetlogs.totals import totals_of
from tests.fleetlogs.fleets import (
    LIFETIMES,
    Disk,
    date,
    days_of,
    deployments,
    evidence,
    findings,
    read,
    write,
    write_days,
    write_lifetimes,
)

EVENTS = "Date,Serial,Model,Event"


def test_a_disk_fails_on_its_last_date_or_retires_the_day_after(tmp_path):
    disks = [Disk("C", 0, 4), Disk("B", 0, 1), Disk("A", 0, 1, failed=True), Disk("B", 2, 2, True)]
    history = read(write_lifetimes(tmp_path / "log.csv", disks + disks[:1]))
    assert [(d.retired, [new.serial for new in d.deployed], d.failed) for d in history.days()] == [
        ((), ["A", "B", "C"], ()), ((), [], ("A",)), (("B",), ["B"], ("B",)),
        ((), [], ()), ((), [], ()),
    ]  # fmt: skip
    assert (history.peak_disks, findings(history)) == (3, {"duplicate": 1, "redeployed": 1})
    assert [day.date for day in history.days(after=date(1), until=date(3))] == [date(2), date(3)]


def test_a_blank_last_date_is_still_in_service_at_the_end_date(tmp_path):
    log = write(tmp_path / "log.csv", LIFETIMES, "A,M1,4TB,2024-01-01,,0,0")
    assert totals_of(read(log, end_date=date(9)))[0].disk_days == 10
    with pytest.raises(LogError, match=r"line 2: .* after the end date"):
        read(log, end_date=date(-1))


def test_a_stated_capacity_is_never_repaired_from_later_disks(tmp_path):
    rows = ["A,M1,4TB,2024-01-01,2024-01-02,0,0", "B,M2,6TB,2024-01-01,2024-01-02,0,0"]
    early = days_of(write(tmp_path / "early.csv", LIFETIMES, *rows))
    later = [f"{serial},M1,8TB,2024-01-03,2024-01-03,0,0" for serial in "CD"]
    assert days_of(write(tmp_path / "all.csv", LIFETIMES, *later, *rows))[:2] == early


def test_impossible_events_are_dropped_and_reported(tmp_path):
    rows = ["01,A,M,deploy", "01,A,M,Deployed", "02,A,M,install", "03,A,,fail", "03,A,,retire"]
    rows += ["04,A,M,fail", "02,B,M,fail", "02,C,M,deploy", "02,C,M,retire", "05,A,M,deploy"]
    history = read(write(tmp_path / "log.csv", EVENTS, *(f"2024-01-{row}" for row in rows)))
    assert evidence(history.days()) == ({("M", 0): 2, ("M", 1): 1, ("M", 2): 1}, {("M", 2): 1})
    assert findings(history) == {
        "duplicate": 1, "already_live": 1, "after_failure": 1, "not_live": 1, "no_service": 1,
        "redeployed": 1, "capacity_guessed": 2, "open_end": 1,
    }  # fmt: skip


def test_events_take_declared_capacities_and_filters(tmp_path):
    rows = ["2024-01-01,A,M,deploy", "2024-01-01,B,SSD,deploy", "2024-01-02,B,,fail"]
    log = write(tmp_path / "log.csv", EVENTS, *rows)
    first, second = days_of(log, model_capacities={"M": "8TB"}, exclude_models=["SSD"])
    assert ([disk[:3] for disk in first.deployed], second.failed) == ([("A", "M", 8 * 10**12)], ())
    with pytest.raises(LogError, match="line 5: 'moved' is not an event"):
        read(write(log, EVENTS, *rows, "2024-01-03,A,M,moved"))


def test_later_events_carry_a_history_on(tmp_path):
    rows = ["2024-01-01,A,M,deploy", "2024-01-02,B,M,deploy", "2024-01-05,A,M,fail"]
    write_history(read(write(tmp_path / "early.csv", EVENTS, *rows[:2])), tmp_path / "h.parquet")
    whole = write(tmp_path / "all.csv", EVENTS, *rows)
    assert days_of(tmp_path / "h.parquet", whole) == days_of(whole)


def test_a_stored_history_is_its_source_and_can_be_filtered(tmp_path):
    source = synthetic_history("demo", scale=0.02)
    write_history(source, tmp_path / "h.parquet")
    stored = read(tmp_path / "h.parquet")
    assert stored.synthetic
    assert list(stored.days()) == list(source.days())
    filtered = read(tmp_path / "h.parquet", include_models=["*C8"])
    assert {model for model, _ in evidence(filtered.days())[0]} == {"synthetic-C8"}


def test_days_that_a_history_holds_are_not_read_again(tmp_path):
    write_history(read(write_days(tmp_path, ["AB", "AB"])), tmp_path / "h.parquet")
    (tmp_path / "2024-01-01.csv").write_bytes(b"\0")
    write_days(tmp_path, [None, None, "ABC"])
    history = read(tmp_path / "h.parquet", tmp_path)
    assert (list(deployments(history)), findings(history)) == (list("ABC"), {"already_read": 2})


def test_a_history_from_a_later_version_is_refused(tmp_path):
    path = tmp_path / "h.parquet"
    for metadata, message in (({"version": 99}, "upgrade"), ({"version": 1}, "damaged")):
        pl.DataFrame({"a": [1]}).write_parquet(
            path, metadata={"tiger.history": json.dumps(metadata)}
        )
        with pytest.raises(LogError, match=message):
            read(path)


def test_logs_that_cannot_be_joined_are_refused(tmp_path):
    table = write_lifetimes(tmp_path / "log.csv", [Disk("A", 0, 1)])
    for paths, message in (
        ((table, write_days(tmp_path / "days", ["A"])), "give logs of one form"),
        (("synthetic:jump", table), "cannot be added"),
        (("synthetic:jump", "synthetic:demo"), "second history"),
        (("synthetic:none",), "choose from synthetic:demo"),
        ((tmp_path / "*.zip",), "no such file"),
    ):
        with pytest.raises(LogError, match=message):
            read(*paths)


def test_the_interval_leaves_its_share_in_each_poisson_tail(tmp_path):
    disks = [Disk(f"S{n}", 0, 364, failed=n < 3) for n in range(10)]
    fleet, _ = totals_of(read(write_lifetimes(tmp_path / "log.csv", disks)))
    assert fleet.afr == pytest.approx(0.3)
    assert stats.poisson.sf(2, 10 * fleet.afr_low) == pytest.approx(0.025)
    assert stats.poisson.cdf(3, 10 * fleet.afr_high) == pytest.approx(0.025)


def test_the_types_and_options_load_without_polars():
    code = "import sys; from fleetlogs import FleetDay, LogOptions; print('polars' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_seven_model_trace_has_its_known_counts(real_data):
    history = read(real_data("backblaze-7models-2013-2019.csv.gz"))
    fleet, models = totals_of(history)
    assert (fleet.disks, fleet.disk_days, fleet.failures) == (132_041, 133_691_391, 5_797)
    assert sum(1 for _ in history.days()) == 2_456
    assert ("ST4000DM000", 53_068_436, 3_607) in [
        (m.model, m.disk_days, m.failures) for m in models
    ]


def test_the_whole_fleet_has_its_known_counts_and_its_stray_dates(real_data):
    history = read(real_data("backblaze-fleet-2013-2016.csv.gz"))
    fleet, _ = totals_of(history)
    assert (fleet.disks, fleet.disk_days, fleet.failures) == (87_068, 55_016_301, 5_326)
    assert not {"hours_at_end", "hours_unclear"} & findings(history).keys()
    assert not history.alarms()
    assert (findings(history)["small_disks"], findings(history)["stray_dates"]) == (1_746, 8)


@pytest.mark.parametrize(
    ("counts", "examples"),
    [
        ([1, 2, 1, 20, 1, 2], ("20 of m on 2024-04-01",)),
        ([1, 2, 1, 9, 1, 2], None),
        ([20, 25, 18, 22], None),  # monthly snapshots
        ([1, 1, 20, 18, 1], None),
    ],
)
def test_a_lone_burst_of_failures_is_pointed_out(tmp_path, counts, examples):
    months = [month for month, count in enumerate(counts, 1) for _ in range(count)]
    deployed = [f"2023-01-01,d{disk},m,deployed" for disk in range(len(months))]
    failed = [f"2024-{month:02}-01,d{disk},m,failed" for disk, month in enumerate(months)]
    history = read(write(tmp_path / "log.csv", EVENTS, *deployed, *failed))
    assert {own.code: own.examples for own in history.quality()}.get("bursts") == examples


def test_the_outage_of_2013_retires_no_disk_that_comes_back(real_data):
    history = read(real_data("backblaze-daily-2013-08-10_2013-10-24.zip"))
    fleet, _ = totals_of(history)
    assert (history.rows, fleet.disks, fleet.failures) == (535_720, 25_716, 70)
    assert fleet.disk_days == history.rows
    assert len(history.partial_dates) == 56
    assert ["an outage of 56 days" in alarm for alarm in history.alarms()] == [True]
    assert min(history.partial_dates) == datetime.date(2013, 8, 20)
    # A disk that was retired and came back would have been deployed twice.
    assert sum(len(day.deployed) for day in history.days()) == fleet.disks


def test_the_resaved_quarter_has_its_known_counts_and_failure_domains(real_data):
    history = read(real_data("backblaze-2024q1-resaved.csv.gz"))
    fleet, _ = totals_of(history)
    assert (history.rows, fleet.disks, fleet.failures) == (6_325, 144, 144)
    disks = deployments(history).values()
    assert all(disk.host and disk.datacenter and not disk.rack for disk in disks)
    assert "only the disks that failed" in history.alarms()[0]


@pytest.mark.parametrize("name", ["file/history.parquet", "x" * 300, "pipe"])
def test_a_place_that_cannot_hold_a_history_is_refused_and_left_as_it_was(tmp_path, name):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(LogError, match=r"name a(nother)? file"):
        write_history(synthetic_history("jump", scale=0.001), tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "pipe"]
    assert (tmp_path / "pipe").is_fifo()
