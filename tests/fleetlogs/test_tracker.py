import random
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetlogs import LogError, LogOptions, write_history
from fleetlogs.daily import roster
from fleetlogs.daily.tracker import Life, Tracker
from fleetlogs.totals import totals_of
from tests.fleetlogs.fleets import (
    DAILY,
    TB4,
    Disk,
    daily_rows,
    date,
    days_of,
    deployments,
    evidence,
    findings,
    read,
    row,
    write,
    write_days,
    write_events,
    write_lifetimes,
)


def test_a_short_gap_is_unobserved_and_a_long_one_retires(tmp_path):
    days = days_of(write_days(tmp_path, ["ABCD", "AB", "AB", "ABC", "ABC"]), grace_days=2)
    assert days[1].missing == ("C", "D")
    assert (days[3].returned, days[3].retired) == (("C",), ("D",))
    assert sum(evidence(days)[0].values()) == 14


def test_header_only_absent_and_partial_days_use_no_grace(tmp_path):
    write_days(tmp_path, ["ABCD", "ABC", "", None, "A", None, "ABC", "ABC"])
    (tmp_path / f"{date(5)}.csv").touch()
    days = days_of(tmp_path, grace_days=2)
    assert [day.partial for day in days] == [False, False, True, True, True, True, False, False]
    assert days[2].missing == ("A", "B", "C")
    assert [(day.date, day.retired) for day in days if day.retired] == [(date(7), ("D",))]


def test_a_fleet_that_really_shrank_is_retired_in_the_end(tmp_path):
    days = days_of(write_days(tmp_path, ["ABCD"] + ["A"] * 6), grace_days=1, max_outage_days=3)
    assert sum(day.partial for day in days) == 3
    assert days[5].retired == ("B", "C", "D")


def test_a_retired_disk_comes_back_as_itself_grown_older(tmp_path):
    first, back = row(0, "C", hours=240), row(3, "C", model="Other", hours=0)
    history = read(write_days(tmp_path, [["A", first], "A", "A", ["A", back]]), grace_days=0)
    assert deployments(history)["C"][:4] == ("C", "M1", TB4, 13)
    assert findings(history)["redeployed"] == 1


def test_one_failure_ends_a_life_and_the_return_is_reported(tmp_path):
    log = [["A", row(0, "B", failure=1)], "AB", ["A", row(2, "B", failure=1)]]
    history = read(write_days(tmp_path, log))
    assert [day.failed for day in history.days()] == [("B",), (), ()]
    assert findings(history) == {"after_failure": 2}


def test_repeated_rows_count_once_and_keep_their_failure(tmp_path):
    log = [["A", "A", "B"], ["A", "B", row(1, "B", failure=1), "B"]]
    history = read(write_days(tmp_path, log))
    assert (history.rows, findings(history)) == (7, {"duplicate": 3})
    assert evidence(history.days()) == ({("M1", 0): 2, ("M1", 1): 2}, {("M1", 1): 1})


def test_a_bad_file_leaves_the_tracker_as_it_was(tmp_path):
    files = sorted(write_days(tmp_path / "logs", ["AB", None, "AC"]).iterdir())
    tracker = Tracker(LogOptions())
    days = list(tracker.read(files[:1]))
    with pytest.raises(LogError, match="line 3"):
        list(
            tracker.read(
                [write(tmp_path / files[1].name, DAILY, row(2, "Z"), row(2, "A", failure=7))]
            )
        )
    assert days + list(tracker.read(files[1:])) == days_of(*files)
    assert not list(tracker.read(files))


def test_disks_that_share_a_slot_of_the_cache_are_told_apart(tmp_path, monkeypatch):
    expected = days_of(write_days(tmp_path, messy_days(0)))
    monkeypatch.setattr(roster, "_CACHE_SLOTS", 2)
    assert days_of(tmp_path) == expected


