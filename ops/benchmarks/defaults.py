"""Whether the planner's defaults carry over: chosen on two real logs, checked on the third."""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any, NamedTuple
from unittest import mock

from ops.benchmarks.decisions import TARGETS, Target, summary
from ops.benchmarks.figures import REAL_LOGS, Figure
from tiger.afr import publishing
from tiger.afr.curve import RUNG
from tiger.control import widening

_RUNS = (
    ("seven models", "paper"),
    ("seven models", "strict"),
    ("late life", "paper"),
    ("2013-2016", "paper"),
)
_SHOWN = (
    "space_savings",
    "transition_io_mean",
    "transition_io_peak",
    "hindsight_under_protected_share",
    "calendar_under_protected_share",
)
_CONSTANTS = {"_LEAD": publishing, "_AFR_WANDER": widening, "_LEAST_DAYS": widening}

Changes = dict[str, float]
"""Settings and constants that differ from the defaults."""
_START: Changes = {"_LEAST_DAYS": 730}
"""The search starts from the defaults, but for the one that it chose."""


class Outcome(NamedTuple):
    log: str
    preset: str
    summary: dict[str, Any]


def _candidates() -> list[Changes]:
    """No change, every mix of the two large margins, and each of the others changed alone."""
    mixes = product(
        ({}, {"_LEAD": RUNG**2}, {"_LEAD": RUNG**12}), ({}, {"headroom": 0.05}, {"headroom": 0.2})
    )
    alone: dict[str, tuple[float, ...]] = {
        "near_risk_margin": (0.04,),
        "min_widening_gain": (0.007, 0.028),
        "outlook_days": (90,),
        "_AFR_WANDER": (0.2, 0.8),
        "_LEAST_DAYS": (365,),
    }
    return [
        *(lead | headroom for lead, headroom in mixes),
        *({name: value} for name, values in alone.items() for value in values),
    ]


def _try(candidate: Changes) -> list[Outcome]:
    changes = _START | candidate
    settings = {name: value for name, value in changes.items() if name not in _CONSTANTS}
    for name in changes.keys() - settings.keys():
        mock.patch.object(_CONSTANTS[name], name, changes[name]).start()
    try:
        return [Outcome(log, preset, summary(log, preset, 0, **settings)) for log, preset in _RUNS]
    finally:
        mock.patch.stopall()


def _target(outcome: Outcome) -> Target:
    """A log without targets of its own is held to those of late life, which are the mildest."""
    own = TARGETS[outcome.log, outcome.preset, 30]
    return own if any(own) else TARGETS["late life", "paper", 30]


def _rank(outcomes: list[Outcome]) -> tuple[float, ...]:
    """The fewest misses of safety, then of peak IO, then of mean IO, and then the most savings."""
    order = ("hindsight_under_protected_share", "transition_io_peak", "transition_io_mean")
    misses = (
        sum(own.summary[key] > getattr(_target(own), key) for own in outcomes) for key in order
    )
    return (*misses, -sum(own.summary["space_savings"] for own in outcomes))


def run() -> Iterable[Figure]:
    if not all(log.path.exists() for log in REAL_LOGS.values()):
        return
    candidates = _candidates()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tried = list(pool.map(_try, candidates))
    for held_out in REAL_LOGS:
        ranks = [_rank([own for own in outcomes if own.log != held_out]) for outcomes in tried]
        best = ranks.index(min(ranks))
        choice = ", ".join(f"{name} = {value:.3g}" for name, value in candidates[best].items())
        for log, preset, found in tried[best]:
            for key in _SHOWN if log == held_out else ():
                name = f"{log}, {preset}, chosen without it ({choice or 'no change'})"
                yield Figure(f"{name}: {key}", found[key], "")
