import pytest

from tiger.durability.simulation import Weibull
from tiger_adapters.cli.simulation.values import parse_time_to_failure

SMALL = ("simulate", "--data", "1TiB", "--racks", 9, "--nodes-per-rack", 4)


def test_papers_data_centre_works_as_it_stands(cli):
    words = "simulate --code 6-of-9 --racks-per-stripe 3 --json --iterations 16 --workers 1"
    result = cli(*words.split()).json
    for name in ("pdl", "nomdl", "blocked_ratio"):
        assert 0 < result[f"{name}_low"] < result[name] < result[f"{name}_high"] < 0.01
    assert (result["disks"], result["mission_years"]) == (1024, 10)


def test_worker_processes_give_the_same_result(cli):
    one, two = (cli(*SMALL, "--iterations", 70, "--workers", n, "--json").json for n in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("shape", "title"),
    [
        ("--racks-per-stripe 5", "on 5 racks (up to 3 chunks in each)"),
        ("--racks 5 --nodes-per-rack 1 --disks-per-node 12", "3 chunks in a rack, 3 in a node"),
    ],
)
def test_stripe_need_not_divide_evenly(cli, shape, title):
    words = f"simulate --code 10+4 --data 1TiB --iterations 4 --workers 1 {shape}"
    outcome = cli(*words.split())
    assert (outcome.code, title in outcome.out) == (0, True)


def test_sector_errors_raise_the_risk(cli):
    words = (*SMALL, "--iterations", 64, "--workers", 1, "--json")
    clean, flawed = (cli(*words, "--sector-error-rate", rate).json for rate in (0, 1e-13))
    assert flawed["sector_error_rate"] == 1e-13
    assert flawed["pdl_low"] > 10 * clean["pdl_high"]


def test_no_loss_is_printed_as_a_bound(cli):
    outcome = cli(*SMALL, "--plain", "--max-iterations", 10, "--workers", 1)
    assert "none seen" in outcome.out
    assert "below 3.08e-01" in outcome.out
    assert "only an upper bound" in outcome.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--code 30-of-33 --racks-per-stripe 33", "does not fit a datacenter of 32"),
        ("--racks-per-stripe 10", "to 9 or fewer"),
        ("--racks-per-stripe 3 --nodes-per-rack 2", "the disks per node to 2"),
        ("--code drc:9,6,3 --racks-per-stripe 9", "built for 3 racks"),
        ("--code xor:5:7,11,29", "cannot be simulated"),
        ("--data 0.7PiB", "does not fit the disks"),
        ("--chunk-size 1MiB", "over the limit"),
        ("--racks 0", "at least 1"),
        ("--racks-per-stripe 1", "no repair crosses racks"),
        ("--bandwidth unlimited", "set a rebuild time"),
        ("--bandwidth 100", "--bandwidth: '100' is not a bandwidth"),
        ("--mission 10", "--mission: '10' is not a time"),
        ("--disk-failure 2", "--disk-failure: 2 is ambiguous"),
        ("--disk-failure weibull:10y", "not a distribution"),
        ("--node-transient exp:1s", "over the limit"),
        ("--iterations 0", "cannot be run"),
        ("--iterations 5 --relative-error 5%", "not both"),
        ("--db run.db --code 6+3", "--code does not go with --db"),
        ("--sector-error-rate 15", "like 1e-15"),
        ("--disk-failure weibull:50,10y", "out of range"),
        ("--trace-system 20", "give --trace"),
        ("--bad-afr 30%", "give --db"),
    ],
)
def test_what_cannot_be_simulated_is_refused_in_words(cli, words, message):
    outcome = cli("simulate", "--workers", 1, *words.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("weibull:1.12, 10y", Weibull(87_600, 1.12)),
        ("Weibull:1,1d,10h", Weibull(24, 1, 10)),
        ("exp:4mo", Weibull(2920)),
        ("50%", Weibull(17_520)),
        ("never", None),
    ],
)
def test_spellings_of_a_model(text, model):
    assert parse_time_to_failure(text, "--disk-failure") == model
