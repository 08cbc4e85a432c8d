"""The watcher's decisions, with a clock that the tests move."""

import datetime
import errno
import gzip
import sys
import tempfile
import time
import zipfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa
import structlog
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fleetlogs import read_history
from fleetlogs.daily.tracker import Tracker
from tests.adapters.watch.fleet import ALL_PLANNED, HEADER, TEXTS, date, drop
from tiger import mttdl
from tiger.directory import writer
from tiger.directory.directory import Directory
from tiger.errors import ConflictError, DirectoryError
from tiger.replay.day_loop import replay
from tiger.replay.stored import summary
from tiger_adapters.watch.inbox import Inbox
from tiger_adapters.watch.intake import STALL_SECONDS, Intake, Patience
from tiger_adapters.watch.locks import DatabaseLock
from tiger_adapters.watch.metrics import Monitor
from tiger_adapters.watch.stored_fleet import stored_warnings
from tiger_adapters.watch.watcher import RunSettings, Watcher

SETTLE_SECONDS, GAP_SECONDS = 5, 600


class Rig:
    def __init__(self, folder, directory, lock, settings):
        self.now, self.directory, self.captured = (
            time.time(),
            directory,
            structlog.testing.LogCapture(),
        )
        log = structlog.wrap_logger(None, processors=[self.captured])
        self.intake = Intake(
            Inbox(folder, log, self.clock), Patience(SETTLE_SECONDS, GAP_SECONDS, 20)
        )
        self.monitor, self.lock = Monitor(self.clock), lock
        self.watcher = Watcher(directory, lock, self.intake, self.monitor, settings, log)

    def clock(self):
        return self.now

    def look(self, seconds=SETTLE_SECONDS):
        """Notice what is new, and look again after so long."""
        self.watcher.catch_up()
        self.now += seconds
        return self.watcher.catch_up()

    @property
    def last_date(self):
        return self.watcher.load().last_date

    def logged(self, event):
        return [entry for entry in self.captured.entries if entry["event"] == event]


@contextmanager
def watching(folder, db, removals=ALL_PLANNED, **settings):
    with Directory(db, create=True) as directory, ExitStack() as stack:
        lock = DatabaseLock(directory)
        stack.callback(lock.release)
        yield Rig(folder, directory, lock, RunSettings(removals=removals, **settings))


@pytest.fixture
def rig(folder, tmp_path):
    with watching(folder, tmp_path / "run.db") as rig:
        yield rig


def replayed(folder):
    return replay(read_history([folder]))


def assert_same_as_replay(rig, folder):
    assert summary(rig.directory.name) == replayed(folder)


@settings(max_examples=2)
@example([5, 9, 17, 20], {13})
@given(st.lists(st.integers(1, 23), max_size=4), st.sets(st.integers(1, 22), max_size=2))
def test_any_restarts_and_gaps_end_as_one_replay(restarts, gaps):
    with tempfile.TemporaryDirectory() as scratch:
        folder, db, start = Path(scratch), Path(scratch, "run.db"), 0
        for end in sorted({*restarts, 24}):
            for day in set(range(start, end)) - gaps:
                drop(folder, day)
            with watching(folder, db) as rig:
                rig.look(GAP_SECONDS)
            start = end
        assert summary(db) == replayed(folder)


def test_flaws_add_up_across_files_and_restarts_as_in_one_replay(folder, tmp_path):
    db = tmp_path / "run.db"
    for days in ([0], [1, 2], [3]):
        for day in days:
            drop(folder, day).write_text(TEXTS[day] + f"{date(day)},,M0,4TB,0,1\n" * 600)
        with watching(folder, db) as rig:
            rig.look()
            stored = stored_warnings(rig.watcher.load())
    assert stored[0].startswith("Dropped: rows with no serial: 2,400. First: ")
    assert list(stored) == [str(finding) for finding in read_history([folder]).findings]


def test_a_replay_is_continued_even_while_the_watcher_runs(folder, db):
    drop(folder, *range(3))
    replay(read_history([folder]), db, seed=7)
    with watching(folder, db) as rig:
        drop(folder, *range(3, 6))
        rig.look()
        drop(folder, *range(6, 9))
        replay(read_history([folder]), db, resume=True)
        drop(folder, *range(9, 12))
        rig.look()
    assert summary(db) == replay(read_history([folder]), seed=7)


