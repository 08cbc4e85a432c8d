"""The planning AFR as a forecast, on the real logs."""

import datetime
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fleetlogs import History, read_history
from ops.benchmarks.figures import REAL_LOGS, Figure
from tiger import Config
from tiger.afr.backtest import Forecasts, Score, model_forecasts, score
from tiger.afr.learner import PLANNING
from tiger.afr.surge import DISK_DAYS, FAILURES
from tiger.control.plane import ControlPlane


def backtest_learner(history: History, until: datetime.date | None) -> tuple[Score, Score]:
    """The learner's score and the reference's, as `tiger afr --backtest` gives them after a replay.

    No data is placed, since that has no effect on what is learned.
    """
    plane, rows = ControlPlane(config := Config()), defaultdict(list)
    for today in history.days(until=until):
        plane.observe(today)
        plane.close_day()
        for model, counted in enumerate(plane.unsaved_days.pop().by_model.tolist()):
            if counted[DISK_DAYS]:
                rows[model].append(
                    (plane.day, counted[DISK_DAYS], counted[FAILURES], counted[PLANNING])
                )
    by_model = []
    for *counts, planning_afr in map(np.transpose, rows.values()):
        day, disks, failures = np.array(counts, np.int64)
        by_model.append(model_forecasts(day, disks, failures, planning_afr, config.confidence))
    total = Forecasts(*map(np.concatenate, zip(*by_model, strict=True)))
    return (
        score(total.planning_afr, total.followed_afr, total.followed_disk_days, config.confidence),
        score(total.reference_afr, total.followed_afr, total.followed_disk_days, config.confidence),
    )


def run() -> Iterable[Figure]:
    for name, (log, until) in REAL_LOGS.items():
        if log.exists():
            learner, reference = backtest_learner(read_history([log]), until)
            ratio = learner.pinball_loss / reference.pinball_loss
            yield Figure(f"{name}: coverage", learner.coverage, "", at_least=0.9)
            yield Figure(f"{name}: the reference's coverage", reference.coverage, "")
            yield Figure(f"{name}: pinball loss over the reference's", ratio, "", at_most=1)
