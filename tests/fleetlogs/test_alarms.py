"""Results that no real fleet could give."""

import re

import pytest

from tests.fleetlogs.fleets import (
    Disk,
    random_fleet,
    read,
    remedies,
    row,
    totals,
    true_totals,
    write_days,
    write_lifetimes,
)


def alarms(tmp_path, disks):
    return read(write_lifetimes(tmp_path / "log.csv", disks)).alarms()


def test_the_worst_real_model_and_a_small_unlucky_fleet_draw_none(tmp_path):
    assert not alarms(tmp_path, [Disk(f"S{n}", 0, 364, n < 430) for n in range(1000)])
    assert not alarms(tmp_path, [Disk(f"S{n}", 0, 99, n < 3) for n in range(10)])


@pytest.mark.parametrize("flags", ["01", ("no", "yes")])
def test_a_flag_that_means_working(tmp_path, flags):
    disks = random_fleet()
    log = write_lifetimes(tmp_path / "log.csv", [d._replace(failed=not d.failed) for d in disks])
    log.write_text(re.sub(r",([01]),", lambda flag: f",{flags[int(flag[1])]},", log.read_text()))
    (alarm,) = read(log).alarms()
    assert "mainly the disks that failed" in alarm
    history = read(log, **remedies(alarm)[0])
    assert (totals(history), history.alarms()) == (true_totals(disks), [])


def test_only_the_last_days_of_each_disk(tmp_path):
    last_days = [d._replace(first=d.last - 4) for d in random_fleet()]
    assert "an extract of each disk's last rows" in alarms(tmp_path, last_days)[0]
    (alarm,) = alarms(tmp_path, [*last_days, Disk("whole", 0, 119)])
    assert "521.43%. Likeliest cause: most of each working disk's days are left out" in alarm


def test_a_flag_that_labels_every_row_of_a_disk_that_will_fail(tmp_path):
    days = [[row(day, f"S{n}", failure=int(n < 3)) for n in range(9)] for day in range(3)]
    (alarm,) = read(write_days(tmp_path, days)).alarms()
    assert "whether a disk ever fails" in alarm


def test_a_large_fleet_in_which_nothing_fails(tmp_path):
    (alarm,) = alarms(tmp_path, [Disk(f"S{n}", 0, 1500) for n in range(1000)])
    assert "0.00%. Likeliest cause: failed disks leave the log unmarked" in alarm
