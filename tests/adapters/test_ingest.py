import re
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest

from tests.fleetlogs.fleets import (
    DAILY,
    LIFETIMES,
    Disk,
    daily_rows,
    date,
    row,
    write,
    write_days,
    write_events,
    write_lifetimes,
)
from tiger.replay.stored import load_run

DISKS = [
    Disk(f"S{n:03}", n % 3, 5 + n % 20 if n % 5 == 0 else 29, n % 10 == 0, f"M{n % 2}", n % 7 * 30)
    for n in range(200)
]
# Where only the log matters, a policy that plans nothing spares the search for schemes.
STATIC = "--policy", "static"


def query(db, sql):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(sql).fetchall()


def learner_after(cli, log, db, *flags):
    assert cli("replay", log, "--db", db, "--json", *STATIC, *flags).json["disks"] == len(DISKS)
    return load_run(str(db))[1].learner


def test_the_report_has_counts_rates_and_first_examples(cli, tmp_path):
    rows = ["A,[b]M,4TB,2023-01-01,2023-12-31,1,0", "B,[b]M,-1,2023-01-01,2023-12-30,0,0"]
    log = write(tmp_path / "log.csv", LIFETIMES, *rows, ",M,4TB,2023-01-01,2023-01-01,0,0")
    report = cli("ingest", log, "-o", tmp_path / "h.parquet", "--json").json
    assert [report[key] for key in ("rows", "disks", "failures", "retired")] == [3, 2, 1, 1]
    assert report["models"][0]["afr"] == pytest.approx(365 / 729)
    assert [finding["handling"] for finding in report["quality"]] == ["dropped", "repaired"]
    assert cli("ingest", tmp_path / "h.parquet", "--json").json == report
    text = cli("ingest", log).out
    assert all(part in text for part in ("[b]M", "50.07%", "log.csv, line 4"))


def test_flags_settle_what_a_file_cannot(cli, tmp_path):
    log = write(tmp_path / "log.csv", LIFETIMES, "A,M,4TB,01/02/2024,01/03/2024,0,0")
    assert "--date-order" in cli("ingest", log).err
    config = write(tmp_path / "tiger.toml", "[logs]", 'date_order = "mdy"')
    assert cli("ingest", log, "--config", config, "--json").json["days"] == 2
    assert (
        cli("ingest", log, "--config", config, "--date-order", "dmy", "--json").json["days"] == 30
    )
    assert "--encoding: 'klingon' is not" in cli("ingest", log, "--encoding", "klingon").err


