import math

import pytest

from tests.provisioning.toy import system
from tiger.errors import InputError
from tiger.provisioning import load_system, plan_spares
from tiger.units import HOURS_PER_YEAR, TB


@pytest.fixture(scope="module")
def papers_plan():
    return plan_spares(load_system("spider1"), 480_000, service_level=None, runs=2000)


@pytest.mark.parametrize(
    ("part", "table_4"),
    [
        ("controller", 79),
        ("controller_house_psu", 27),
        ("enclosure", 20),
        ("enclosure_house_psu", 105),
        ("io_module", 24),
        ("dem", 42),
    ],
)
def test_failure_counts_match_table_4(papers_plan, part, table_4):
    assert papers_plan.failures[part] == pytest.approx(table_4, rel=0.06)


def test_disks_fail_as_the_joined_hazard_implies(papers_plan):
    assert papers_plan.failures["disk"] == pytest.approx(400, rel=0.01)


def test_papers_program_saves_what_the_paper_reports(papers_plan):
    hours = {name: result.unavailable_hours.mean for name, result in papers_plan.policies.items()}
    assert 1 - hours["optimised"] / hours["enclosure_first"] == pytest.approx(0.52, abs=0.08)
    assert 1 - hours["optimised"] / hours["controller_first"] == pytest.approx(0.81, abs=0.05)
    assert hours["unlimited"] < hours["optimised"] < hours["controller_first"] < hours["none"]


@pytest.mark.parametrize(("policy", "down_hours"), [("unlimited", 24), ("none", 24 + 168)])
def test_mirror_matches_queueing_theory(policy, down_hours):
    """Each disk's open repairs are an M/G/infinity queue, empty with chance exp(-rate * time)."""
    rate = 5 / HOURS_PER_YEAR
    down = 1 - math.exp(-rate * down_hours)
    result = plan_spares(system({"disk": (2, 5, [])}, units=3), 0, years=20, runs=500)
    outcome, unit_hours = result.policies[policy], 3 * 20 * HOURS_PER_YEAR
    events = 2 * rate * (1 - down) * down * unit_hours
    assert outcome.unavailable_hours.mean == pytest.approx(down**2 * unit_hours, rel=0.05)
    assert outcome.events.mean == pytest.approx(events, rel=0.04)
    assert outcome.unavailable_bytes.mean == pytest.approx(outcome.events.mean * TB)


def test_stock_is_used_first_and_carries_over():
    mirror = system({"disk": (2, 5, [])})
    empty, stocked = (plan_spares(mirror, 10**6, stock={"disk": n}, runs=2) for n in (0, 4))
    assert (empty.purchase, stocked.purchase) == ({"disk": 15}, {"disk": 11})
    plan = plan_spares(mirror, 0, stock={"disk": 15}, runs=200)
    assert plan.policies["none"].repairs_that_waited == pytest.approx(plan.failures["disk"] - 15)


def test_system_that_never_fails():
    plan = plan_spares(system({"disk": (2, 0, [])}), 1000, runs=100)
    assert plan.purchase == {"disk": 0}
    assert plan.policies["none"].events.high == pytest.approx(-math.log(0.025) / 100)


def test_one_seed_gives_one_result():
    rack = load_system("dense-rack")
    first, again, other = (plan_spares(rack, 30_000, runs=20, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.purchase == other.purchase
    assert 0 < first.purchase_cost <= 30_000


def test_too_much_work_is_refused():
    with pytest.raises(InputError, match="ask for at most"):
        plan_spares(load_system("spider1"), 1, runs=10**6)
    with pytest.raises(InputError, match=r"parts\.disk would fail more than"):
        plan_spares(system({"disk": (2, 500, [])}, units=1000), 1)
