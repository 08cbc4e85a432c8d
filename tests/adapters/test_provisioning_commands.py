"""`tiger spares`, `tiger procure` and `tiger fit`."""

import datetime
import tomllib

import numpy as np
import pytest

from fleetlogs import LogOptions
from fleetlogs.synthetic import synthetic_history
from tests.provisioning.toy import MIRROR
from tiger.replay.day_loop import replay
from tiger_adapters.provisioning.replacement_log import read_replacements

SPIDER = ("spares", "--system", "spider1", "--runs", 20)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    db, history = tmp_path_factory.mktemp("run") / "run.db", synthetic_history("jump", scale=0.05)
    return db, replay(history, db, until=history.first_date + datetime.timedelta(days=200))


@pytest.fixture
def log(tmp_path):
    hours = np.random.default_rng(0).exponential(100, 300).cumsum()
    times = [datetime.datetime(2020, 1, 1) + datetime.timedelta(hours=hour) for hour in hours]
    rows = [f"{time:%Y-%m-%d %H:%M},<b>psu" for time in times] + ["2020-05-05,fan"]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["Replaced on,FRU", *rows, ""]))
    return path


def test_spares_for_a_system(cli):
    result = cli(*SPIDER, "--budget", "$480k", "--stock", "disk=500", "--json").json
    assert result["impact"]["enclosure"] == 32
    assert result["purchase"]["disk"] == 0
    assert 400_000 < result["purchase_cost"] <= result["budget"] == 480_000
    rivals = {"none", "controller_first", "enclosure_first"}
    assert set(result["time_saved"]) == rivals
    assert set(result["policies"]) == {"optimised", "unlimited", *rivals}
    assert "dem_first" in cli(*SPIDER, "--budget", 0, "--first", "dem").out


def test_spares_for_a_run(cli, run):
    db, summary = run
    year, month = (cli("spares", "--db", db, "--horizon-days", n, "--json").json for n in (365, 30))
    assert year["date"] == summary["last_date"]
    assert year["total"]["disks"] == summary["disks"] - summary["failures"]
    expected = month["total"]["expected_failures"] * 365 / 30
    assert year["total"]["expected_failures"] == pytest.approx(expected, rel=0.05)
    assert "synthetic-steady" in cli("spares", "--db", db).out


def test_procure_with_the_overhead_of_a_run(cli, run, tmp_path):
    db, summary = run
    result = cli("procure", "--capacity", "10 PB", "--db", db, "--json").json
    assert result["overhead"] == pytest.approx(1.5 * (1 - summary["space_savings"]))
    assert 1e16 <= result["frontier"][0]["usable_bytes"] < 1.01e16
    page = tmp_path / "frontier.html"
    assert "935,000" in cli("procure", "--bandwidth", "200GB/s", "--plot", page).out
    assert "5 units of 200 disks" in page.read_text()


def test_fit_prints_a_line_that_a_system_file_accepts(cli, log, tmp_path):
    outcome = cli("fit", log, "--plot", tmp_path / "fits.html")
    assert "Skipped 'fan'" in outcome.err
    assert "<b>psu" not in (tmp_path / "fits.html").read_text()
    line = outcome.out.strip().splitlines()[-1]
    assert tomllib.loads(line)["between_failures"]["rate_per_hour"] == pytest.approx(0.01, rel=0.15)
    system = tmp_path / "mirror.toml"
    system.write_text(MIRROR.replace('afr = "10%"', line))
    result = cli("spares", "--system", system, "--budget", 0, "--runs", 50, "--json").json
    mean_hours = cli("fit", log, "--json").json["parts"]["<b>psu"]["fits"][0]["mean_hours"]
    assert result["failures"]["psu"] == pytest.approx(5 * 8760 / mean_hours, rel=0.03)


@pytest.mark.parametrize("blank", [" ", "N/A"])
def test_row_with_a_blank_part_is_left_out_aloud_and_counts_once_filled_in(cli, log, blank):
    text, whole = log.read_text(), cli("fit", log, "--json").json
    log.write_text(text + f"2020-06-06 10:00,{blank}\n")
    outcome = cli("fit", log, "--json")
    assert outcome.json["parts"] == whole["parts"]
    assert "left out 1 of 302 rows, whose part is blank (line 303)" in outcome.err
    log.write_text(text + "2020-06-06 10:00,<b>ＰＳＵ.\n")
    assert cli("fit", log, "--json").json["parts"]["<b>psu"]["replacements"] == 301


def test_log_whose_parts_are_all_blank_is_of_one_part(cli, log):
    log.write_text(log.read_text().replace("<b>psu", "").replace("fan", ""))
    assert cli("fit", log, "--json").json["parts"]["all"]["replacements"] == 301


def test_a_column_of_another_title_can_be_named(cli, log):
    log.write_text(log.read_text().replace("Replaced on", "Swapped"))
    assert "--column date=TITLE" in cli("fit", log).err
    (account,) = cli("fit", log, "--column", "date=Swapped", "--json").json["tables"]
    assert account["columns"][0]["title"] == "Swapped"


def test_row_with_no_date_is_refused_until_it_is_filled_in_or_removed(cli, log):
    text = log.read_text()
    for row, code in {",fan\n": 2, "2020-05-06,fan\n": 0, "": 0}.items():
        log.write_text(text + row)
        assert cli("fit", log).code == code


@pytest.mark.parametrize(
    "text",
    [
        "date\n2024-03-31T14:30:00Z",
        "date\n2024-03-31 16:30:00+02:00",
        "date\n2024-03-31T09:00:00.5-0530",
        "date\n3/31/2024 2:30 PM",
        "date\n20240331T143000",
        "time\n1711895400",
        "date\n45382.604166667",
        "Date;Time\n31.03.2024;14:30",
    ],
)
def test_times_as_people_save_them(tmp_path, text):
    (tmp_path / "log.csv").write_text(f"{text}\n")
    found, _ = read_replacements(tmp_path / "log.csv", LogOptions(), {})
    assert found == {"all": [datetime.datetime(2024, 3, 31, 14, 30)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,part\n", "0 rows"),
        ("part,rack\ndisk,1\n", "no column for date"),
        ("date,part\n2024-01-31,disk\n,disk\n", "line 3: the row has no date"),
        ("date,part\n2024-01-31 25:00,disk\n", "line 2: cannot read the time of day"),
        ("date,part\n01/02/2024,disk\n", "--date-order"),
        ("date,part\n2024-01-31,disk\n", "needs 6 replacements"),
    ],
)
def test_bad_log_is_explained(cli, tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    outcome = cli("fit", tmp_path / "log.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("spares --system spider1", "--budget"),
        ("spares --system spider1 --budget -5", "is not an amount"),
        ("spares --system spider1 --budget 480.000", "ambiguous"),
        ("spares --system spider1 --budget 5 --stock disks=1", "did you mean disk?"),
        ("spares --system spider1 --budget 5 --stock disk", "like disk=20"),
        ("spares --system spider1 --budget 5 --service-level 100%", "below 100%"),
        ("spares --system spider1 --budget 5 --lead-days 3", "--lead-days does not go"),
        ("spares --db run.db --budget 5", "--budget does not go with --db"),
        ("spares --db run.db --horizon-days 0", "horizon of 1 to"),
        ("procure", "--capacity"),
        ("procure --capacity 10", "like 10PB"),
        ("procure --bandwidth 100", "like 125MB/s"),
        ("procure --budget 1k", "raise the budget"),
        ("fit log.csv --join-hours -1", "cannot join"),
    ],
)
def test_bad_option_is_explained(cli, command, message):
    outcome = cli(*command.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
