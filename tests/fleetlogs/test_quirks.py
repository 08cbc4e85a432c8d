"""The flaws that people report in Drive Stats. Absences and returns are in test_tracker."""

import gzip
import zipfile

import polars as pl
import pytest

from fleetlogs import LogError
from tests.fleetlogs.fleets import (
    DAILY,
    TB4,
    date,
    days_of,
    deployments,
    evidence,
    findings,
    read,
    row,
    write,
    write_days,
)


def test_columns_are_read_by_name_file_by_file(tmp_path):
    write(tmp_path / "2024-01-01.csv", DAILY, row(0, "A", hours=48))
    write(
        tmp_path / "2024-01-02.csv",
        "date,serial_number,model,capacity_bytes,failure,datacenter,vault_id,pod_id,smart_9_raw",
        f"2024-01-02,A,M1,{TB4},1,phx1,1064,3,72",
        f"2024-01-02,B,M1,{TB4}.0,0.0,phx1,1064.0,08,240.0",
    )
    first, second = days_of(tmp_path)
    assert first.deployed == (("A", "M1", TB4, 2, None, None, None),)
    assert second.deployed == (("B", "M1", TB4, 10, "vault-1064/pod-8", None, "phx1"),)
    assert second.failed == ("A",)


def test_zip_clutter_is_skipped_and_members_are_ordered_by_date(tmp_path):
    folder = write_days(tmp_path / "plain", ["AB", "AC", "ABC"])
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.write(folder / "2024-01-03.csv", "a/2024-01-03.csv")
        archive.writestr("__MACOSX/a/._2024-01-03.csv", b"\0\5\x16\7")
        archive.writestr("a/.DS_Store", b"\0\0\0\1Bud1")
        archive.writestr(
            "z/2024-01-01.csv.gz", gzip.compress((folder / "2024-01-01.csv").read_bytes())
        )
        pl.read_csv(folder / "2024-01-02.csv").write_parquet(tmp_path / "day")
        archive.write(tmp_path / "day", "2024-01-02.parquet")
    assert days_of(tmp_path / "data.zip") == days_of(folder) == days_of(f"{folder}/*-0?.csv")


def test_a_file_named_for_a_date_is_that_date(tmp_path):
    write(tmp_path / "2018-02-01.csv", DAILY, f"2/1/18,A,M1,{TB4},0,0")
    write(tmp_path / "2018-02-02.csv", DAILY, f"2018-02-03,A,M1,{TB4},0,0")
    write(tmp_path / "disks_20180203.csv", "serial,model,capacity,failed", "A,M1,4000787030016,yes")
    history = read(tmp_path)
    assert [(day.date.day, day.partial, day.failed) for day in history.days()] == [
        (1, False, ()),
        (2, False, ()),
        (3, False, ("A",)),
    ]
    assert findings(history) == {"date_mismatch": 1}
    assert "2018-02-02.csv" in history.warnings()[0]


@pytest.mark.parametrize("name", ["export-2024-01-03.csv", "2024-01-03.csv", "2024-01-01.csv"])
def test_a_date_in_the_name_does_not_fold_many_days_into_one(tmp_path, name):
    log = write(tmp_path / name, DAILY, row(0, "A"), row(1, "A"), row(2, "A"))
    assert [day.date for day in days_of(log)] == [date(0), date(1), date(2)]


def test_many_days_in_a_later_file_named_for_one_are_refused(tmp_path):
    write_days(tmp_path, ["A", [row(0, "B"), row(1, "B")]])
    with pytest.raises(LogError, match=r"2024-01-02\.csv, line 2: holds many days"):
        read(tmp_path)


@pytest.mark.parametrize("bad", [-1, "", 600332565813390450, 137438952960, "4.00079E+12"])
def test_a_bad_capacity_keeps_its_row_and_its_failure(tmp_path, bad):
    later = [row(1, "A", capacity=bad, failure=1), "B", row(1, "C", capacity=bad, failure=1)]
    history = read(write_days(tmp_path, ["AB", later]))
    assert list(history.days())[1].failed == ("A", "C")
    assert {disk.capacity_bytes for disk in deployments(history).values()} == {TB4}
    assert findings(history)["capacity"] >= 1


