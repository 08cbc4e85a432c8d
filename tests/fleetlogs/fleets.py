"""Writes small fleets in each form of log, in plain Python that shares nothing with the reader."""

import datetime
import random
import re
import tomllib
from collections import Counter
from typing import NamedTuple

import pytest

from fleetlogs import LogError, LogOptions, read_history
from fleetlogs.totals import totals_of

START = datetime.date(2024, 1, 1)
TB4 = 4_000_787_030_016
DAILY = "date,serial_number,model,capacity_bytes,failure,smart_9_raw"
LIFETIMES = "serial_number,model,capacity_bytes,first_date,last_date,failed,power_on_hours"


class Disk(NamedTuple):
    serial: str
    first: int
    last: int
    failed: bool = False
    model: str = "M1"
    age_days: int = 0


def date(day):
    return START + datetime.timedelta(days=day)


def write(path, *lines, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def row(day, serial, model="M1", capacity=TB4, failure=0, hours=0):
    return f"{date(day)},{serial},{model},{capacity},{failure},{hours}"


def write_days(folder, days):
    """`days` lists each day's serials or whole rows. None leaves the day's file out."""
    for day, entries in enumerate(days):
        if entries is not None:
            rows = [entry if "," in entry else row(day, entry) for entry in entries]
            write(folder / f"{date(day)}.csv", DAILY, *rows)
    return folder


def daily_rows(disks):
    return [
        [
            row(
                day,
                d.serial,
                d.model,
                TB4,
                int(d.failed and day == d.last),
                24 * (d.age_days + day - d.first),
            )
            for d in disks
            if d.first <= day <= d.last
        ]
        for day in range(max(d.last for d in disks) + 1)
    ]


def write_lifetimes(path, disks):
    rows = [
        f"{d.serial},{d.model},{TB4},{date(d.first)},{date(d.last)},{d.failed:d},{24 * d.age_days}"
        for d in disks
    ]
    return write(path, LIFETIMES, *rows)


def write_events(path, disks):
    rows, end = [], max(d.last for d in disks)
    for d in disks:
        rows.append(f"{date(d.first)},{d.serial},{d.model},deploy,{TB4},{d.age_days}")
        if d.failed:
            rows.append(f"{date(d.last)},{d.serial},{d.model},fail,,")
        elif d.last < end:
            rows.append(f"{date(d.last + 1)},{d.serial},{d.model},retire,,")
    return write(path, "date,serial,model,event,capacity,age_days", *rows)


def read(*paths, **options):
    return read_history(paths, LogOptions(**options))


def remedies(message):
    """The settings that a message offers, each as the options that its TOML gives."""
    return [tomllib.loads(line) for line in re.findall(r"`([^`]+ = [^`]+)`", str(message))]


def refusal(*paths, match, **options):
    with pytest.raises(LogError, match=match) as caught:
        read(*paths, **options)
    return str(caught.value)


def totals(history):
    fleet, _ = totals_of(history)
    return fleet.disks, fleet.failures, fleet.disk_days


def true_totals(disks):
    return len(disks), sum(d.failed for d in disks), sum(d.last - d.first + 1 for d in disks)


def random_fleet(count=60, days=120):
    """Half are there from the start. One in ten fails, and one in twenty is retired."""
    rng, disks = random.Random(0), []
    for n in range(count):
        first = rng.randrange(days // 3) * (n % 2)
        last = rng.randrange(first + 5, days - 1) if n % 20 in (3, 8, 14) else days - 1
        disks.append(Disk(f"S{n:03}", first, last, n % 20 in (3, 14), f"M{n % 2}"))
    return disks


def days_of(*paths, **options):
    return list(read(*paths, **options).days())


def deployments(history):
    return {disk.serial: disk for day in history.days() for disk in day.deployed}


def findings(history):
    return {finding.code: finding.count for finding in history.quality()}


def evidence(days):
    """Disk-days and failures by model and age. Also checks that every event is possible."""
    live, missing, exposure, failures = {}, set(), Counter(), Counter()
    for number, day in enumerate(days):
        for serial in day.retired:
            del live[serial]
            missing.discard(serial)
        for disk in day.deployed:
            assert disk.serial not in live
            live[disk.serial] = (disk.model, disk.age_days - number)
        assert missing >= set(day.returned)
        assert live.keys() - missing >= set(day.missing)
        missing = missing - set(day.returned) | set(day.missing)
        exposure.update((live[s][0], live[s][1] + number) for s in live.keys() - missing)
        for serial in day.failed:
            assert serial not in missing
            model, age_at_start = live.pop(serial)
            failures[model, age_at_start + number] += 1
    return exposure, failures