def test_a_growing_file_holds_up_the_days_after_it(rig, folder):
    drop(folder, 0, 2)
    path, lines = drop(folder, 1), TEXTS[1].splitlines(keepends=True)
    rig.watcher.catch_up()
    for count in (10, 20, 30):
        path.write_text("".join(lines[:count]))
        assert rig.look(SETTLE_SECONDS - 1).settling
    assert rig.last_date in (None, date(0))
    drop(folder, 1)
    assert rig.look() is None
    assert_same_as_replay(rig, folder)


@pytest.mark.parametrize(
    "content",
    [b"", TEXTS[1][:-20].encode(), gzip.compress(TEXTS[1].encode())[:99], b"PAR1..", b"PK\3\4.."],
    ids=["empty", "text", "gzip", "parquet", "zip"],
)
def test_a_file_cut_short_is_awaited_but_not_for_ever(rig, folder, content):
    drop(folder, 0, 2)
    drop(folder, 1).write_bytes(content)
    assert "cut short" in rig.look(60).reason
    assert rig.last_date == date(0)
    assert rig.look(STALL_SECONDS) is None
    assert rig.last_date == date(2)


def test_a_whole_file_needs_no_last_newline(rig, folder):
    drop(folder, 0).write_text(TEXTS[0].rstrip())
    assert (rig.look(), rig.last_date) == (None, date(0))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has leases")
def test_a_file_is_awaited_while_its_writer_has_it_open(rig, folder):
    with drop(folder, 0).open("a"):
        assert "open for writing" in rig.look(60).reason
    assert (rig.look(0), rig.last_date) == (None, date(0))


def test_a_file_that_grows_while_it_is_read_is_read_again(rig, folder, monkeypatch):
    drop(folder, 0).write_text("".join(TEXTS[0].splitlines(keepends=True)[:20]))
    read = Tracker.read

    def read_as_the_writer_wakes(tracker, paths):
        yield from read(tracker, paths)
        drop(folder, 0)
        monkeypatch.undo()

    monkeypatch.setattr(Tracker, "read", read_as_the_writer_wakes)
    assert (rig.look().settling, rig.last_date) == (True, None)
    rig.look()
    assert_same_as_replay(rig, folder)


def test_a_date_that_comes_out_of_order_is_awaited(rig, folder):
    drop(folder, 0, 2, 3)
    assert str(date(1)) in rig.look(GAP_SECONDS - 9).reason
    assert rig.intake.counts()["waiting"] == 2
    drop(folder, 1)
    rig.look()
    assert_same_as_replay(rig, folder)


def test_a_late_file_is_reported_once_and_left_for_a_rebuild(rig, folder):
    drop(folder, 0, 3)
    drop(folder, 2).write_text(HEADER)
    rig.look(GAP_SECONDS)
    expected, late = replayed(folder), drop(folder, 1)
    rig.look()
    assert [entry["file"] for entry in rig.logged("late file ignored")] == [str(late)]
    assert late.exists() and summary(rig.directory.name) == expected
    rig.lock.release()
    with watching(folder, folder.parent / "run.db") as restarted:
        restarted.look()
        assert restarted.intake.counts()["late"] == 1


def test_a_change_to_a_closed_day_is_reported(rig, folder):
    drop(folder, 0)
    rig.look()
    drop(folder, 0).write_text(TEXTS[0] + "\n")
    rig.look()
    assert len(rig.logged("file of a closed day ignored")) == 1


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        (f"{date(1)}.csv", "a,b\n1,2\n", "column"),
        (f"{date(1)}.csv", TEXTS[1].replace(",0,", ",perhaps,"), "not a failure flag"),
        (f"{date(1)}-annex.csv", "a,b\n1,2\n", "column"),
        (
            f"{date(1)}.csv",
            TEXTS[1] + TEXTS[2][len(HEADER) :].replace("-01-", "-03-"),
            "2024-03-03",
        ),
        ("2091-01-01.csv", TEXTS[1], "in the future"),
        ("notes.csv", "a,b\n1,2\n", "column"),
    ],
    ids=["columns", "flag", "one of two", "stray rows", "future", "no log"],
)
def test_a_bad_file_is_set_aside_with_its_reason(rig, folder, name, text, reason):
    drop(folder, 0, 1, 2)
    (folder / name).write_text(text)
    assert rig.look() is None
    assert (folder / f"{name}.rejected").read_text() == text
    assert reason in (folder / f"{name}.rejected.reason").read_text()
    assert rig.intake.counts() == {"waiting": 0, "rejected": 1, "late": 0}
    assert_same_as_replay(rig, folder)


