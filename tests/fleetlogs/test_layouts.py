"""Dates and other columns in the names of files and folders."""

import pytest

from tests.fleetlogs.fleets import (
    DAILY,
    date,
    days_of,
    deployments,
    findings,
    read,
    refusal,
    row,
    totals,
    write,
    write_days,
)

DAYS = ["AB", "ABC", "AC"]
UNDATED = DAILY.removeprefix("date,")


@pytest.fixture
def clean(tmp_path):
    return days_of(write_days(tmp_path / "clean", DAYS))


@pytest.mark.parametrize(
    "layout",
    [
        "date=%Y-%m-%d/part-0.csv",
        "dt=%Y%m%d/part-00000-20190305-aaaa-4bbb-8ccc-0123456789ab.c000.csv",
        "snapshot_date=%Y-%m-%d%%2000%%3A00%%3A00/20250101_120000_00001.csv",
        "year=%Y/month=%-m/day=%-d/data_0.csv",
        "%Y/%m/%d/disks.csv",
        "%Y/%m/%d.csv",
        "backup-2025-01-01/%Y-%m-%d/disks.csv",
        "disks_%Y%m%d0600.csv",
    ],
)
def test_dates_in_folders(tmp_path, clean, layout):
    for day, serials in enumerate(DAYS):
        rows = (row(day, serial).partition(",")[2] for serial in serials)
        write(tmp_path / "lake" / date(day).strftime(layout), UNDATED, *rows)
    write(tmp_path / "lake/_delta_log/0.checkpoint.parquet", "not a log")
    assert days_of(tmp_path / "lake") == clean


def test_other_columns_in_folders(tmp_path):
    for host in "ab":
        folder = tmp_path / f"type=hdd/model=WDC%20M1/host={host}/date=2024-01-01"
        write(folder / "part-0.csv", "serial,size,failed", "", "sda,4TB,0", "sdb,4TB,0")
    history = read(tmp_path, serial_scope="host")
    assert deployments(history)["b/sda"][1:5] == ("WDC M1", 4 * 10**12, 0, "b")
    assert (totals(history), findings(history)) == ((4, 0, 4), {})


@pytest.mark.parametrize(
    "name", ["export_{late}.csv", "export_2024-06-01_part{day}.csv", "2024-06-01/day{day}.csv"]
)
def test_the_date_of_an_export_yields_to_that_of_its_rows(tmp_path, clean, name):
    for day, serials in enumerate(DAYS):
        path = tmp_path / "exports" / name.format(day=day, late=date(day + 1))
        write(path, DAILY, *(row(day, serial) for serial in serials))
    assert days_of(tmp_path / "exports") == clean


def test_a_snapshot_taken_across_midnight_is_one_day(tmp_path):
    log = write(tmp_path / "disks_2024-01-02.csv", DAILY, row(0, "A"), row(1, "B"))
    assert [(day.date, len(day.deployed)) for day in days_of(log)] == [(date(1), 2)]


def test_a_file_of_many_days_is_read_once_it_is_renamed_as_told(tmp_path):
    write_days(tmp_path, ["A", [row(0, "B"), row(1, "B")]])
    refusal(tmp_path, match="holds many days .* put a word such as export- before")
    (tmp_path / "2024-01-02.csv").rename(tmp_path / "export-2024-01-02.csv")
    assert totals(read(tmp_path)) == (2, 0, 3)


def test_a_file_without_dates_is_read_once_it_is_named_as_told(tmp_path):
    log = write(tmp_path / "disks.csv", UNDATED, "A,M1,4TB,0,0")
    refusal(log, match="name the file for its date, like 2024-03-31.csv")
    assert totals(read(log.rename(tmp_path / "2024-03-31.csv"))) == (1, 0, 1)
