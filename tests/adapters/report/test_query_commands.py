import csv
import json

import pytest

from tests.queries.runs import FORMULA, SCRIPT, date_of, make_cluster
from tiger import queries
from tiger.config import Config
from tiger.formats import percent
from tiger_adapters.cli.answers import Form


def read_csv(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(outcome.out.splitlines()))


@pytest.mark.parametrize("name", [name for name in queries.__all__ if name != "backtest"])
def test_each_command_prints_its_functions_answer(cli, run, name):
    asked = (name, "--db", run.db, "--from", "2020-03", "--to", "2020-09", "--by", "month")
    answer = getattr(queries, name)(run.db, since="2020-03", until="2020-09", by="month")
    assert cli(*asked, "--json").json == answer
    rows, expected = read_csv(cli(*asked, "--csv")), answer.get("periods") or answer["groups"]
    label = next(iter(expected[0]))
    assert [row[label] for row in rows] == [row[label] for row in expected]
    assert expected[-1][label] in cli(*asked).out
    assert "Example: tiger" in cli(name, "--help").out


def test_long_tables_line_up_and_lose_no_row(cli, run):
    lines = cli("savings", "--db", run.db, "--by", "day", "--price-per-tb", "$15").out.splitlines()
    days = [line for line in lines if line.startswith(" 202")]
    assert len(days) == 400 and len({len(line) for line in days}) == 1
    assert "Money" in lines[1]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("explain", "--volume", 5), "Its disks"),
        (("explain", "--disk", "SYN0000005", "--to", "2020-01-01"), "Its volumes"),
        (("explain", "--date", "2020-10-27"), "retired"),
        (("afr", "--model", "old"), "The curve that Tiger plans by"),
        (("afr", "--model", "old", "--as-of", "2020-01-02"), "No such disk had been deployed"),
        (("volumes", "--model", "old"), "No volume matches"),
        (("volumes", "--by", "model"), SCRIPT),
    ],
)
def test_tables_for_people(cli, run, arguments, expected):
    assert expected in cli(*arguments, "--db", run.db).out


def test_csv_spreads_the_mix_into_columns(cli, run):
    for row in read_csv(cli("savings", "--db", run.db, "--csv")):
        shares = [float(value) for key, value in row.items() if key.startswith("schemes.")]
        assert sum(shares) == pytest.approx(1)


def test_csv_lists_every_volume(cli, run):
    count = queries.volumes(run.db)["total"]["volumes"]
    assert len(read_csv(cli("volumes", "--db", run.db, "--csv"))) == count > 10


def test_a_formula_stays_text_in_csv(cli, run):
    rows = read_csv(cli("afr", "--db", run.db, "--csv", "--table", "models"))
    assert {row["model"] for row in rows} == {f"'{FORMULA}", SCRIPT, "Old"}


def test_csv_guards_text_but_not_numbers(capsys):
    texts = ["+1", "-1", "@x", " =1", "\t=1", "a\r=1", 'a,"b"']
    Form(False, True, None).print({"rows": [{"a": a, "b": -1} for a in texts]}, "rows", print)
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))[1:]
    assert [a for a, _ in rows] == ["'+1", "'-1", "'@x", "' =1", "?=1", "a?=1", 'a,"b"']
    assert {b for _, b in rows} == {"-1"}


def test_export_is_a_prior_with_the_evidence_of_its_date(cli, run, tmp_path):
    path = tmp_path / "prior.json"
    assert cli("afr", "--db", run.db, "--as-of", date_of(149), "--export", path).code == 0
    exported, truth = json.loads(path.read_text())["models"], run.truths[149].evidence
    assert [sum(own["disk_days"]) for own in exported.values()] == truth.disk_days.sum(1).tolist()
    assert [sum(own["failures"]) for own in exported.values()] == truth.failures.sum(1).tolist()
    assert set(Config(prior=path).prior.models) == {SCRIPT, FORMULA, "Old"}
    cli("afr", "--db", run.db, "--model", "old", "--export", path)
    assert list(json.loads(path.read_text())["models"]) == ["Old"]


def test_export_needs_evidence(cli, tmp_path):
    make_cluster(tmp_path / "cluster.db")
    outcome = cli("afr", "--db", tmp_path / "cluster.db", "--export", tmp_path / "prior.json")
    assert outcome.code == 2 and "no evidence" in outcome.err
    assert not (tmp_path / "prior.json").exists()


@pytest.mark.parametrize("arguments", [("afr", "--export"), ("report", "-o"), ("demo", "-o")])
def test_no_output_replaces_the_database(cli, run, arguments):
    before = run.db.read_bytes()
    outcome = cli(*arguments, run.db, "--db", run.db)
    assert outcome.code == 2 and "is a database" in outcome.err
    assert run.db.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("io", "--json", "--csv"), "not both"),
        (("io", "--table", "causes"), "add --csv"),
        (("io", "--csv", "--table", "nothing"), "use total, periods, causes, worst_days"),
        (("savings", "--price-per-tb", "cheap"), "not an amount"),
        (("afr", "--export", "x.json", "--from", "2020"), "leave --from out"),
    ],
)
def test_bad_flags_exit_2(cli, run, arguments, message):
    outcome = cli(*arguments, "--db", run.db)
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


def test_a_small_share_is_spelled_without_an_exponent():
    assert [percent(share) for share in (0, 2.88e-7, 0.25)] == ["0%", "0.000029%", "25%"]
