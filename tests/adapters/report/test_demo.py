import shlex
from dataclasses import replace

import pytest

from fleetlogs import synthetic
from tests.queries.runs import record


@pytest.fixture(autouse=True)
def small_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short = replace(synthetic.FLEETS["demo"], models=synthetic.FLEETS["demo"].models[:1], days=40)
    monkeypatch.setitem(synthetic.FLEETS, "demo", short)


def test_the_demo_suggests_commands_that_work_and_can_be_run_again(cli, tmp_path):
    out = cli("demo").out
    assert "A synthetic fleet of 6,000 disks" in (tmp_path / "demo.html").read_text("utf-8")
    steps = [shlex.split(line, comments=True) for line in out.splitlines() if "--db demo" in line]
    assert [cli(*step[1:]).code for step in steps] == [0, 0, 0]
    assert (
        cli("demo", "--seed", 1, "--json").json == cli("summary", "--db", "demo.db", "--json").json
    )


def test_the_demo_replaces_a_demo_that_had_other_settings(cli):
    assert cli("replay", "synthetic:demo", "--preset", "strict", "--db", "demo.db").code == 0
    assert cli("demo", "--json").json["preset"] == "field"


def test_the_demo_is_no_riskier_than_the_baseline_unless_asked(cli):
    assert cli("demo", "--json").json["relative_risk"] < 1
    assert cli("demo", "--preset", "paper", "--json").json["preset"] == "paper"


def test_the_demo_replaces_nothing_else(cli, tmp_path):
    before = record(tmp_path / "demo.db", days=2).db.read_bytes()
    assert "not a demo's" in cli("demo").err
    assert (tmp_path / "demo.db").read_bytes() == before
    (tmp_path / "demo.html").write_text("mine")
    assert "not Tiger's" in cli("demo", "--db", "other.db").err
    assert (tmp_path / "demo.html").read_text() == "mine" and not (tmp_path / "other.db").exists()
