"""An id that names a slot passes to the replacement, which is a disk of its own."""

import pytest

from fleetlogs import write_history
from tests.fleetlogs.fleets import (
    Disk,
    date,
    deployments,
    evidence,
    read,
    refusal,
    remedies,
    totals,
    true_totals,
    write,
)

END = 59


def fleet(wait_days):
    """On each host, sda fails twice and sdc is given up, then refilled with another model."""
    return [
        disk._replace(serial=f"{host},{disk.serial}")
        for host in ("h1", "h2")
        for disk in (
            Disk("sda", 0, 10, True, age_days=900),
            Disk("sda", 10 + wait_days, 40, True),
            Disk("sda", 40 + wait_days, END, model="M2"),
            Disk("sdb", 0, END),
            Disk("sdd", 0, END),
            Disk("sdc", 0, 5),
            Disk("sdc", 45, END, model="M2"),
        )
    ]


def daily(path, disks, days=range(END + 1), ages="age_days"):
    rows = (
        f"{date(day)},{d.serial},{d.model},16TB,{d.failed and day == d.last:d},"
        f"{d.age_days + day - d.first}"
        for day in days
        for d in disks
        if d.first <= day <= d.last
    )
    return write(path, f"date,host,disk_id,model,size,failed,{ages}", *rows)


def lifetimes(path, disks):
    rows = (f"{d.serial},{d.model},16TB,{date(d.first)},{date(d.last)},{d.failed:d}" for d in disks)
    return write(path, "host,disk_id,model,size,installed,removed,failed", *rows)


def events(path, disks, days=range(END + 1)):
    rows = [(d.first, d, "deploy") for d in disks] + [
        (d.last, d, "fail") for d in disks if d.failed
    ]
    rows += [(d.last + 1, d, "retire") for d in disks if not d.failed]
    lines = (
        f"{date(day)},{d.serial},{d.model},16TB,{what}" for day, d, what in rows if day in days
    )
    return write(path, "date,host,disk_id,model,size,event", *lines)


@pytest.mark.parametrize(
    ("form", "wait_days"),
    [(daily, 1), (daily, 3), (lifetimes, 0), (lifetimes, 3), (events, 0), (events, 3)],
)
def test_each_disk_of_a_slot_counts_with_its_own_model_and_failure(tmp_path, form, wait_days):
    log = form(tmp_path / "log.csv", disks := fleet(wait_days))
    remedy = remedies(refusal(log, match="unique only within a host"))[0]
    history = read(log, **remedy, **({"end_date": date(END)} if form is events else {}))
    assert totals(history) == true_totals(disks)
    models = {serial: disk.model for serial, disk in deployments(history).items()}
    assert [models[f"h1/{s}"] for s in ("sda", "sda #2", "sda #3", "sdc #2")] == [
        *("M1", "M1", "M2", "M2")
    ]
    assert sum(evidence(history.days())[1].values()) == 4


def test_without_ages_a_working_disk_after_a_failure_is_the_replacement(tmp_path):
    log = daily(tmp_path / "log.csv", disks := fleet(1), ages="note")
    assert totals(read(log, serial_scope="host")) == true_totals(disks)


@pytest.mark.parametrize("flagged", [True, False])
def test_a_failed_disk_that_stays_in_its_slot_fails_once(tmp_path, flagged):
    rows = (f"{date(d)},h1,sda,M1,16TB,{d == 3 or (d > 3 and flagged):d},{d}" for d in range(30))
    log = write(tmp_path / "log.csv", "date,host,disk_id,model,size,failed,age_days", *rows)
    assert totals(read(log, serial_scope="host")) == (1, 1, 4)


@pytest.mark.parametrize("form", [daily, events])
def test_a_stored_history_goes_on_with_the_latest_disk_of_each_slot(tmp_path, form):
    early = form(tmp_path / "early.csv", fleet(2), range(30))
    late = form(tmp_path / "late.csv", fleet(2), range(30, END + 1))
    write_history(read(early, serial_scope="host"), stored := tmp_path / "early.parquet")
    both = read(early, late, serial_scope="host")
    assert read(stored, late, serial_scope="host").events.equals(both.events)


def test_two_disks_in_one_slot_at_once_are_refused(tmp_path):
    refusal(lifetimes(tmp_path / "log.csv", fleet(-1)), match="in service", serial_scope="host")
