"""Replays one log at every point of a grid of settings, under several seeds."""

import datetime
import hashlib
import itertools
import json
import math
import pickle
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from tiger.config import Config, load_config
from tiger.errors import InputError
from tiger.inputs.toml_file import validate
from tiger.jobs import as_finished
from tiger.lessons import shared_lessons
from tiger.replay.day_loop import replay
from tiger.replay.policies import policy_name

if TYPE_CHECKING:
    from fleetlogs import History

MAX_RUNS = 1000
FIGURES = (
    "space_savings",
    "space_savings_daily_mean",
    "transition_io_mean",
    "transition_io_peak",
    "under_protected_share",
    "hindsight_under_protected_share",
    "unplaced_share",
    "calendar_under_protected_share",
    "exposed_share",
    "relative_risk",
)

Summary = dict[str, Any]


@dataclass(frozen=True)
class Point:
    """`settings` holds only what the grid varies, with each value as the config understood it."""

    settings: dict[str, Any]
    config: Config
    policy: str


def grid_points(
    axes: Mapping[str, Sequence[Any]],
    config_path: Path | None = None,
    preset: str | None = None,
    seeds: int = 1,
) -> list[Point]:
    """Every combination of the axes' values, checked. An axis is a setting, or `policy`."""
    if (runs := seeds * math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"that is {runs:,} runs, over the limit of {MAX_RUNS:,}: split the sweep")
    if "logs" in axes:
        raise InputError("a sweep reads its logs once, so it cannot vary `logs`: use --config")
    points = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        policy = policy_name(str(chosen.pop("policy", "tiger")))
        point_preset = str(chosen.pop("preset")) if "preset" in chosen else preset
        base = load_config(config_path, point_preset).model_dump(exclude_unset=True)
        config = validate(base | chosen, Config, source="--set")
        understood = config.model_dump(mode="json") | {"policy": policy}
        # A prior is understood as its whole contents, so it goes by the name of its file.
        settings = {name: (chosen if name == "prior" else understood)[name] for name in axes}
        points[json.dumps(settings)] = Point(settings, config, policy)
    return list(points.values())


class Sweep:
    """A run's key stands for everything that decides its result, so results can be kept by it."""

    def __init__(
        self,
        history: "History",
        points: Sequence[Point],
        seeds: Sequence[int],
        until: datetime.date | None = None,
    ) -> None:
        self._history, self._points, self._until = history, points, until
        dates = history.first_date, history.last_date, sorted(history.partial_dates), until
        tables = history.events.write_csv(), history.readings.write_csv()
        self._log_key = _digest(version("tiger-redundancy"), *tables, repr(dates))
        self.runs: dict[str, tuple[Point, int]] = {}
        for point, seed in itertools.product(points, seeds):
            config = point.config.model_dump_json(exclude={"logs"})
            self.runs[_digest(self._log_key, config, point.policy, str(seed))] = point, seed

    def run(
        self, done: Mapping[str, Summary], executor: Executor | None = None
    ) -> Iterator[tuple[str, Summary]]:
        """The key and summary of each run that is not yet `done`, as it finishes."""
        # Every job carries the log, so it is worth making small.
        log = self._log_key, zlib.compress(pickle.dumps(self._history), 1)
        jobs: dict[str, Callable[[], Summary]] = {
            key: partial(_replay, *log, point.config, point.policy, seed, self._until)
            for key, (point, seed) in self.runs.items()
            if key not in done
        }
        return as_finished(jobs, executor)

    def result(self, done: Mapping[str, Summary]) -> dict[str, Any]:
        """What `tiger sweep --json` prints."""
        runs = [
            {"settings": point.settings, "seed": seed, "summary": done[key]}
            for key, (point, seed) in self.runs.items()
        ]
        by_point = itertools.groupby(runs, lambda run: run["settings"])
        points = [_over_seeds(settings, list(alike)) for settings, alike in by_point]
        # The oracle is a bound and not a choice, so it beats nothing.
        choices = [point for point in points if point["settings"].get("policy") != "oracle"]
        for point in points:
            point["on_frontier"] = point in choices and not any(_beats(o, point) for o in choices)
        return {"points": points, "runs": runs}


def _replay(
    log_key: str, packed: bytes, config: Config, policy: str, seed: int, until: datetime.date | None
) -> Summary:
    history = pickle.loads(zlib.decompress(packed))
    lessons = shared_lessons(log_key, config)
    return replay(history, config=config, policy=policy, seed=seed, until=until, lessons=lessons)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _over_seeds(settings: Any, runs: list[dict[str, Any]]) -> dict[str, Any]:
    """A figure that no run has, such as the risk where nothing was stored, is None."""
    summaries = [run["summary"] for run in runs]
    values = {
        key: [summary[key] for summary in summaries if summary[key] is not None] for key in FIGURES
    }
    return {
        "settings": settings,
        "seeds": len(runs),
        **{
            name: {figure: statistic(seen) if seen else None for figure, seen in values.items()}
            for name, statistic in (("mean", fmean), ("min", min), ("max", max))
        },
    }


def _beats(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """No worse in savings, mean IO and each kind of risk, and better in at least one.

    Relative risk counts as above the baseline's or not: every saving raises it a little.
    """

    def costs(mean: dict[str, float]) -> tuple[float, ...]:
        risks = mean["hindsight_under_protected_share"], mean["exposed_share"]
        is_riskier = (mean["relative_risk"] or 0) > 1
        return -mean["space_savings"], mean["transition_io_mean"], *risks, is_riskier

    first, second = costs(one["mean"]), costs(other["mean"])
    return first != second and all(a <= b for a, b in zip(first, second, strict=True))
