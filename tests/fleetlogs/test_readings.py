import random
from dataclasses import replace

import polars as pl
import pytest

from fleetlogs import LogError, LogOptions, Reading, read_history, write_history
from fleetlogs.daily.tracker import Life, Tracker
from fleetlogs.synthetic import synthetic_history
from tests.fleetlogs.fleets import DAILY, Disk, date, findings, read, row, write, write_lifetimes

TITLES = "smart_5_raw,smart_187_raw,smart_188_raw,smart_197_raw,smart_198_raw"


def readings(days):
    return {day.date: list(day.readings) for day in days if day.readings}


def messy_log(folder, seed):
    """Disks come, go, return, fail and repeat. Two of the columns appear on the fourth day."""
    rng, listed = random.Random(seed), []
    for day in range(12):
        rows = []
        for number in [*range(4 + day // 2), rng.randrange(9)]:
            if number == 0 or rng.random() < 0.7:
                counts = [rng.choice([0] * 12 + [8, None]) for _ in range(5 if day > 2 else 3)]
                rows.append((f"S{number}", int(number and rng.random() < 0.04), counts))
        lines = [
            ",".join([row(day, serial, failure=failure), *(str(c) for c in counts)])
            for serial, failure, counts in rows
        ]
        titles = ",".join(TITLES.split(",")[: len(rows[0][2])])
        write(folder / f"{date(day)}.csv", f"{DAILY},{titles}", *lines)
        listed.append(rows)
    return listed


def true_readings(listed, days):
    known, told, live, expected = {}, {}, set(), {}
    for rows, day in zip(listed, days, strict=True):
        live -= set(day.retired)
        for disk in day.deployed:
            live.add(disk.serial)
            told[disk.serial] = [None] * 5
        for serial in sorted(live):
            values = known.setdefault(serial, [None] * 5)
            for at, cells in enumerate(zip(*(c for s, _, c in rows if s == serial), strict=True)):
                values[at] = max((c for c in cells if c is not None), default=values[at])
            if values != told[serial]:
                told[serial] = list(values)
                expected.setdefault(day.date, []).append(Reading(serial, *values))
        live -= set(day.failed)
    return expected


@pytest.mark.parametrize("seed", range(4))
def test_every_way_in_gives_the_changes_of_live_disks(tmp_path, seed):
    listed = messy_log(tmp_path / "log", seed)
    options = LogOptions(grace_days=1, extract=False)
    files, stored = sorted((tmp_path / "log").iterdir()), tmp_path / "h.parquet"
    history = read_history(files, options)
    expected = true_readings(listed, list(history.days()))
    assert history.has_readings and readings(history.days()) == expected
    assert readings(Tracker(options).read(files)) == expected
    write_history(read_history(files[:6], options), stored)
    assert readings(read_history([stored, *files[6:]], options).days()) == expected
    # The same values as a table of their own, beside the log without them.
    write_history(replace(history, readings=history.readings.clear()), stored)
    assert not read(stored).has_readings
    pl.concat(
        (pl.read_csv(f, infer_schema=False) for f in files), how="diagonal"
    ).reverse().write_csv(tmp_path / "smart.csv")
    assert readings(read_history([stored], smart=tmp_path / "smart.csv").days()) == expected


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        (f"{(3 << 32) + 8},70000,{(2 << 32) + (2 << 16) + 131},1,2", (8, 70000, 131, 1, 2)),
        ("8.0,0.0,51540393996.0,,-1", (8, 0, 12, None, None)),
        ('8 (0 3),"1,024",2 2 131, 7 ,n/a', (8, 1024, 131, 7, None)),
        ("0,1e+05,4.29503E+09,0,0", (0, 100_000, None, 0, 0)),
    ],
)
def test_raw_values_are_unpacked_however_they_were_saved(tmp_path, cells, counts):
    history = read(write(tmp_path / "a.csv", f"{DAILY},{TITLES}", f"{row(0, 'A')},{cells}"))
    assert readings(history.days()) == {date(0): [("A", *counts)]}
    assert ("bad_reading" in findings(history)) == ("E+09" in cells)


def test_a_resumed_tracker_repeats_no_reading_that_it_is_told_of(tmp_path):
    for day in range(2):
        rows = (f"{row(day, 'A')},5,,,,", f"{row(day, 'B')},,,,{day},")
        write(tmp_path / f"{date(day)}.csv", f"{DAILY},{TITLES}", *rows)
    first, second = read(tmp_path).days()
    lives = [
        Life(d, date(0), reading=r) for d, r in zip(first.deployed, first.readings, strict=True)
    ]
    assert list(Tracker.resume(LogOptions(), lives, date(0)).read([tmp_path])) == [second]
    assert second.readings == (Reading("B", pending_sectors=1),)


def test_a_table_of_readings_meets_the_lives_of_the_log(cli, tmp_path):
    disks = [Disk("A", 2, 5, True), Disk("B", 0, 3), Disk("C", 0, 9, model="boot")]
    log, stored = write_lifetimes(tmp_path / "log.csv", disks), tmp_path / "h.parquet"
    rows = [(0, "A", 1), (5, "A", 2), (6, "A", 3), (4, "B", 4), (1, "C", 5), (1, "Z", 6)]
    lines = [f"{date(day)};{serial};{count}" for day, serial, count in rows]
    smart = write(tmp_path / "smart.csv", "Date;Serial;Current_Pending_Sector", *lines)
    assert cli("ingest", log, "--smart", smart, "-o", stored, "--json").json["readings"] == 3
    history = read(stored, exclude_models=["boot"])
    assert readings(history.days()) == {
        date(2): [Reading("A", pending_sectors=1)],
        date(5): [Reading("A", pending_sectors=2)],
    }
    assert findings(history)["stray_reading"] == 1
    for lines, problem in (
        (["date,serial,smart_5_raw", "2024-01-02,Z,1"], "no row is of a disk of the log"),
        (["date,serial,heat", "2024-01-02,A,1"], "no column for smart_5_raw"),
    ):
        with pytest.raises(LogError, match=problem):
            read_history([log], smart=write(smart, *lines))


def test_about_half_of_synthetic_failures_are_warned_of():
    rose, seen, warned = {}, set(), []
    for day in synthetic_history("demo", scale=0.5).days():
        warned += [0 < (day.date - rose.get(s, day.date)).days <= 30 for s in day.failed]
        rose |= {r.serial: day.date for r in day.readings if r.serial in seen}
        seen.update(r.serial for r in day.readings)
    assert len(seen) == 10_000
    assert 0.4 < sum(warned) / len(warned) < 0.55
    assert len(rose) > 3 * sum(warned)
