"""What a log states outranks what Tiger would guess."""

import re

import pytest

from fleetlogs import LogOptions, write_history
from fleetlogs.daily.tracker import Life, Tracker
from fleetlogs.days import Deployment
from tests.fleetlogs.fleets import (
    LIFETIMES,
    date,
    deployments,
    findings,
    read,
    refusal,
    remedies,
    row,
    totals,
    write,
    write_days,
)

TB = 10**12


def sizes(history):
    return [disk.capacity_bytes for disk in deployments(history).values()]


def inventory(path, title, cells):
    rows = (f"S{n},M{n},2024-01-01,2024-01-02,0,{cell}" for n, cell in enumerate(cells))
    size = "" if title.lower().startswith(("size", "capacity")) else "size,"
    rows = (line.replace(",0,", ",0,4TB,") if size else line for line in rows)
    return write(path, f"serial,model,first_date,last_date,failed,{size}{title}", *rows)


@pytest.mark.parametrize("form", ["lifetimes", "events", "daily"])
def test_blank_capacities_take_the_one_that_later_disks_state(tmp_path, form):
    disks = [(f"S{n}", max(0, n - 19), "16TB" if n >= 20 else "") for n in range(24)]
    if form == "daily":
        days = [
            [row(day, s, capacity=c) for s, first, c in disks if first <= day] for day in range(5)
        ]
        write_days(tmp_path, days)
    elif form == "events":
        rows = (f"{date(day)},{s},M,deploy,{c}" for s, day, c in disks)
        write(tmp_path / "log.csv", "date,serial,model,event,capacity", *rows)
    else:
        write(tmp_path / "log.csv", LIFETIMES, *(f"{s},M,{c},{date(d)},,0,0" for s, d, c in disks))
    history = read(tmp_path, min_capacity_bytes="8TB", end_date=date(4))
    assert (sizes(history), findings(history)) == ([16 * TB] * 24, {})


@pytest.mark.parametrize("unknown", [{"capacity": "n/a"}, {"model": ""}])
def test_disks_count_from_their_first_row_whatever_is_unknown(tmp_path, unknown):
    days = [
        [row(day, s, failure=int(s == "A" and day == 2), **unknown) for s in "ABC"]
        for day in range(3)
    ]
    history = read(write_days(tmp_path, days), min_capacity_bytes="1TB")
    assert totals(history) == (3, 1, 9)
    assert list(findings(history).values()) == [3]


def test_a_later_row_settles_a_guess_even_in_a_stored_history(tmp_path):
    first = [row(0, "A", "", "", hours=""), row(0, "boot", "SSD", ""), "B"]
    later = [row(1, "A", "M2", "16TB", hours=2424), row(1, "boot", "SSD", "250GB"), "B"]
    files = sorted(write_days(tmp_path / "logs", [first, later]).iterdir())
    write_history(read(files[0]), tmp_path / "h.parquet")
    for paths in (files, [tmp_path / "h.parquet", files[1]]):
        history = read(*paths, min_capacity_bytes="1TB")
        assert deployments(history)["A"][:4] == ("A", "M2", 16 * TB, 100)
        assert totals(history) == (2, 0, 4)


def test_the_guesses_of_a_stored_run_outvote_no_new_disk(tmp_path):
    lives = [Life(Deployment(serial, "M1", 4 * TB), date(0)) for serial in "ABC"]
    rows = [row(1, serial, capacity="") for serial in "ABC"] + [row(1, "D", capacity="16TB")]
    (day,) = Tracker.resume(LogOptions(), lives, date(0)).read([write_days(tmp_path, [None, rows])])
    assert day.deployed[0].capacity_bytes == 16 * TB


@pytest.mark.parametrize(
    ("title", "cells", "terabytes"),
    [
        ("Size", [4, 16], [4, 16]),
        ("Size", [4000, 64, 16000], [4, 0.064, 16]),
        ("Size", [4_000_000, 16_000_000], [4, 16]),
        ("Size", [4 * TB, 4 * TB, 16], [4, 4, 16]),
        ("capacity_bytes", [4, 4_000_000], [4, 4]),
        ("Capacity (TB)", [4000, 16], [4, 16]),
        ("size_gb", [4 * TB, 64], [4, 0.064]),
    ],
)
def test_a_number_that_no_disk_could_be_is_read_in_the_unit_that_fits(
    tmp_path, title, cells, terabytes
):
    history = read(inventory(tmp_path / "log.csv", title, cells))
    assert sizes(history) == [round(each * TB) for each in terabytes]
    assert re.search(r"capacity.*(: in [TGM]B| as \d+ TB)", str(history.tables[0]))


def test_a_capacity_among_other_words_is_stated(tmp_path):
    cells = ["SATA 6GB/s 8TB 7.2k", '"8,000,000,000,000 bytes [8.00 TB]"']
    history = read(inventory(tmp_path / "log.csv", "Size", cells))
    assert (sizes(history), findings(history)) == ([8 * TB] * 2, {})


def test_blocks_are_asked_about(tmp_path):
    log = inventory(tmp_path / "log.csv", "Size", [3907018584])
    remedy, other = remedies(refusal(log, match="line 2: a capacity of 3907018584 has no unit"))
    assert sizes(read(log, **remedy)) == [4_000_787_030_016]
    assert sizes(read(log, **other)) == [2_000_393_515_008]


@pytest.mark.parametrize("terabytes", [[12, 18, 24], [8, 12, 16], [20]])
@pytest.mark.parametrize(("choice", "block_bytes"), [(0, 1024), (1, 512)])
def test_blocks_of_large_disks_are_not_taken_for_bytes(tmp_path, terabytes, choice, block_bytes):
    log = inventory(tmp_path / "log.csv", "Size", [each * TB // block_bytes for each in terabytes])
    remedy = remedies(refusal(log, match="has no unit"))[choice]
    assert sizes(read(log, **remedy)) == [each * TB for each in terabytes]


def test_small_disks_are_in_bytes_beside_a_large_one_or_when_the_user_says_so(tmp_path):
    small = [64 * 10**9] * 2
    assert sizes(read(inventory(tmp_path / "log.csv", "Size", [*small, TB]))) == [*small, TB]
    log = inventory(tmp_path / "log.csv", "Size", small)
    assert sizes(read(log, **remedies(refusal(log, match="has no unit"))[2])) == small


def test_the_alarm_has_a_remedy_for_blocks_that_are_titled_as_bytes(tmp_path):
    log = inventory(tmp_path / "log.csv", "size_bytes", [12 * TB // 1024])
    assert sizes(read(log, **remedies(read(log).alarms()[0])[1])) == [12 * TB]


def test_a_stated_unit_stands_but_a_fleet_of_tiny_disks_draws_an_alarm(tmp_path):
    log = inventory(tmp_path / "log.csv", "size_gb", [8, 16])
    assert sizes(read(log)) == [8 * 10**9, 16 * 10**9]
    assert sizes(read(log, **remedies(read(log).alarms()[0])[0])) == [8 * TB, 16 * TB]


@pytest.mark.parametrize(
    ("title", "per_day"), [("age_days", 24), ("hours", 1440), ("hours", 86400)]
)
def test_ages_in_another_unit_are_asked_about(tmp_path, title, per_day):
    ages = [10, 900, 1000, 1100]
    log = inventory(tmp_path / "log.csv", title, [age * per_day for age in ages])
    (remedy,) = remedies(refusal(log, match="line 5: no disk is"))
    assert [disk.age_days for disk in deployments(read(log, **remedy)).values()] == ages
