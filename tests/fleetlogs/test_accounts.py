"""What the reader says of a table, and that each remedy it offers works."""

import pytest

from tests.fleetlogs.fleets import (
    DAILY,
    date,
    deployments,
    findings,
    read,
    refusal,
    remedies,
    row,
    totals,
    write,
    write_days,
)
from tests.fleetlogs.test_columns import DISKS, END, TRACKER, TRUTH, inventory, read_to_end, table

TB = 10**12


def settings_in(message):
    """All the settings that a message offers, together."""
    merged = {}
    for remedy in remedies(message):
        for name, value in remedy.items():
            merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
    return merged


def test_each_column_is_told_of_and_a_series_of_titles_takes_a_few_words(cli, tmp_path):
    series = [f"smart_{n}_normalized" for n in range(90)]
    header = ",".join([DAILY, "pod_slot_num", "is_legacy_format", *series])
    for day in range(2):
        rows = (f"{row(day, f'S{n}', failure=n * day)},{n},{bool(n)}" + ",1" * 90 for n in (0, 1))
        write(tmp_path / f"{date(day)}.csv", header, *rows)
    outcome = cli("ingest", tmp_path, "--json")
    assert outcome.err.splitlines() == [
        f"Columns of {tmp_path / '2024-01-01.csv'} and 1 more like it:",
        "  date, serial from 'serial_number', model",
        "  capacity from 'capacity_bytes': in bytes",
        "  failed from 'failure': '0' as not failed, '1' as failed",
        "  power_on_hours from 'smart_9_raw': in hours",
        "  not used: 'pod_slot_num', 'is_legacy_format', 90 like 'smart_0_normalized'",
    ]
    (account,) = outcome.json["tables"]
    assert (account["files"], len(account["columns"]), len(account["unused"])) == (2, 6, 92)


@pytest.mark.parametrize(
    ("title", "working", "failed"),
    [("Kaputt", "0", "1"), ("Condition", "OK", "Broken"), ("Died on", "", "{last}")],
)
def test_an_unused_column_of_failures_is_a_warning_whose_remedy_works(
    tmp_path, title, working, failed
):
    def line(d):
        mark = failed.format(last=date(d.last)) if d.failed else working
        return f"{date(d.last)},Offline,{mark}"

    log = table(tmp_path, f"{TRACKER},{title}", line)
    history = read(log)
    (warning,) = history.tables[0].warnings
    assert (totals(history)[1], findings(history)["unused_column"]) == (0, 1)
    assert totals(read(log, **settings_in(warning))) == TRUTH
    assert "unused_column" not in findings(read(log, ignore_columns=[title]))


def test_a_flag_of_working_disks_is_not_offered_as_it_is(tmp_path):
    log = table(tmp_path, f"{TRACKER},Spinning", lambda d: f"{date(d.last)},ok,{1 - d.failed}")
    assert "make it true of the failed disks only" in read(log).tables[0].warnings[0]


def test_an_unused_column_of_hosts_is_a_warning_whose_remedy_works(tmp_path):
    log = write(tmp_path / "a.csv", f"{DAILY},Chassis,Device,Notes", f"{row(0, 'A')},c7,/dev/sda,x")
    (warning,) = read(log).tables[0].warnings
    assert deployments(read(log, **settings_in(warning)))["A"].host == "c7"


@pytest.mark.parametrize("title", ["Status", "Failed"])
@pytest.mark.parametrize("words", [("1", "2"), ("2", "1"), ("Spinning", "Kaputt"), ("1.0", "2.0")])
def test_the_remedy_for_unknown_statuses_fails_only_the_failed_disks(tmp_path, title, words):
    header = TRACKER.replace("Status", title)
    log = table(tmp_path, header, lambda d: f"{date(d.last)},{words[d.failed]}")
    assert totals(read(log, **settings_in(refusal(log, match="is not a failure flag")))) == TRUTH


def test_one_is_asked_about_where_zero_and_two_are_codes_as_well(tmp_path):
    log = table(
        tmp_path, TRACKER, lambda d: f"{date(d.last)},{2 if d.failed else int(d.last < END)}"
    )
    refusal(log, match="'1' is not a failure flag", statuses={"2": "failed"})
    assert totals(read(log, statuses={"2": "failed", "1": "retired"})) == TRUTH


def test_a_date_of_last_update_retires_no_active_disk(tmp_path):
    def line(d):
        if d.last == END:
            return f"{date(d.first + 3)},Used"
        return f"{date(d.last)},{'Failed' if d.failed else 'Decommissioning'}"

    log = table(tmp_path, TRACKER, line)
    history = read_to_end(log)
    assert (totals(history), findings(history)) == (TRUTH, {"still_in_service": 51})
    left = read_to_end(log, **settings_in(history.warnings()[0]))
    assert totals(left)[2] == sum(4 if d.last == END else d.last - d.first + 1 for d in DISKS)


def test_a_log_that_ends_on_its_last_event_says_so_until_it_is_given_an_end(cli, tmp_path):
    log = inventory(tmp_path)
    (finding,) = cli("ingest", log, "--json").json["quality"]
    last = date(max(d.last for d in DISKS if d.last < END))
    assert finding["count"] == 51
    assert f"cut off on {last}" in finding["examples"][0] and "--end-date" in finding["examples"][0]
    report = cli("ingest", log, "--end-date", date(END), "--json").json
    assert (report["disk_days"], report["quality"]) == (TRUTH[2], [])


