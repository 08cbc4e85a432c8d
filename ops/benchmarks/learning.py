"""The planning AFR as a forecast, on the real logs, as `tiger afr --backtest` scores it."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from fleetlogs import read_history
from ops.benchmarks.figures import REAL_LOGS, Figure
from tiger import queries
from tiger.replay import replay


def run() -> Iterable[Figure]:
    for name, (log, until) in REAL_LOGS.items():
        if log.exists():
            with tempfile.TemporaryDirectory() as folder:
                replay(read_history([log]), db := Path(folder, "run.db"), until=until)
                total = queries.backtest(db)["total"]
            yield Figure(f"{name}: coverage", total["coverage"], "", at_least=0.9)
            yield Figure(f"{name}: the reference's coverage", total["reference_coverage"], "")
            ratio = total["loss_ratio"]
            yield Figure(f"{name}: pinball loss over the reference's", ratio, "", at_most=1)
