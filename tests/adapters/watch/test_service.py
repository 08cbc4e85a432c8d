"""`tiger watch` as a command, and as a process that is killed, signalled and scraped."""

import http.client
import json
import random
import signal
import socket
import subprocess
import sys
import time
import zipfile

import pytest

from tests.adapters.watch.fleet import ALL_PLANNED, TEXTS, date, drop
from tiger.directory.directory import Directory
from tiger.errors import InputError
from tiger_adapters.watch.endpoint import parse_address
from tiger_adapters.watch.watcher import Watcher

PASSWORD = "hunter2-s3cret"
QUICK = ("--settle-seconds", "0", "--poll-seconds", "0.05", "--listen", "0")
QUICK += ("--removals", str(ALL_PLANNED))
TIMEOUT_SECONDS = 240  # The first run compiles.


def until(condition):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


class Daemon:
    def __init__(self, log_path, *arguments):
        self.log_path = log_path
        command = [sys.executable, "-c", "from tiger_adapters.cli.app import main; main()", "watch"]
        with log_path.open("w") as log:
            self.process = subprocess.Popen([*command, *map(str, arguments), *QUICK], stderr=log)

    def lines(self):
        return [json.loads(line) for line in self.log_path.read_text().split("\n")[:-1]]

    def wait_for(self, event, **fields):
        def find():
            assert self.process.poll() is None, self.log_path.read_text()
            wanted = (fields | {"event": event}).items()
            return next((line for line in self.lines() if wanted <= line.items()), None)

        return until(find)

    def get(self, path):
        address = self.wait_for("watching")["url"].removeprefix("http://")
        connection = http.client.HTTPConnection(address, timeout=TIMEOUT_SECONDS)
        connection.request("GET", path)
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    def end(self, number):
        self.process.send_signal(number)
        return self.process.wait(TIMEOUT_SECONDS)


@pytest.fixture
def start(tmp_path):
    daemons = []

    def run(*arguments):
        daemons.append(Daemon(tmp_path / f"log{len(daemons)}", *arguments))
        return daemons[-1]

    yield run
    for daemon in daemons:
        daemon.end(signal.SIGKILL)


def watch_with_two_kills(files, folder, db, start, cli, most_seconds):
    """Delivers the files four at a time. A kill comes up to `most_seconds` after a day is saved."""
    rng, names = random.Random(0), sorted(files)
    kills, daemon = sorted(rng.sample(range(4, len(names), 4), 2)), start(folder, "--db", db)
    for first in range(0, len(names), 4):
        for name in names[first : first + 4]:
            (folder / ".part").write_bytes(files[name])
            (folder / ".part").rename(folder / name)
        if first in kills:
            daemon.wait_for("day saved", date=names[first][:-4])
            time.sleep(rng.uniform(0, most_seconds))
            daemon.end(signal.SIGKILL)
            daemon = start(folder, "--db", db) if first != kills[-1] else None
            time.sleep(0.1)
    return cli("watch", folder, "--db", db, "--once", "--json", *QUICK).json


def test_real_files_with_random_kills_end_as_one_replay(real_data, folder, tmp_path, start, cli):
    log = real_data("backblaze-daily-2013-08-10_2013-10-24.zip")
    with zipfile.ZipFile(log) as archive:
        files = {name[5:]: archive.read(name) for name in archive.namelist()}
    watched = watch_with_two_kills(files, folder, tmp_path / "run.db", start, cli, 0.1)
    replayed = cli("replay", log, "--json").json
    assert watched | {"tables": replayed["tables"]} == replayed
    assert (watched["disks"], watched["failures"], watched["days"]) == (25_716, 70, 76)


def test_random_kills_on_postgres_end_as_one_replay(folder, postgres_url, start, cli):
    files = {f"{date(day)}.csv": text.encode() for day, text in enumerate(TEXTS)}
    watched = watch_with_two_kills(files, folder, postgres_url, start, cli, 0.02)
    replayed = cli("replay", folder, "--json").json
    assert watched | {"tables": replayed["tables"]} == replayed
    assert watched["days"] == len(TEXTS) and watched["failures"]


