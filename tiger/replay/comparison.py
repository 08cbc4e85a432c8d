"""Replays one log under several policies, and sets the results side by side."""

import datetime
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.metrics import DayMetrics
from tiger.control.plane import ControlPlane
from tiger.jobs import as_finished
from tiger.lessons import shared_lessons
from tiger.reliability.savings import space_savings
from tiger.replay.day_loop import replay
from tiger.replay.flexibility import Flexibility, mean_flexibility, measure_flexibility
from tiger.replay.policies import POLICIES, policy_names

if TYPE_CHECKING:
    from fleetlogs import History

_SAMPLE_DAYS = 5
_FOOTING = (
    "Risk is the expected losses over the baseline's. 'Over fixed' is the savings less those of a "
    "fixed code at that risk. 'Below target' is the data that missed the "
    "MTTDL target at the planning AFRs of the day, which all policies but the oracle share. 'By "
    "age' and 'By date' are the same with hindsight, at the AFRs that the whole log shows."
)
_NOTES = {
    "tiger": "Each stripe gets the cheapest scheme that is safe on whichever disks it landed on.",
    "static": "One scheme for everything, whatever the AFRs.",
    "static:best": "The cheapest fixed scheme that, with hindsight, was safe on this log.",
    "draining": "One scheme for everything, copied off the disks that SMART warns of.",
    "heart": "Groups of disks with similar AFR, re-encoded as soon as that changes, with no cap.",
    "pacemaker": "The same groups, with canary disks and transitions that are early and capped.",
    "pacemaker:published": "The same, but by its paper's bound on AFRs, not Tiger's learner.",
    "oracle": "An upper bound that nobody could run: Tiger with hindsight and free transitions.",
}


class _Outcome(NamedTuple):
    summary: dict[str, Any]
    days: list[DayMetrics]
    samples: dict[int, Flexibility]


def compare(
    history: "History",
    policies: Sequence[str] = POLICIES,
    *,
    config: Config | None = None,
    seed: int = 0,
    until: datetime.date | None = None,
    sources: Sequence[str] = (),
    dbs: Mapping[str, Path] | None = None,
    executor: Executor | None = None,
    on_finished: Callable[[str], object] | None = None,
) -> dict[str, Any]:
    """What `tiger compare --json` prints. The policies named in `dbs` store their runs there."""
    config, names = config or Config(), policy_names(policies)
    settings = {"config": config, "seed": seed, "until": until, "sources": sources}
    log_key, dbs = uuid.uuid4().hex, dbs or {}
    # The policies with groups take longest, so no worker is left with one of them at the end.
    order = sorted(names, key=lambda name: not name.startswith(("heart", "pacemaker")))
    jobs = {
        name: partial(_run, history, log_key, name, dbs.get(name), **settings) for name in order
    }
    finished = {}
    for name, outcome in as_finished(jobs, executor):
        finished[name] = outcome
        if on_finished:
            on_finished(name)
    outcomes, first = {name: finished[name] for name in names}, finished[names[0]]
    means = {
        name: mean_flexibility(list(outcome.samples.values())) for name, outcome in outcomes.items()
    }
    baseline_overhead = Catalog(config).baseline.overhead
    return {
        "policies": {name: outcome.summary for name, outcome in outcomes.items()},
        "notes": {name: _NOTES.get(name) or _NOTES[name.partition(":")[0]] for name in names},
        "footing": _FOOTING,
        "sample_dates": list(map(_iso, first.samples)),
        "viable_disks": {name: mean.viable_disks for name, mean in means.items()},
        "risk_diversity": {name: mean.risk_diversity for name, mean in means.items()},
        "days": {
            "date": [_iso(day.day) for day in first.days],
            "space_savings": {
                name: [_savings(day, baseline_overhead) for day in outcome.days]
                for name, outcome in outcomes.items()
            },
            "transition_io": {
                name: [day.transition_bytes / max(day.bandwidth_bytes, 1) for day in outcome.days]
                for name, outcome in outcomes.items()
            },
        },
    }


def _run(
    history: "History", log_key: str, policy: str, db: Path | None, **settings: Any
) -> _Outcome:
    last_date = min(history.last_date, settings["until"] or history.last_date)
    spaced = np.linspace(history.first_date.toordinal(), last_date.toordinal(), _SAMPLE_DAYS + 1)
    sample_days = set(spaced[1:].round().astype(int).tolist())
    days: list[DayMetrics] = []
    samples: dict[int, Flexibility] = {}

    def sample(plane: ControlPlane) -> None:
        if plane.day in sample_days and len(plane.disks.live) >= plane.catalog.baseline.n:
            # Groups use only some of the schemes, but are asked about all that Tiger has.
            catalog = (
                plane.catalog
                if policy.startswith(("static", "draining"))
                else Catalog(settings["config"])
            )
            rng = np.random.default_rng([settings["seed"], plane.day])
            samples[plane.day] = measure_flexibility(plane, catalog, rng)

    settings["lessons"] = shared_lessons(log_key, settings["config"])
    summary = replay(history, db, policy=policy, on_day=days.append, on_plane=sample, **settings)
    return _Outcome(summary, days, samples)


def _savings(day: DayMetrics, baseline_overhead: float) -> float | None:
    if not day.user_bytes:
        return None
    return round(space_savings(day.raw_bytes, day.user_bytes, baseline_overhead), 6) + 0.0


def _iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()