def test_a_second_bad_file_does_not_replace_the_first(rig, folder):
    for text in ("first\n", "second\n"):
        drop(folder, 0).write_text(text)
        rig.look()
    assert sorted(path.read_text() for path in folder.glob("*.rejected")) == ["first\n", "second\n"]


def test_a_bad_file_in_a_read_only_folder_is_skipped_until_it_is_mended(rig, folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "rename", refuse)
    drop(folder, 0, 1).write_text("a,b\n1,2\n")
    rig.look()
    rig.look()
    (entry,) = rig.logged("file skipped")
    assert "Read-only" in entry["reason"] and rig.intake.counts()["rejected"] == 1
    drop(folder, 1)
    rig.look()
    assert (rig.last_date, rig.intake.counts()["rejected"]) == (date(1), 0)


def test_a_mistyped_year_does_not_close_the_days_before_it(rig, folder):
    drop(folder, 0)
    (folder / "2024-11-02.csv").write_text(TEXTS[1])
    assert "--max-gap-days" in rig.look(10**5).reason
    drop(folder, 1)
    rig.look()
    assert rig.last_date == date(1)


def test_files_of_many_days_and_days_of_many_files(rig, folder):
    (folder / "first.csv").write_text(TEXTS[0] + TEXTS[1][len(HEADER) :])
    with zipfile.ZipFile(folder / "more.zip", "w") as archive:
        for day in (2, 3):
            archive.writestr(f"{date(day)}.csv", TEXTS[day])
    rows = TEXTS[4].splitlines(keepends=True)[1:]
    for site, part in (("east", rows[:30]), ("west", rows[30:])):
        (folder / site).mkdir()
        (folder / site / f"{date(4)}.csv").write_text(HEADER + "".join(part))
    (folder / f".{date(5)}.csv").write_text("half an rsync")
    rig.look()
    assert rig.last_date == date(4) and not rig.intake.counts()["rejected"]
    assert_same_as_replay(rig, folder)


def test_a_stop_within_a_file_of_many_days_loses_none(rig, folder):
    (folder / "all.csv").write_text(HEADER + "".join(text[len(HEADER) :] for text in TEXTS[:9]))
    rig.watcher.catch_up()
    rig.now += SETTLE_SECONDS
    session = rig.watcher.load()
    rig.watcher.catch_up(lambda: session.last_date == date(3))
    assert summary(rig.directory.name)["days"] == 4
    rig.look()
    assert_same_as_replay(rig, folder)


def test_a_full_disk_leaves_the_previous_day_whole(rig, folder, cli):
    drop(folder, 0, 1)
    rig.look()
    before = summary(rig.directory.name)
    drop(folder, 2).write_text(TEXTS[2] + "".join(f",N{n},M0,4TB,0,0\n" for n in range(500)))

    def allow_pages(count):
        with rig.directory.reading() as connection:
            connection.exec_driver_sql(f"PRAGMA max_page_count = {count}")

    allow_pages(1)
    with pytest.raises(DirectoryError, match="disk is full"):
        rig.look()
    assert summary(rig.directory.name) == before
    assert cli("check", "--db", rig.directory.name).code == 0
    allow_pages(10**6)
    rig.look()
    assert_same_as_replay(rig, folder)