def test_a_day_in_the_life_of_a_watcher(folder, postgres, postgres_url, start, cli, tmp_path):
    db = postgres_url.replace("tiger@", f"tiger:{PASSWORD}@")
    drop(folder, 0, 1)
    daemon = start(folder, "--db", db)
    assert daemon.wait_for("watching")["url"].startswith("http://127.0.0.1:")
    until(lambda: str(date(1)) in daemon.get("/healthz")[1])
    shown = [
        cli("summary", "--db", db, "--json"),
        cli("report", "--db", db, "-o", tmp_path / "r.html"),
    ]
    assert [outcome.code for outcome in shown] == [0, 0]
    (tmp_path / "other").mkdir()
    for second in ((folder, "--db", tmp_path / "other.db"), (tmp_path / "other", "--db", db)):
        shown.append(cli("watch", *second, "--once"))
        assert shown[-1].code == 2 and "another watcher" in shown[-1].err
    assert not (tmp_path / "other.db").exists()

    postgres.stop()
    drop(folder, 2)
    until(lambda: daemon.get("/healthz")[0] == 503)
    pages = [daemon.get("/healthz")[1], daemon.get("/metrics")[1]]
    assert "tiger_watch_healthy 0.0" in pages[1] and "tiger_user_bytes" in pages[1]
    shown.append(cli("watch", tmp_path / "other", "--db", db, "--once"))
    assert shown[-1].code == 2
    postgres.start()
    daemon.wait_for("day saved", date=str(date(2)))
    until(lambda: daemon.get("/healthz")[0] == 200)
    assert daemon.get("/")[0] == 404

    assert daemon.end(signal.SIGTERM) == 0
    assert daemon.lines()[-1]["event"] == "stopped"
    assert [line["date"] for line in daemon.lines() if line["event"] == "day saved"] == [
        str(date(day)) for day in range(3)
    ]
    with Directory(db) as directory, directory.reading() as connection:
        pages.append(str(connection.exec_driver_sql("SELECT * FROM run").one()._asdict()))
    pages += [daemon.log_path.read_text(), (tmp_path / "r.html").read_text()]
    assert not any(PASSWORD in text for text in pages + [o.out + o.err for o in shown])


def test_once_outwaits_a_fresh_file_and_leaves_metrics(folder, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("TIGER_DB", str(tmp_path / "run.db"))
    once = ("watch", folder, "--once", "--json", "--settle-seconds", "0.2")
    assert cli(*once).json == {"days": 0}
    drop(folder, 0, 2)
    assert cli(*once, "--metrics-file", tmp_path / "tiger.prom").json["days"] == 3
    assert "tiger_watch_healthy 1.0" in (tmp_path / "tiger.prom").read_text()


def samples(path):
    lines = [line.split() for line in path.read_text().splitlines() if line.startswith("tiger_")]
    return {line[0]: float(line[-1]) for line in lines}


@pytest.mark.parametrize("fault", ["database", "folder", "config", "crash"])
def test_a_failed_run_leaves_no_healthy_metrics(folder, tmp_path, cli, monkeypatch, fault):
    path, db, config = tmp_path / "tiger.prom", tmp_path / "run.db", tmp_path / "tiger.toml"
    once = ("watch", folder, "--db", db, "--config", config, "--once", "--metrics-file", path)
    config.write_text("")
    drop(folder, 0, 1)
    started = time.time()
    assert cli(*once, *QUICK).code == 0
    good = samples(path)
    assert good["tiger_last_snapshot_timestamp_seconds"] == 1_704_153_600  # 2024-01-02
    assert started <= good["tiger_watch_last_success_timestamp_seconds"] <= time.time()
    if fault == "folder":
        folder.rename(tmp_path / "unmounted")
    elif fault == "crash":
        monkeypatch.setattr(Watcher, "_flag_late", None)
        drop(folder, 2)
    else:
        (db if fault == "database" else config).write_text("not what it should be")
    for _ in range(2):
        assert cli(*once, *QUICK).code not in (0, 1)
        bad = samples(path)
        assert (bad["tiger_watch_healthy"], bad["tiger_watch_errors_total"]) == (0, 1)
        name = "tiger_watch_last_success_timestamp_seconds"
        assert bad[name] == good[name]
        name = "tiger_last_snapshot_timestamp_seconds"
        assert bad[name] == good[name] + 86_400 * (fault == "crash")


def test_settings_are_fixed_by_the_first_day(folder, tmp_path, cli):
    once = ("watch", folder, "--db", tmp_path / "run.db", "--once", "--json", *QUICK)
    assert cli(*once, "--preset", "paper").code == 0
    drop(folder, 0)
    assert cli(*once, "--preset", "strict").json["preset"] == "strict"
    assert cli(*once).json["preset"] == "strict"
    assert "other settings" in cli(*once, "--preset", "paper").err


@pytest.mark.parametrize(
    "mistake",
    [
        ("--listen", "nowhere"),
        ("--policy", "oracle"),
        ("--encoding", "x"),
        ("--gap-seconds", "nan"),
    ],
)
def test_a_mistake_leaves_no_database(folder, tmp_path, cli, mistake):
    assert cli("watch", folder, "--db", tmp_path / "run.db", "--once", *mistake).code == 2
    assert not (tmp_path / "run.db").exists()


def test_a_missing_folder_and_a_busy_port_are_named(folder, tmp_path, cli):
    assert "no such folder" in cli("watch", folder / "typo", "--db", tmp_path / "run.db").err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli(
            "watch", folder, "--db", tmp_path / "run.db", "--listen", taken.getsockname()[1]
        )
    assert outcome.code == 2 and "another --listen" in outcome.err


def test_an_address_without_a_host_is_loopback():
    assert parse_address("80") == parse_address(":80") == ("127.0.0.1", 80)
    assert parse_address("[::1]:80") == ("::1", 80)
    with pytest.raises(InputError):
        parse_address("65536")
