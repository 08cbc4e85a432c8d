"""Savings, IO and safety over several seeds: on the real logs, in late life, and after a jump."""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from fleetlogs import read_history
from fleetlogs.synthetic import (
    START_DATE,
    Batch,
    Curve,
    Jump,
    SyntheticModel,
    generate,
    synthetic_history,
)
from ops.benchmarks.figures import FLEET_2016_SMART, REAL_LOGS, Figure
from tiger import Config
from tiger.control.plane import ControlPlane
from tiger.reliability.mttdl import mttdl
from tiger.replay import replay
from tiger.replay.emulator import day_rng, step

SEEDS = range(2)
_JUMP_SEEDS = range(5)
_JUMP_DAY, _STEADY_AFR = 500, 0.015


class Target(NamedTuple):
    """The least savings, and the most of each of the others, by their keys in a summary."""

    space_savings: float | None = None
    transition_io_mean: float | None = None
    transition_io_peak: float | None = None
    hindsight_under_protected_share: float | None = None
    under_protected_share: float | None = None
    calendar_under_protected_share: float | None = None
    relative_risk: float | None = None


TARGETS = {
    ("seven models", "paper", 30): Target(0.262, 0.0025, 0.05, 0.0005, 0.001),
    ("seven models", "strict", 30): Target(0.22, 0.0025, 0.05, 0.0005, 0.001),
    ("seven models", "field", 30): Target(0.213, 0.0015, 0.05, relative_risk=1),
    ("late life", "paper", 30): Target(0.248, 0.0025, 0.05, 0.0005, 0.001),
    ("late life", "field", 30): Target(0.203, 0.0015, 0.05, relative_risk=1),
    ("2013-2016", "paper", 30): Target(0.23, 0.0025, 0.05, 0.0005, 0.001),
    ("2013-2016", "field", 30): Target(0.195, 0.0015, 0.05, relative_risk=1),
    ("wear-out", "paper", 30): Target(transition_io_peak=0.05),
    ("seven models", "paper", 0): Target(),
    ("late life", "paper", 0): Target(),
    ("wear-out", "paper", 0): Target(),
}
"""By fleet, preset and `drain_days`."""


def summary(fleet: str, preset: Any, seed: int, **settings: Any) -> dict[str, Any]:
    log, config = REAL_LOGS.get(fleet), Config(preset=preset, **settings)
    history = read_history([log.path]) if log else synthetic_history(fleet, seed)
    return replay(history, config=config, seed=seed, until=log.until if log else None)


def _jump(disks: int, factor: float, seed: int) -> tuple[float, float, float]:
    """Days until the planning AFR has doubled, days until 99% of the data is safe at the true
    AFRs, and the worst day's IO. One of two models of so many disks jumps."""
    curve, size, batches = Curve([(0, _STEADY_AFR)]), 8 * 10**12, [Batch(disks)]
    models = [
        SyntheticModel("jumpy", size, curve, batches, jump=Jump(_JUMP_DAY, factor)),
        SyntheticModel("steady", size, curve, batches),
    ]
    plane, noticed, safe, peak = ControlPlane(Config()), np.inf, np.inf, 0.0
    for today in generate(models, _JUMP_DAY + 120, seed).days():
        measured = step(plane, today, day_rng(seed, today.date.toordinal()))
        if (days := (today.date - START_DATE).days - _JUMP_DAY + 1) < 1:
            continue
        jumpy = plane.disks.model == plane.disks.models.names.index("jumpy")
        if plane.disks.afr[jumpy].min() > 2 * _STEADY_AFR:
            noticed = min(noticed, days)
        if _unsafe_share(plane, _STEADY_AFR * np.where(jumpy, factor, 1)) < 0.01:
            safe = min(safe, days)
        peak = max(peak, measured.transition_bytes / measured.bandwidth_bytes)
    return noticed, safe, peak


def _unsafe_share(plane: ControlPlane, afrs: np.ndarray) -> float:
    volumes, unsafe_bytes = plane.volumes, 0
    for scheme, entry in enumerate(plane.catalog.entries):
        rows = volumes.live & (volumes.scheme == scheme)
        years = mttdl(entry.code, afrs[volumes.members[rows, : entry.code.n]], entry.repair_hours)
        unsafe_bytes += int(volumes.user_bytes[rows][years < entry.target_years].sum())
    return unsafe_bytes / plane.manager.user_bytes


def _wide() -> Iterable[Figure]:
    found = summary("seven models", "field", 0, max_data_chunks=60)
    yield Figure("60 data chunks: space_savings", found["space_savings"], "", at_least=0.245)
    yield Figure("60 data chunks: relative_risk", found["relative_risk"], "", at_most=1)


def _smart() -> Iterable[Figure]:
    log = REAL_LOGS["2013-2016"]
    history = read_history([log.path], smart=FLEET_2016_SMART)
    read, unread = (
        replay(history, config=Config(preset="field", smart=smart), until=log.until)
        for smart in (True, False)
    )
    net, rebuilt = read["net_space_savings"], "reconstruction_bytes"
    yield Figure("readings: net_space_savings", net, "", at_least=0.21)
    yield Figure("readings: savings gained", net - unread["space_savings"], "", at_least=0.015)
    yield Figure("readings: relative_risk", read["relative_risk"], "", at_most=1)
    yield Figure("readings: rebuild IO kept", read[rebuilt] / unread[rebuilt], "", at_most=0.85)


def run() -> Iterable[Figure]:
    yield from _wide() if REAL_LOGS["seven models"].path.exists() else ()
    yield from _smart() if FLEET_2016_SMART.exists() else ()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for (fleet, preset, drain_days), (least_savings, *limits) in TARGETS.items():
            if fleet in REAL_LOGS and not REAL_LOGS[fleet].path.exists():
                continue
            runs = list(pool.map(partial(summary, fleet, preset, drain_days=drain_days), SEEDS))
            name = f"{fleet}, {preset}, {drain_days} days to drain, worst seed"
            savings = min(run["space_savings"] for run in runs)
            yield Figure(f"{name}: space_savings", savings, "", at_least=least_savings)
            over_fixed = min(run["savings_over_fixed"] for run in runs)
            least = 0.005 if preset == "field" else None
            yield Figure(f"{name}: savings_over_fixed", over_fixed, "", at_least=least)
            for key, limit in zip(Target._fields[1:], limits, strict=True):
                yield Figure(f"{name}: {key}", max(run[key] for run in runs), "", at_most=limit)
        for disks, factor in ((10_000, 5), (10_000, 8), (10_000, 20), (2500, 8)):
            results = np.array(list(pool.map(partial(_jump, disks, factor), _JUMP_SEEDS)))
            for name, values in zip(
                ("days to notice", "days to make safe", "peak IO"), results.T, strict=True
            ):
                yield Figure(f"{disks:,} ×{factor}, median: {name}", float(np.median(values)), "")
                yield Figure(f"{disks:,} ×{factor}, worst seed: {name}", float(values.max()), "")