def test_a_connection_lost_within_a_save_leaves_the_previous_day_whole(
    folder, postgres, postgres_url, monkeypatch, cli
):
    write_changes = writer.write_changes

    def write_and_lose_the_server(connection, plane):
        write_changes(connection, plane)
        postgres.stop()

    with watching(folder, postgres_url) as rig:
        drop(folder, 0, 1)
        rig.look()
        before = summary(postgres_url)
        drop(folder, 2, 3)
        with monkeypatch.context() as patch, pytest.raises(DirectoryError):
            patch.setattr(writer, "write_changes", write_and_lose_the_server)
            rig.look()
        postgres.start()
        assert summary(postgres_url) == before
        assert cli("check", "--db", postgres_url).code == 0
        rig.look()
        with watching(folder, postgres_url) as second, pytest.raises(ConflictError):
            second.look()
    assert summary(postgres_url) == replayed(folder)


def test_a_database_has_one_watcher_at_a_time(folder, db):
    drop(folder, 0)
    with watching(folder, db) as second:
        with watching(folder, db) as first:
            first.watcher.load()
            with pytest.raises(ConflictError, match="another watcher"):
                second.look()
        time.sleep(0.1)  # The server notices a closed connection a moment later.
        second.look()
        assert second.last_date == date(0)


def test_metrics_agree_with_the_views(rig, folder):
    drop(folder, *range(20))
    rig.look()
    rig.now = datetime.datetime(2024, 1, 21, 6, tzinfo=datetime.UTC).timestamp()
    samples = (sample for metric in rig.monitor.collect() for sample in metric.samples)
    value = {(s.name.removeprefix("tiger_"), *s.labels.values()): s.value for s in samples}
    with rig.directory.reading() as db:
        day = db.execute(sa.text("SELECT * FROM v_days ORDER BY date DESC")).first()
        models = db.execute(
            sa.text("SELECT model, count(*), avg(afr) FROM v_disks GROUP BY 1")
        ).all()
        # By model, whose AFR is the same at all ages here, since `v_disks` lacks draining disks.
        placed = """SELECT volume_id, k, bytes, afr FROM v_fragments JOIN disks USING (serial)
            JOIN models ON models.id = model_id
            JOIN (SELECT model, avg(afr) AS afr FROM v_disks GROUP BY 1) ON model = models.name"""
        volumes = {}
        for volume, k, fragment_bytes, afr in db.execute(sa.text(placed)):
            volumes.setdefault((volume, k, fragment_bytes), []).append(afr)
    assert value["snapshot_age_seconds",] == 30 * 3600
    assert value["user_bytes",] == day.user_bytes
    savings = 1 - day.raw_bytes / 1.5 / day.user_bytes
    assert value["space_savings_ratio",] == pytest.approx(savings, abs=1e-9)
    assert value["exposed_bytes",] == value["match_baseline_risk",] == 0
    losses = sum(
        size / mttdl(f"{k}-of-{len(afrs)}", afrs, exact=False)
        for (_, k, size), afrs in volumes.items()
    )
    mean_afr = sum(disks * afr for _, disks, afr in models) / sum(row[1] for row in models)
    baseline_losses = day.user_bytes / 6 / mttdl("6-of-9", mean_afr, exact=False)
    assert value["relative_risk_ratio",] == pytest.approx(losses / baseline_losses, rel=0.01)
    assert value["transition_io_ratio",] == day.transition_bytes / day.bandwidth_bytes
    assert len(models) == 2
    for model, disks, afr in models:
        rows = [row for text in TEXTS[:20] for row in text.splitlines() if f",{model}," in row]
        failures = sum(row.split(",")[4] == "1" for row in rows)
        assert (value["disks", model], value["disk_failures_total", model]) == (disks, failures)
        assert value["planning_afr_ratio", model] == pytest.approx(afr)
        assert value["observed_afr_ratio", model] == pytest.approx(365 * failures / len(rows))


def test_a_watcher_that_has_stalled_is_unhealthy(rig):
    rig.look()
    assert rig.monitor.health()["healthy"]
    rig.now += 7200
    assert rig.monitor.health()["problem"] == "the watcher has stalled"


def test_data_at_risk_is_logged(rig, folder):
    drop(folder, 0)
    drop(folder, 1).write_text(TEXTS[1].replace(",0,", ",1,", 55))
    rig.look()
    (entry,) = rig.logged("data lost")
    assert entry["bytes"] == summary(rig.directory.name)["lost_bytes"] > 0