def test_one_model_name_may_cover_two_real_sizes(tmp_path):
    rows = [row(0, f"S{n}", "Exos", "16TB" if n < 4 else "12TB") for n in range(10)]
    sizes = [
        disk.capacity_bytes for disk in deployments(read(write_days(tmp_path, [rows]))).values()
    ]
    assert sizes == [16 * 10**12] * 4 + [12 * 10**12] * 6


def test_the_first_disk_of_a_model_gets_its_capacity_from_a_later_row(tmp_path):
    first = ["A", row(0, "B", "M2", -1), row(0, "C", "M3", -1, failure=1)]
    history = read(write_days(tmp_path, [first, ["A", row(1, "B", "M2", "8TB")]]))
    assert deployments(history)["B"].capacity_bytes == 8 * 10**12
    assert next(history.days()).failed == ("C",)
    assert findings(history) == {"stated_later": 1, "capacity_guessed": 1}


def test_an_empty_serial_is_dropped_and_counted(tmp_path):
    history = read(write_days(tmp_path, [["A", row(0, ""), ",,,,,", row(0, " ")]]))
    assert (history.rows, findings(history)) == (3, {"empty_serial": 2})
    assert "2024-01-01.csv, line 3" in history.warnings()[0]


def test_models_are_respelled_and_identity_is_the_serial(tmp_path):
    models = ["WDC  WUH721414ALE6L4", "WUH721816ALE6L4", "WDC WUH721816ALE6L4"]
    models += ["HGST HMS5C4040ALE640", "HGST HMS5C4040BLE640"]
    first = [row(0, f"S{n}", model) for n, model in enumerate(models)]
    write_days(tmp_path, [first, [row(1, f"S{n}", models[0]) for n in range(5)]])
    assert findings(read(tmp_path)) == {
        "model_spelling": 1,
        "model_changed": 4,
        "similar_models": 2,
    }
    history = read(tmp_path, model_aliases={"wuh721816ale6l4": models[2]})
    assert [disk.model for disk in deployments(history).values()] == [
        "WDC WUH721414ALE6L4",
        models[2],
        *models[2:],
    ]


@pytest.mark.parametrize(
    "options",
    [{"min_capacity_bytes": "1TB"}, {"exclude_models": ["*ssd*"]}, {"include_models": ["M?"]}],
)
def test_boot_disks_are_filtered_by_capacity_or_model_never_by_slot(tmp_path, options):
    log = write(
        tmp_path / "log.csv",
        DAILY + ",pod_slot_num",
        row(0, "A") + ",1",
        row(0, "B", failure=1) + ",",
        row(0, "boot", "Seagate SSD", "250GB") + ",",
        row(1, "A") + ",1",
        row(1, "boot", "Seagate SSD", -1, failure=1) + ",",
    )
    assert findings(read(log))["small_disks"] == 1
    history = read(log, **options)
    assert list(deployments(history)) == ["A", "B"]
    assert findings(history) == {"filtered": 2}


def test_age_is_anchored_once_and_then_follows_the_calendar(tmp_path):
    hours = {
        "wraps": [78_180, 16],
        "resets": [2400, 0],
        "blank": ["", 7224],
        "peer": [4800, 4824],
    }
    log = [[row(day, s, hours=h[day]) for s, h in hours.items()] for day in (0, 1)]
    log[1].append(row(1, "lone", hours=2**40))
    history = read(write_days(tmp_path, log))
    ages = {serial: disk.age_days for serial, disk in deployments(history).items()}
    assert ages == {"wraps": 3257, "resets": 100, "peer": 200, "blank": 300, "lone": 0}
    assert findings(history) == {"age_guessed": 1, "stated_later": 1}


def test_old_disks_enter_at_their_age(tmp_path):
    log = [[row(0, "A", hours=24_000)], [row(1, "A", failure=1, hours=24_024)]]
    exposure, failures = evidence(days_of(write_days(tmp_path, log)))
    assert (exposure, failures) == ({("M1", 1000): 1, ("M1", 1001): 1}, {("M1", 1001): 1})
