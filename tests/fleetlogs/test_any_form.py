"""A known fleet, written in each form and thinned in each way, gives its totals or a refusal."""

import random

import pytest

from fleetlogs import LogError
from tests.fleetlogs.fleets import (
    DAILY,
    LIFETIMES,
    Disk,
    date,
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
    days, disks = rng.randint(25, 45), []
    failing, leaving, late = rng.choice([0, 0.05, 0.3]), rng.choice([0, 0.1, 0.6]), rng.random()
    for n in range(rng.randint(20, 80)):
        first = rng.randrange(days // 2) if n and rng.random() < late else 0
        failed = bool(n) and rng.random() < failing
        leaves = failed or (n and rng.random() < leaving)
        disks.append(Disk(f"S{n}", first, rng.randrange(first, days) if leaves else days, failed))
    return disks


def thinned(keep, flag=lambda d, day: int(d.failed and day == d.last), header=DAILY):
    def write_log(path, disks, rng):
        rows = [
            row(day, d.serial, failure=flag(d, day))
            for d in disks
            for day in range(d.first, d.last + 1)
            if day in (d.first, d.last) or keep(d, day, rng)
        ]
        return write(path, header, *rng.sample(rows, len(rows)))

    return write_log


def in_intervals(repeats_dates):
    def write_log(path, disks, rng):
        rows = []
        for d in disks:
            cut = rng.randint(d.first, d.last)
            spans = [(d.first, d.last)] * 2 if repeats_dates else [(d.first, cut), (cut, d.last)]
            for (first, last), failed in zip(spans, (0, int(d.failed)), strict=True):
                rows.append(f"{d.serial},M1,4TB,{date(first)},{date(last)},{failed},0")
        return write(path, LIFETIMES, *rows)

    return write_log


FORMS = {
    "lifetimes": lambda path, disks, rng: write_lifetimes(path, disks),
    "events": lambda path, disks, rng: write_events(path, disks),
    "intervals": in_intervals(False),
    "repeated lives": in_intervals(True),
    "daily": thinned(lambda d, day, rng: True),
    "daily with failure dates": thinned(
        lambda d, day, rng: True,
        lambda d, day: date(d.last) if d.failed else "",
        DAILY.replace("failure", "failure_date"),
    ),
    "ends": thinned(lambda d, day, rng: False),
    "ends, and a third row before a failure": thinned(
        lambda d, day, rng: d.failed and day == d.last - 3
    ),
    "three rows at each end": thinned(lambda d, day, rng: min(day - d.first, d.last - day) < 3),
    "ends, and the days before a failure": thinned(
        lambda d, day, rng: d.failed and day > d.last - 7
    ),
    "ends, and each week": thinned(lambda d, day, rng: day % 7 == 0),
    "ends, and each week of its life": thinned(lambda d, day, rng: (day - d.first) % 7 == 0),
    "ends, and some rows at random": thinned(lambda d, day, rng: rng.random() < 0.1),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", FORMS)
def test_the_true_totals_or_a_refusal_whose_remedy_gives_them(tmp_path, form, seed):
    rng = random.Random(f"{form} {seed}")
    disks = draw_fleet(rng)
    log = FORMS[form](tmp_path / "log.csv", disks, rng)
    try:
        history = read(log, end_date=date(max(d.last for d in disks)))
    except LogError as error:
        assert form.startswith(("ends", "three"))
        history = read(log, **remedies(error)[0])
    assert totals(history) == true_totals(disks)