@pytest.mark.parametrize(
    ("title", "cells", "terabytes"),
    [
        ("SIZE", ["14.6T", "3.6T", "20T", "931.5G"], [16, 4, 21.99, 1.0002]),
        ("Size", ["16T", "3.84T", "480G"], [16, 3.84, 0.48]),
        ("Size", ["14.55 Tio", '"14,55 Tio"', "16 To"], [16, 16, 16]),
        ("Disk size [GiB]", ["14902"], [16.0009]),
        ("Capacity in TB", ["16"], [16]),
    ],
)
def test_sizes_mean_what_the_tools_that_print_them_mean(tmp_path, title, cells, terabytes):
    rows = (f"{date(0)},S{n},M{n},0,{cell}" for n, cell in enumerate(cells))
    disks = deployments(read(write(tmp_path / "a.csv", f"date,sn,model,failed,{title}", *rows)))
    assert [d.capacity_bytes / TB for d in disks.values()] == pytest.approx(terabytes, rel=1e-4)


@pytest.mark.parametrize(
    ("title", "cell", "columns"),
    [("Age (years)", "2", {}), ("Uptime (days)", "730", {"power_on_hours": "Uptime (days)"})],
)
def test_an_age_is_in_the_unit_of_its_title(tmp_path, title, cell, columns):
    log = write(tmp_path / "a.csv", DAILY.replace("smart_9_raw", title), row(0, "A", hours=cell))
    assert deployments(read(log, columns=columns))["A"].age_days == 730


@pytest.mark.parametrize(("size", "warns"), [("14.6T", True), ("16T", False), ("14.6TB", False)])
def test_a_flag_says_so_where_a_table_would_read_its_size_otherwise(cli, size, warns):
    outcome = cli("mttdl", "--afr", "2%", "--capacity", size, "--sector-error-rate", 1e-15)
    assert (outcome.code, "write 14.6TiB" in outcome.err) == (0, warns)


def test_hosts_that_differ_in_case_or_spacing_are_pointed_out(tmp_path):
    rows = (f"{row(0, f'S{n}')},{host}" for n, host in enumerate(["node1", "Node 1", "node2"]))
    (warning,) = read(write(tmp_path / "a.csv", f"{DAILY},host", *rows)).warnings()
    assert "host 'node1' and 'Node 1'" in warning


def test_clusters_that_number_their_vaults_alike_share_no_host(tmp_path):
    rows = [
        f"{row(day, f'S{c}-{n}')},{c},1001,0"
        for day in (0, 1)
        for c in (20, 30)
        for n in range(day + 1)
    ]
    log = write(tmp_path / "a.csv", f"{DAILY},cluster_id,vault_id,pod_id", *rows)
    assert [disk.host for disk in deployments(read(log)).values()] == 2 * [
        "vault-1001/pod-0",
        "vault-1001 of cluster-30/pod-0",
    ]


def test_a_failure_that_is_dated_after_the_disks_last_row_counts(tmp_path):
    rows = [row(day, "A", failure="") for day in range(5)]
    rows += [row(day, "B", failure=date(2)) for day in range(2)]
    log = write(tmp_path / "a.csv", DAILY.replace("failure", "failure_date"), *rows)
    assert totals(read(log)) == (2, 1, 8)


def test_many_short_gaps_are_pointed_out_with_a_remedy_that_works(tmp_path):
    days = [
        [s for n, s in enumerate("ABCDEFGH") if (day + n) % 4 or day in (0, 29)]
        for day in range(30)
    ]
    (warning,) = read(write_days(tmp_path, days)).warnings()
    assert totals(read(tmp_path, **settings_in(warning))) == (8, 0, 240)


@pytest.mark.parametrize("command", ["replay", "compare", "sweep"])
def test_each_command_that_reads_a_log_says_how_and_takes_readings(cli, tmp_path, command):
    smart = write(tmp_path / "smart.csv", "date,serial,smart_5_raw", f"{date(0)},S000,8")
    more = ("-o", tmp_path / "a.html", "--workers", 1) if command != "replay" else ()
    more += ("--policy", "static") if command == "compare" else ()
    outcome = cli(
        command, inventory(tmp_path), "--smart", smart, "--until", date(1), "--json", *more
    )
    assert "first_date from 'Installed'" in outcome.err
    assert [each["columns"][-1]["title"] for each in outcome.json["tables"]] == [
        "Removed",
        "smart_5_raw",
    ]


@pytest.mark.parametrize(("title", "mark"), [("RMA", "R-17"), ("Removal reason", "Bad sectors")])
def test_a_column_that_tells_why_disks_left_is_a_warning(tmp_path, title, mark):
    log = table(tmp_path, f"{TRACKER},{title}", lambda d: f"{date(d.last)},ok,{mark * d.failed}")
    (warning,) = read(log).tables[0].warnings
    settings = settings_in(warning)
    settings |= settings_in(refusal(log, match=mark, **settings))
    assert totals(read(log, **settings)) == TRUTH


@pytest.mark.parametrize("words", [("", "Upgrade", "Noisy"), ("Active", "Loaned", "Failed")])
def test_no_meaning_is_offered_for_a_word_that_may_have_any(tmp_path, words):
    log = table(
        tmp_path, TRACKER, lambda d: f"{date(d.last)},{words[2 if d.failed else d.last < END]}"
    )
    assert f'statuses."{words[1]}" = "MEANING"' in refusal(log, match="is not a failure flag")
