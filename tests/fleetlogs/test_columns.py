"""Columns that mean something else than they seem to, and other tools' words."""

import pytest

from tests.fleetlogs.fleets import (
    DAILY,
    LIFETIMES,
    Disk,
    daily_rows,
    date,
    deployments,
    findings,
    random_fleet,
    read,
    refusal,
    remedies,
    row,
    totals,
    true_totals,
    write,
    write_days,
    write_events,
    write_lifetimes,
)

DISKS = random_fleet()
TRUTH = true_totals(DISKS)
END = max(d.last for d in DISKS)
TRACKER = "Serial,Model,Size,Installed,Removed,Status"


def table(path, header, line, *more):
    """A lifetime table whose last cells `line` gives."""
    rows = (f"{d.serial},{d.model},4TB,{date(d.first)},{line(d)}" for d in DISKS)
    return write(path / "log.csv", header, *rows, *more)


def inventory(path, working="Deployed", failed="Broken", retired="Archived", more=()):
    def line(d):
        return (
            f",{working}" if d.last == END else f"{date(d.last)},{failed if d.failed else retired}"
        )

    return table(path, TRACKER, line, *more)


def read_to_end(log, **options):
    return read(log, end_date=date(END), **options)


@pytest.mark.parametrize("first_age", [lambda d: 0, lambda d: 0 if d.first else 700, lambda d: 700])
def test_hours_of_the_last_day_are_recognised(tmp_path, first_age):
    def line(d):
        return f"{date(d.last)},{d.failed:d},{24 * (first_age(d) + d.last - d.first) + 5}"

    history = read(table(tmp_path, LIFETIMES, line))
    assert {s: d.age_days for s, d in deployments(history).items()} == {
        d.serial: first_age(d) for d in DISKS
    }
    assert findings(history) == {"hours_at_end": len(DISKS)}


@pytest.mark.parametrize("age_days", [END, 900])
def test_hours_that_fit_either_day_are_the_first_days_and_are_pointed_out(tmp_path, age_days):
    disks = [Disk(f"S{n}", 0, END - 9 * n, age_days=age_days) for n in range(9)]
    log = write_lifetimes(tmp_path / "log.csv", disks)
    assert {d.age_days for d in deployments(read(log)).values()} == {age_days}
    assert findings(read(log)) == {"hours_unclear": 9}
    assert deployments(read(log, hours_as_of="last_date"))["S0"].age_days == age_days - END


def test_a_count_of_failures_is_one_failure(tmp_path):
    history = read(table(tmp_path, LIFETIMES, lambda d: f"{date(d.last)},{2 * d.failed}.0,0"))
    assert (totals(history), findings(history)) == (TRUTH, {})
    assert "'2.0' as one failure" in str(history.tables[0])


@pytest.mark.parametrize(
    "words",
    [
        ("Deployed", "Broken - Not Fixable", "Archived", "Ready to Deploy"),
        ("Ready to Deploy (deployed)", "Out for Repair (undeployable)", "Lost/Stolen", "Pending"),
        ("active", "failed", "decommissioning", "planned"),
        ("Production > In use", "En panne", "Réformé", "In stock"),
    ],
    ids=["Snipe-IT", "Snipe-IT with types", "NetBox", "GLPI"],
)
def test_the_words_of_asset_trackers(tmp_path, words):
    history = read_to_end(inventory(tmp_path, *words[:3], more=[f"spare,M0,4TB,,,{words[3]}"]))
    assert totals(history) == TRUTH
    assert findings(history) == {"not_in_service": 1}
    assert f"{words[1]!r} as failed" in str(history.tables[0])


@pytest.mark.parametrize("word", ['Head "crash" {x}', "2"])
def test_an_unknown_status_is_shown_with_the_setting_that_maps_it(tmp_path, word):
    log = inventory(tmp_path, failed=word)
    (remedy,) = remedies(refusal(log, match="line 5: .* is not a failure flag or a status"))
    assert totals(read_to_end(log, **remedy)) == TRUTH


def test_the_users_words_outrank_the_usual_ones(tmp_path):
    assert totals(read_to_end(inventory(tmp_path), statuses={"archived": "failed"}))[1] == 9


def test_an_unknown_event_is_shown_with_the_setting_that_maps_it(tmp_path):
    log = write_events(tmp_path / "log.csv", DISKS)
    write(log, log.read_text().replace(",fail,", ",swapped,"))
    (remedy,) = remedies(refusal(log, match="'swapped' is not an event"))
    assert totals(read_to_end(log, **remedy)) == TRUTH


