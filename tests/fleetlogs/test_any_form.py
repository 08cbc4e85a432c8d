"""A known fleet, written in each form and thinned in each way, gives its totals or a refusal."""

import random

import pytest

from fleetlogs import LogError
from fleetlogs.events import stays_of
from tests.fleetlogs.fleets import (
    DAILY,
    LIFETIMES,
    Disk,
    date,
    evidence,
    read,
    remedies,
    row,
    totals,
    true_totals,
    write,
    write_events,
    write_lifetimes,
)


def draw_fleet(rng):
    days, disks = rng.randint(30, 45), []
    failing, leaving, late = rng.choice([0.05, 0.3]), rng.choice([0, 0.1, 0.6]), rng.random()
    for n in range(rng.randint(20, 80)):
        first = rng.randrange(days // 2) if n and rng.random() < late else 0
        failed = bool(n) and rng.random() < failing
        leaves = failed or (n and rng.random() < leaving)
        disks.append(Disk(f"S{n}", first, rng.randrange(first, days) if leaves else days, failed))
    return disks


def number(disk):
    return int(disk.serial[1:])


def flags(path, rows):
    lines = (row(day, d.serial, failure=int(d.failed and day == d.last)) for d, day in rows)
    return write(path / "log.csv", DAILY, *lines)


def failure_dates(path, rows):
    lines = (row(day, d.serial, failure=date(d.last) if d.failed else "") for d, day in rows)
    return write(path / "log.csv", DAILY.replace("failure", "failure_date"), *lines)


def statuses_by_day(path, rows):
    for today in {day for _, day in rows}:
        listed = [(d.serial, d.failed and d.last == today) for d, day in rows if day == today]
        lines = (
            f"{serial};M1;4 TB;{'Broken' if failed else 'In use'}" for serial, failed in listed
        )
        write(path / f"{date(today)}.csv", "Serial;Model;Size;Status", *lines)
    return path


def in_intervals(path, disks, rng, repeats_dates=False):
    rows = []
    for d in disks:
        cut = rng.randint(d.first, d.last)
        spans = [(d.first, d.last)] * 2 if repeats_dates else [(d.first, cut), (cut, d.last)]
        for (first, last), failed in zip(spans, (0, int(d.failed)), strict=True):
            rows.append(f"{d.serial},M1,4TB,{date(first)},{date(last)},{failed},0")
    return write(path, LIFETIMES, *rows)


INVENTORIES = {
    "lifetimes": lambda path, disks, rng: write_lifetimes(path, disks),
    "events": lambda path, disks, rng: write_events(path, disks),
    "intervals": in_intervals,
    "repeated lives": lambda *arguments: in_intervals(*arguments, repeats_dates=True),
}
DAILY_FORMS = [flags, failure_dates, statuses_by_day]
BETWEEN_THE_ENDS = {
    "every row": lambda d, day, rng: True,
    "none": lambda d, day, rng: False,
    "a third row before a failure": lambda d, day, rng: d.failed and day == d.last - 3,
    "three rows at each end": lambda d, day, rng: min(day - d.first, d.last - day) < 3,
    "the last five rows": lambda d, day, rng: d.last - day < 5,
    "the week before a failure": lambda d, day, rng: d.failed and day > d.last - 7,
    "every row of failed disks": lambda d, day, rng: d.failed,
    "every row of one disk in four": lambda d, day, rng: number(d) % 4 == 0,
    "every row of three disks in four": lambda d, day, rng: number(d) % 4 > 0,
    "each week": lambda d, day, rng: day % 7 == 0,
    "each week of its life": lambda d, day, rng: (day - d.first) % 7 == 0,
    "every other row": lambda d, day, rng: (day + number(d)) % 2 == 0,
    "some rows at random": lambda d, day, rng: rng.random() < 0.1,
}
STEPS = {
    "each week": (7, lambda d, day: day % 7 == 0),
    "a weekday for each disk": (7, lambda d, day: day % 7 == number(d) % 7),
    "every other day": (2, lambda d, day: day % 2 == 0),
    "days and then weeks": (7, lambda d, day: day % 7 == 0 or day < 14),
    "working days": (3, lambda d, day: date(day).weekday() < 5),
}


def thinned(disks, keep):
    return [(d, day) for d in disks for day in range(d.first, d.last + 1) if keep(d, day)]


def read_or_do_as_told(log):
    try:
        return read(log)
    except LogError as error:
        return read(log, **remedies(error)[0])


@pytest.mark.parametrize("form", INVENTORIES)
def test_an_inventory_gives_the_true_totals(tmp_path, form):
    disks = draw_fleet(rng := random.Random(form))
    log = INVENTORIES[form](tmp_path / "log.csv", disks, rng)
    assert totals(read(log, end_date=date(disks[0].last))) == true_totals(disks)


@pytest.mark.parametrize("form", DAILY_FORMS)
@pytest.mark.parametrize("kept", BETWEEN_THE_ENDS)
def test_an_extract_with_each_disks_ends_gives_the_true_totals(tmp_path, form, kept, seed=0):
    disks = draw_fleet(rng := random.Random(f"{form.__name__} {kept} {seed}"))
    keep = BETWEEN_THE_ENDS[kept]
    rows = thinned(disks, lambda d, day: day in (d.first, d.last) or keep(d, day, rng))
    history = read_or_do_as_told(form(tmp_path, rng.sample(rows, len(rows))))
    assert totals(history) == true_totals(disks)
    assert evidence(history.days())[0].total() == true_totals(disks)[2]


@pytest.mark.parametrize("form", DAILY_FORMS)
@pytest.mark.parametrize("kept", STEPS)
def test_rows_at_a_step_give_each_life_to_within_a_step(tmp_path, form, kept, seed=0):
    disks = draw_fleet(random.Random(f"{form.__name__} {kept} {seed}"))
    step_days, keep = STEPS[kept]
    rows = thinned(disks, lambda d, day: keep(d, day) or (d.failed and day == d.last))
    history = read_or_do_as_told(form(tmp_path, rows))
    listed = {d for d, _ in rows}
    assert totals(history)[:2] == true_totals(listed)[:2]
    served = {d.serial: d.last - d.first + 1 for d in listed}
    for serial, start, end in stays_of(history.events, history.last_date)[
        "serial", "start", "end"
    ].rows():
        served[serial] -= (end - start).days
    assert max(map(abs, served.values())) <= 2 * (step_days - 1)


def test_failures_between_weekly_snapshots_are_not_taken_for_an_outage(tmp_path):
    disks = [Disk(f"S{n}", 0, 5 + 14 * n if n < 5 else 200, n < 5) for n in range(60)]
    rows = thinned(disks, lambda d, day: day % 7 == 0 or day > 100 or d.failed)
    assert totals(read_or_do_as_told(flags(tmp_path, rows))) == true_totals(disks)


def test_a_late_disk_with_few_rows_outlasts_the_last_snapshot_like_the_others(tmp_path):
    disks = [Disk(f"S{n}", 120 * (n > 30), 160 if n else 159, not n) for n in range(40)]
    rows = thinned(disks, lambda d, day: day % 30 == 0 or (d.failed and day == d.last))
    assert "retired" not in read_or_do_as_told(flags(tmp_path, rows)).events["kind"]


@pytest.mark.parametrize("spared", [0, 0.2])
def test_an_outage_adds_no_service(tmp_path, spared, seed=0):
    disks = draw_fleet(random.Random(f"{spared} {seed}"))
    rows = thinned(disks, lambda d, day: not 16 <= day < 26 or number(d) < spared * len(disks))
    assert totals(read(flags(tmp_path, rows)))[2] == len(rows)