def messy_days(seed, count=12):
    """Gaps, outages, returns, double failures, and bad capacities and hours."""
    rng, days = random.Random(seed), []
    for day in range(count):
        share = rng.choice([0.9, 0.9, 0.6, 0.2, 0]) if day else 1
        days.append(
            [
                row(
                    day,
                    f"S{number}",
                    rng.choice([f"M{number % 3}"] * 9 + ["M  9"]),
                    rng.choice([TB4] * 4 + [-1, "4.00079E+12", 8 * 10**12, 10**11]) if day else TB4,
                    int(rng.random() < 0.04),
                    rng.choice(["", rng.randrange(9000)]),
                )
                for number in rng.sample(range(6 + day), 6 + day)
                if rng.random() < share
            ]
        )
    return days


def stated(days, guessed):
    """The days, with only the serial of each disk that a later row may describe better."""
    return [
        replace(day, deployed=[d.serial if d.serial in guessed else d for d in day.deployed])
        for day in days
    ]


def lives_of(days):
    ended, live = [], {}
    for day in days:
        ended += [live.pop(serial)._replace(end_date=day.date) for serial in day.retired]
        live |= {disk.serial: Life(disk, day.date) for disk in day.deployed}
        live |= {serial: live[serial]._replace(missing_since=None) for serial in day.returned}
        live |= {serial: live[serial]._replace(missing_since=day.date) for serial in day.missing}
        ended += [live.pop(s)._replace(end_date=day.date, failed=True) for s in day.failed]
    return [*live.values(), *reversed(ended)]


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), cut=st.integers(1, 11), grace_days=st.integers(0, 2))
def test_no_day_depends_on_later_days_or_on_a_restart(tmp_path_factory, seed, cut, grace_days):
    folder = tmp_path_factory.mktemp("messy")
    files = sorted(write_days(folder, messy_days(seed)).iterdir())
    options = {"grace_days": grace_days, "max_outage_days": 3, "min_capacity_bytes": "1TB"}
    whole, early = read(folder, **options), read(*files[:cut], **options)
    days = list(whole.days())
    guessed = whole.guesses.ever()
    assert stated(early.days(), guessed) == stated(days[:cut], guessed)
    assert days[:cut] == list(whole.days(until=date(cut - 1)))
    assert sum(evidence(days)[0].values()) == totals_of(whole)[0].disk_days

    lives = lives_of(days[:cut])
    tracker = Tracker.resume(LogOptions(**options), lives, early.last_date, early.partial_dates)
    later = [day for file in files[cut:] for day in tracker.read([file])]
    assert stated(later, guessed) == stated(days[cut:], guessed)

    write_history(early, folder / "early.parquet")
    added = read(folder / "early.parquet", *files[cut:], **options)
    assert (list(added.days()), added.rows) == (days, whole.rows)
    assert added.quality() == whole.quality()


def test_order_of_rows_and_packing_change_nothing(tmp_path):
    log = [rows for rows in messy_days(1) if rows]
    rows = [line for day in log for line in day + day[:1]]
    expected = days_of(write(tmp_path / "all.csv", DAILY, *rows))
    random.Random(0).shuffle(rows)
    with zipfile.ZipFile(tmp_path / "parts.zip", "w") as archive:
        for part in range(3):
            archive.writestr(f"site{part}.csv", "\n".join([DAILY, *rows[part::3]]))
    assert days_of(tmp_path / "parts.zip") == expected


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8), st.booleans(), st.integers(0, 400)))
)
def test_the_three_forms_give_the_same_evidence(tmp_path_factory, lives):
    folder = tmp_path_factory.mktemp("forms")
    disks = [Disk("first", 0, 16, failed=True)] + [
        Disk(f"S{n}", first, first + span, failed, f"M{n % 2}", age_days)
        for n, (first, span, failed, age_days) in enumerate(lives)
    ]
    lifetimes = days_of(write_lifetimes(folder / "lives.csv", disks))
    assert days_of(write_events(folder / "events.csv", disks)) == lifetimes
    daily = days_of(write_days(folder / "daily", daily_rows(disks)), grace_days=2)
    exposure, failures = evidence(daily)
    assert (exposure, failures) == evidence(lifetimes)
    assert exposure.total() == sum(d.last - d.first + 1 for d in disks)
    assert failures.total() == sum(d.failed for d in disks)
