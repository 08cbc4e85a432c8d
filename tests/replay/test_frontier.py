"""Risk is against a baseline that knows no policy, and the frontier is that of real replays."""

import pytest

from fleetlogs.synthetic import Batch, generate
from tests.fleets import model
from tiger import Config
from tiger.replay import replay
from tiger_adapters.presentation.caveats import tell_caveats

CONFIG = Config(preset="field", fullness=0.3, survive="disk", smart=False)


@pytest.fixture(scope="module")
def history():
    """A bad model comes in one batch, so that the data of those days lies mostly on it."""
    models = [model("good", 0.02, 1500), model("bad", 0.12, Batch(900, day=100))]
    return generate(models, 300, seed=4)


@pytest.fixture(scope="module")
def tiger(history):
    return replay(history, config=CONFIG)


def test_the_baseline_scores_one_against_itself_and_is_the_same_for_all(history, tiger):
    static = replay(history, config=CONFIG, policy="static")
    assert static["relative_risk"] == pytest.approx(1, rel=0.15)
    assert static["baseline_loss_events_per_year"] == tiger["baseline_loss_events_per_year"]
    assert static["frontier"] == tiger["frontier"]


def test_a_code_on_the_frontier_is_where_its_replay_puts_it(history, tiger):
    nearest = tiger["nearest_fixed"]
    fixed = replay(history, config=CONFIG, policy=f"static:{nearest['code']}")
    assert fixed["relative_risk"] == pytest.approx(nearest["relative_risk"], rel=0.2)
    assert fixed["space_savings"] == pytest.approx(nearest["space_savings"], abs=1e-6)
    assert abs(fixed["savings_over_fixed"]) < 0.005


def test_no_code_on_the_frontier_beats_another_on_both_counts(tiger):
    for key in ("space_savings", "relative_risk"):
        values = [code[key] for code in tiger["frontier"]]
        assert len(values) > 5 and values == sorted(set(values))


def test_it_is_said_plainly_where_a_fixed_code_would_do_as_well(tiger):
    for over, is_told in ((-0.01, True), (0.0, True), (0.01, False)):
        told = " ".join(tell_caveats(tiger | {"savings_over_fixed": over}))
        assert ("A fixed code would do as well" in told) == is_told
        assert tiger["nearest_fixed"]["code"] in told


def test_wider_stripes_save_more_and_their_cost_is_told():
    history = generate([model("m", 0.005, 6000)], 150, seed=1)
    config = {"preset": "field", "fullness": 0.05, "survive": "disk"}
    usual, wide = (replay(history, config=Config(**config, max_data_chunks=k)) for k in (30, 60))
    assert usual["width_cost"] is None and wide["space_savings"] > usual["space_savings"]
    k, n = map(int, wide["width_cost"]["scheme"].split("-of-"))
    assert k > 30 and wide["width_cost"]["hosts"] * (n - k - 1) >= n
    assert f"needs {wide['width_cost']['hosts']} hosts" in " ".join(tell_caveats(wide))
