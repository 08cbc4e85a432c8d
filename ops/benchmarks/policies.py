"""Tiger beside its rivals, on Backblaze's seven-model trace or else on the synthetic demo fleet."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from fleetlogs import read_history
from ops.benchmarks.figures import SEVEN_MODELS, Figure
from tiger.config import Config
from tiger.replay.comparison import compare
from tiger.replay.stored import load_run
from tiger.replay.whatif.events import RaiseAfr
from tiger.replay.whatif.response import what_if
from tiger_adapters.executors import open_executor
from tiger_adapters.presentation.columns import policy_label

# The slowest first, so that the cores finish together.
_POLICIES: dict[Literal["paper", "field"], tuple[str, ...]] = {
    "paper": (
        *("heart", "pacemaker", "pacemaker:published", "tiger", "oracle"),
        *("static:best", "static"),
    ),
    "field": ("heart", "pacemaker", "tiger", "oracle", "static:best", "static"),
}
_STORED = ("tiger", "pacemaker")
_SHARES = {
    "space_savings": "space saved",
    "transition_io_mean": "mean IO",
    "transition_io_peak": "peak IO",
    "under_protected_share": "below target",
    "hindsight_under_protected_share": "below target with hindsight, by age",
    "calendar_under_protected_share": "below target with hindsight, by date",
    "exposed_share": "exposed",
}
_RISES = (0.01, 0.03)


def run() -> Iterator[Figure]:
    log, fleet = (
        (str(SEVEN_MODELS), "seven models") if SEVEN_MODELS.exists() else ("synthetic:demo",) * 2
    )
    history = read_history([log])
    for preset, policies in _POLICIES.items():
        with tempfile.TemporaryDirectory() as scratch:
            dbs = {name: Path(scratch, f"{name}.db") for name in _STORED if preset == "paper"}
            with open_executor() as executor:
                config = Config(preset=preset)
                result = compare(history, policies, config=config, dbs=dbs, executor=executor)
            for name in policies:
                yield from _figures(f"{fleet}, {preset}", name, result)
            for name, db in dbs.items():
                yield from _rises(f"{fleet}, {preset}, {name}", db)


def _figures(run: str, name: str, result: dict[str, Any]) -> Iterator[Figure]:
    summary = result["policies"][name]
    title = f"{run}, {policy_label(name, summary)}"
    for key, words in _SHARES.items():
        yield Figure(f"{title}: {words}", 100 * summary[key], "%")
    yield Figure(f"{title}: risk", summary["relative_risk"], "× the baseline's")
    for key in ("viable_disks", "risk_diversity"):
        scheme, share = list(result[key][name].items())[-1]
        yield Figure(f"{title}: {key.replace('_', ' ')} at {scheme}", 100 * share, "%")


def _rises(title: str, db: Path) -> Iterator[Figure]:
    """Figure 12, for the model with the most capacity on the last day."""
    disks = load_run(db)[1].disks
    capacities = [disks.live_bytes[disks.model == n].sum() for n in range(len(disks.models.names))]
    model = disks.models.names[capacities.index(max(capacities))]
    for rise in _RISES:
        result, event = what_if(db, RaiseAfr(model, by=rise)), f"{model} +{rise:.0%}"
        yield Figure(f"{title}: {event}, unsafe", 100 * result["unsafe_share"], "%")
        yield Figure(f"{title}: {event}, IO needed", 100 * result["io_share"], "% of a day")
        yield Figure(f"{title}: {event}, urgent IO", 100 * result["urgent_io_share"], "% of a day")
