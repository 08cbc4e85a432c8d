import json

import pytest

from tests.replay.rival_fleets import write_log
from tiger_adapters.sweeps.axes import parse_axes


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.csv")


@pytest.fixture
def sweep(cli, log, tmp_path):
    page = tmp_path / "sweep.html"
    return lambda words: cli("sweep", log, "-o", page, "--workers", 1, *words.split())


def test_each_run_is_the_replay_with_those_settings(cli, sweep, log, tmp_path):
    grid = "--set fullness=50%,0.5,0.8 --set policy=static,static:17+3,oracle --seeds 2"
    result = sweep(f"{grid} --json").json
    assert len(result["runs"]) == 12
    (config := tmp_path / "config.toml").write_text("fullness = 0.8")
    alone = cli("replay", log, "--config", config, "--policy", "oracle", "--seed", 1, "--json").json
    assert result["tables"] == alone.pop("tables")
    assert result["runs"][-1] == {
        "settings": {"fullness": 0.8, "policy": "oracle"},
        "seed": 1,
        "summary": alone,
    }
    wide = result["points"][1]
    assert wide["seeds"] == 2 and wide["mean"]["space_savings"] == pytest.approx(1 - 20 / 17 / 1.5)
    assert not result["points"][2]["on_frontier"], "the oracle is no choice"
    assert "Savings against risk" in (tmp_path / "sweep.html").read_text()


def test_people_get_a_table_with_a_row_for_each_point(sweep):
    outcome = sweep("--set policy=static,static:17+3")
    assert outcome.code == 0, outcome.err
    assert "Frontier" in outcome.out and "21.6%" in outcome.out  # 1 - 20 / 17 / 1.5


def test_a_point_that_only_saves_less_is_off_the_frontier(sweep):
    words = "--set policy=static:7+3,static:8+3 --set target_years=1 --json"
    assert [point["on_frontier"] for point in sweep(words).json["points"]] == [False, True]


def test_a_swept_preset_replaces_the_one_given(sweep):
    runs = sweep("--preset strict --set preset=paper,strict --json").json["runs"]
    assert runs[0]["summary"] == sweep("--json").json["runs"][0]["summary"]
    assert "Runs to make: 0" in sweep("--preset strict").err


def test_kept_runs_are_reused_only_for_the_same_log_and_settings(sweep, log, tmp_path):
    whole = sweep("--seeds 3 --json").json
    results = tmp_path / "sweep.jsonl"
    results.write_bytes(results.read_bytes()[:-50])
    again = sweep("--seeds 3 --json")
    assert "Runs to make: 1. Already made: 2" in again.err and again.json == whole
    assert "Runs to make: 1. Already made: 3" in sweep("--seeds 4").err
    assert "Already made: 0" in sweep("--set headroom=0.3").err
    assert "Already made: 0" in sweep("--until 2020-01-05").err
    write_log(log, disks=61)
    assert "Already made: 0" in sweep("").err


def test_other_files_are_never_taken_for_results(sweep, log, tmp_path):
    before = log.read_bytes()
    assert "not a sweep's results" in sweep(f"--results {log}").err
    assert log.read_bytes() == before
    (tmp_path / "sweep.jsonl").write_text(json.dumps({"tiger_sweep": 2}))
    assert "upgrade Tiger" in sweep("").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set hedroom=0.1", "did you mean headroom"),
        ("--set headroom=20", "ambiguous"),
        ("--set headroom", "give a setting and values"),
        ("--set schemes=[oops", "not a TOML array"),
        ("--set seed=1,2", "--seeds"),
        ("--set policy=lion", "no policy"),
        ("--seeds 1001", "over the limit"),
        ("--scheduler=", "leave it out with --scheduler"),
    ],
)
def test_bad_input_is_explained(sweep, words, message):
    outcome = sweep(words)
    assert outcome.code == 2 and message in outcome.err


def test_commas_inside_a_code_or_an_array_part_nothing():
    flags = ["Baseline=lrc:16,12,2, 6-of-9,10+4", 'schemes=[["6+3"], ["6+3", "9+3"]]']
    assert parse_axes(flags) == {
        "baseline": ["lrc:16,12,2", "6-of-9", "10+4"],
        "schemes": [["6+3"], ["6+3", "9+3"]],
    }
