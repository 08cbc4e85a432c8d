"""While few disks have failed, each failure moves the AFRs. The data must not follow every move."""

import datetime

from fleetlogs.synthetic import generate, synthetic_history
from tests.fleets import model, query
from tiger import Config
from tiger.control.moves import Cause
from tiger.replay import replay


def test_a_small_fleet_is_moved_before_its_bound_swings_past_the_target():
    """All its volumes are alike, so they would cross the target on one day."""
    result = replay(generate([model("m", 0.03, 1500)], 600))
    assert result["under_protected_share"] <= 0.001
    assert result["space_savings"] > 0


def test_the_first_few_failures_do_not_widen_data_that_must_then_be_narrowed(tmp_path):
    until = datetime.date(2020, 1, 31)
    config = Config(preset="field")
    result = replay(synthetic_history("demo"), tmp_path / "run.db", config=config, until=until)
    assert result["under_protected_share"] <= 0.001
    moved = dict(query(tmp_path / "run.db", "SELECT cause, SUM(io_bytes) FROM moves GROUP BY 1"))
    narrowed = moved.get(Cause.UNSAFE, 0) + moved.get(Cause.NEAR_RISK, 0)
    assert narrowed < 0.01 * moved[Cause.OVER_PROTECTED]