def test_a_truncated_zip_gets_one_message_and_leaves_no_output(cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.write(write_lifetimes(tmp_path / "log.csv", DISKS), "log.csv")
    (tmp_path / "data.zip").write_bytes((tmp_path / "data.zip").read_bytes()[:-40])
    outcome = cli("ingest", tmp_path / "data.zip", "-o", tmp_path / "h.parquet")
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "data.zip: the archive is cut short" in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.zip", "log.csv"]


def test_later_days_are_added_in_place_and_never_replace_the_earlier(cli, tmp_path):
    first, later = sorted(write_days(tmp_path / "logs", ["AB", "ABC"]).iterdir())
    history = tmp_path / "h.parquet"
    assert "not an ingested history" in cli("ingest", first, "-o", later).err
    assert cli("ingest", first, "-o", history).code == 0
    assert "would be lost" in cli("ingest", later, "-o", history).err
    assert cli("ingest", history, later, "-o", history).code == 0
    assert cli("ingest", history, "--json").json == cli("ingest", first, later, "--json").json


def test_an_ingested_history_replays_exactly_as_its_source(cli, tmp_path):
    logs, history = write_days(tmp_path / "logs", daily_rows(DISKS)), tmp_path / "h.parquet"
    assert cli("ingest", logs, "-o", history).code == 0
    assert cli("replay", logs, "--db", tmp_path / "a.db").code == 0
    assert cli("replay", history, "--db", tmp_path / "b.db").code == 0
    for view in ("v_days", "v_disks", "v_fragments"):
        a, b = (query(tmp_path / db, f"select * from {view}") for db in ("a.db", "b.db"))
        assert a and a == b


def test_the_three_forms_teach_the_same_curves(cli, tmp_path):
    logs = [
        write_days(tmp_path / "daily", daily_rows(DISKS)),
        write_lifetimes(tmp_path / "lives.csv", DISKS),
        write_events(tmp_path / "events.csv", DISKS),
    ]
    end = ("--end-date", date(29))
    daily, *others = (learner_after(cli, log, tmp_path / f"{log.stem}.db", *end) for log in logs)
    assert daily.evidence.failures.sum() == 20
    for other in others:
        assert np.array_equal(other.evidence.failures, daily.evidence.failures)
        assert np.array_equal(other.evidence.disk_days, daily.evidence.disk_days)
        assert np.array_equal(other.planning, daily.planning)


def test_a_burst_of_failures_can_be_kept_from_the_learner(cli, tmp_path):
    log = write_lifetimes(tmp_path / "lives.csv", DISKS)
    config = write(tmp_path / "tiger.toml", f"exclude_dates = [[{date(4)}, {date(6)}]]")
    learner = learner_after(cli, log, tmp_path / "run.db", "--config", config)
    assert learner.evidence.failures.sum() == sum(d.failed and d.last > 6 for d in DISKS) == 10


def test_a_log_that_cannot_be_right_is_called_out_by_ingest_replay_and_the_report(cli, tmp_path):
    log, db = write_lifetimes(tmp_path / "log.csv", DISKS), tmp_path / "run.db"
    for command in (("ingest", log), ("replay", log, "--db", db, *STATIC)):
        last_line = cli(*command).err.splitlines()[-1]
        assert last_line.startswith("WARNING") and "Likeliest cause" in last_line
    assert cli("report", "--db", db, "-o", tmp_path / "report.html").code == 0
    assert '"headline">Do not rely on these figures' in (tmp_path / "report.html").read_text()


def test_a_remedy_works_as_a_config_file(cli, tmp_path):
    log = write(tmp_path / "log.csv", LIFETIMES, "A,M,4TB,2023-01-01,2023-12-31,Kaputt gegangen,0")
    line = re.search(r"put `(.*)` under \[logs\] in a --config file", cli("ingest", log).err)[1]
    config = write(tmp_path / "tiger.toml", "[logs]", line)
    assert cli("ingest", log, "--config", config, "--json").json["failures"] == 1


def test_a_run_that_took_vaults_for_racks_resumes_on_the_same_log(cli, tmp_path):
    def log(name, titles, cells):
        header, *rows = write_lifetimes(tmp_path / name, DISKS).read_text().splitlines()
        rows = (f"{row},{cells.format(vault=n // 100, pod=n % 20)}" for n, row in enumerate(rows))
        return write(tmp_path / name, f"{header},{titles}", *rows)

    as_stored = log("old.csv", "host,rack", "vault-{vault}/pod-{pod},vault-{vault}")
    db = "--db", tmp_path / "run.db", *STATIC
    assert cli("replay", as_stored, *db, "--until", date(9)).code == 0
    moved = log("moved.csv", "vault_id,pod_id", "{vault},9{pod}")
    assert "another log" in cli("replay", moved, *db, "--resume").err
    same = log("same.csv", "vault_id,pod_id", "{vault},{pod}")
    assert cli("replay", same, *db, "--resume", "--json").json["days"] == 30


def test_a_run_resumes_on_a_longer_log_that_states_what_was_guessed(cli, tmp_path):
    days = [[row(day, d.serial, capacity="16TB" * day) for d in DISKS] for day in range(2)]
    first, later = sorted(write_days(tmp_path / "logs", days).iterdir())
    db = "--db", tmp_path / "run.db"
    assert cli("replay", first, *db).code == 0
    assert cli("replay", first, later, *db, "--resume", "--json").json["days"] == 2


@pytest.mark.parametrize("name", ["{0}.csv", "export_{1}.csv", "date={0}/part-0.csv"])
def test_watching_weekly_snapshots_counts_what_ingest_does(cli, tmp_path, name):
    for day, rows in list(enumerate(daily_rows(DISKS)))[::7]:
        write(tmp_path / "in" / name.format(date(day), date(day + 2)), DAILY, *rows)
    db = "--db", tmp_path / "run.db"
    assert cli("watch", tmp_path / "in", *db, "--once", "--settle-seconds", 0).code == 0
    watched, ingested = (
        cli("summary", *db, "--json").json,
        cli("ingest", tmp_path / "in", "--json").json,
    )
    assert (watched["days"], watched["disk_days"]) == (29, ingested["disk_days"])
    assert not list(tmp_path.rglob("*.rejected"))