@pytest.mark.parametrize("status", ["Archived", "Broken"])
def test_a_disk_that_left_on_no_date_is_asked_about(tmp_path, status):
    log = inventory(tmp_path, more=[f"X,M0,4TB,{date(END - 9)},,{status}"])
    at_end, left_out = remedies(refusal(log, match="line 62: X has .* no last date"))
    failures = TRUTH[1] + (status == "Broken")
    assert totals(read_to_end(log, **at_end)) == (TRUTH[0] + 1, failures, TRUTH[2] + 10)
    assert totals(read_to_end(log, **left_out)) == TRUTH


def test_dates_outrank_a_status_that_contradicts_them(tmp_path):
    history = read_to_end(inventory(tmp_path, retired="Deployed"))
    assert (totals(history), findings(history)["status_conflict"]) == (TRUTH, 3)


def test_daily_rows_of_archived_disks_add_no_exposure(tmp_path):
    days = [[row(day, "A", failure="In use"), row(day, "B", failure=word)]
            for day, word in enumerate(["In stock", "In use", "Archived", "Archived"])]  # fmt: skip
    history = read(write_days(tmp_path, days))
    assert (totals(history), history.rows) == ((2, 0, 5), 8)


def test_a_column_of_failure_dates_stands_for_the_flag(tmp_path):
    def line(d):
        return f"{date(d.last + 3)},{date(d.last)}" if d.failed else f"{date(d.last)},"

    header = "serial,model,size,installed,removed,"
    assert totals(read(table(tmp_path, header + "Failure date", line))) == TRUTH
    log = table(tmp_path, header + "Failed", line)
    (remedy,) = remedies(refusal(log, match="'Failed' holds dates"))
    assert totals(read(log, **remedy)) == TRUTH


@pytest.mark.parametrize("scope", ["model", "host"])
@pytest.mark.parametrize("form", ["lifetimes", "events", "daily"])
def test_ids_that_restart_are_shown_with_the_setting_that_joins_them(tmp_path, form, scope):
    disks = [d._replace(serial=str(n // 2)) for n, d in enumerate(DISKS)]
    log = tmp_path / "log.csv"
    if form == "daily":
        write(log, DAILY, *(line for day in daily_rows(disks) for line in day))
    else:
        (write_events if form == "events" else write_lifetimes)(log, disks)
    if scope == "host":
        header, *lines = log.read_text().splitlines()
        write(log, header.replace("model", "host") + ",model", *(f"{line},M" for line in lines))
    remedy, _ = remedies(refusal(log, match=f"unique only within a {scope}"))
    assert totals(read_to_end(log, **remedy)) == TRUTH


def test_rows_that_repeat_the_same_disks_can_be_declared_so(tmp_path):
    log = write_days(tmp_path, [[row(0, s, model) for s in "ABC" for model in ("M1", "WDC M1")]])
    _, remedy = remedies(refusal(log, match="unique only within a model"))
    assert totals(read(log, **remedy)) == (3, 0, 3)


@pytest.mark.parametrize("title", LIFETIMES.split(",")[:6])
def test_a_missing_column_is_shown_with_the_setting_that_names_it(tmp_path, title):
    log = write_lifetimes(tmp_path / "log.csv", DISKS)
    write(log, log.read_text().replace(title, "Mine"))
    message = refusal(log, match=f"no column for {title[:4]}")
    for remedy in remedies(message.replace("TITLE", "Mine").replace("MODEL", "M0")):
        assert totals(read(log, **remedy)) == TRUTH


def test_a_pod_is_a_host_of_its_own_and_a_vault_is_no_rack(tmp_path):
    rows = [f"{row(0, f'S{vault}')},{vault},3" for vault in (1064, 1065)]
    disks = deployments(read(write(tmp_path / "log.csv", DAILY + ",vault_id,pod_id", *rows)))
    assert [disk[4:6] for disk in disks.values()] == [
        ("vault-1064/pod-3", None),
        ("vault-1065/pod-3", None),
    ]


@pytest.mark.parametrize(
    "never", ["9999-12-31", "31.12.9999", "0000-00-00 00:00:00", "1970-01-01T00:00:00Z", "1/1/1900"]
)
def test_a_date_that_stands_for_never_is_blank(tmp_path, never):
    rows = [f"A,M,4TB,2024-01-01,{never}", "B,M,4TB,2024-01-01,2024-01-10"]
    log = write(tmp_path / "log.csv", "serial,model,size,installed,failure_date", *rows)
    assert totals(read(log)) == (2, 1, 20)


def test_an_inventory_whose_dates_have_unknown_titles_is_told_how_to_name_them(tmp_path):
    log = write(
        tmp_path / "log.csv",
        "serial,model,size,status,In,Out",
        "A,M,4TB,Failed,2024-01-01,2024-01-10",
    )
    _, first, last = (r["columns"] for r in remedies(refusal(log, match="no column for date")))
    assert totals(read(log, columns=dict(zip(first | last, ["In", "Out"], strict=True)))) == (
        1,
        1,
        10,
    )
