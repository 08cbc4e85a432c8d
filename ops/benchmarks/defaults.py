"""Whether the planner's defaults carry over: chosen on two real logs, checked on the third."""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any, NamedTuple

from ops.benchmarks.decisions import TARGETS, Target, summary
from ops.benchmarks.figures import REAL_LOGS, Figure

_CANDIDATES = list(product((0.05, 0.08, 0.11), (0.02, 0.03, 0.04)))
"""`headroom` and `min_widening_gain`."""


class Outcome(NamedTuple):
    log: str
    preset: str
    summary: dict[str, Any]


def _try(candidate: tuple[float, float]) -> list[Outcome]:
    settings = dict(zip(("headroom", "min_widening_gain"), candidate, strict=True))
    runs = [(log, preset) for log, preset, drain_days in TARGETS if drain_days and log in REAL_LOGS]
    return [Outcome(log, preset, summary(log, preset, 0, **settings)) for log, preset in runs]


def _rank(outcomes: list[Outcome]) -> tuple[float, ...]:
    """The fewest misses of safety, then of peak IO, then of mean IO, and then the most savings."""

    def misses(*keys: str) -> int:
        return sum(
            found[key] > (getattr(TARGETS[log, preset, 30], key) or float("inf"))
            for log, preset, found in outcomes
            for key in keys
        )

    safety = misses("hindsight_under_protected_share", "under_protected_share", "relative_risk")
    savings = sum(outcome.summary["space_savings"] for outcome in outcomes)
    return safety, misses("transition_io_peak"), misses("transition_io_mean"), -savings


def run() -> Iterable[Figure]:
    if not all(log.path.exists() for log in REAL_LOGS.values()):
        return
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tried = list(pool.map(_try, _CANDIDATES))
    for held_out in REAL_LOGS:
        ranks = [_rank([seen for seen in outcomes if seen.log != held_out]) for outcomes in tried]
        best = ranks.index(min(ranks))
        choice = "headroom {}, min_widening_gain {}".format(*_CANDIDATES[best])
        for log, preset, found in tried[best]:
            for key in Target._fields if log == held_out else ():
                yield Figure(
                    f"{log}, {preset}, chosen without it ({choice}): {key}", found[key], ""
                )
