"""Tiger beside its rivals, on Backblaze's seven-model trace or else on the synthetic demo fleet."""

from collections.abc import Iterator
from typing import Literal

from fleetlogs import read_history
from ops.benchmarks.figures import SEVEN_MODELS, Figure
from tiger.config import Config
from tiger.replay.comparison import compare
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
_SHARES = {
    "space_savings": "space saved",
    "transition_io_mean": "mean IO",
    "transition_io_peak": "peak IO",
    "hindsight_under_protected_share": "below target with hindsight, by age",
    "calendar_under_protected_share": "below target with hindsight, by date",
}


def run() -> Iterator[Figure]:
    log, fleet = (
        (str(SEVEN_MODELS), "seven models") if SEVEN_MODELS.exists() else ("synthetic:demo",) * 2
    )
    history = read_history([log])
    for preset, policies in _POLICIES.items():
        with open_executor() as executor:
            result = compare(history, policies, config=Config(preset=preset), executor=executor)
        for name, summary in result["policies"].items():
            title = f"{fleet}, {preset}, {policy_label(name, summary)}"
            for key, words in _SHARES.items():
                yield Figure(f"{title}: {words}", 100 * summary[key], "%")
            yield Figure(f"{title}: risk", summary["relative_risk"], "× the baseline's")
