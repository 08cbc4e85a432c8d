"""Embedding: the cost of choosing a scheme and of allocating on a cluster of 100,000 disks."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ops.benchmarks.figures import Figure
from tiger import Cluster, ClusterFullError, Config, Disk, choose_scheme, warm_up

_DISKS = _STRIPES = 100_000
_STRIPE_BYTES = 64 * 2**20
_BATCH = 1000


def run() -> Iterable[Figure]:
    afrs = np.random.default_rng(0).uniform(0.005, 0.08, _DISKS).tolist()
    disks = fleet(afrs)
    warm_up()
    rows = iter([afrs[first : first + 33] for first in range(20_000)])
    median_us = _median_us(lambda: choose_scheme(next(rows)), 20_000)
    yield Figure("choose_scheme on a list of 33 AFRs, median", median_us, "µs", at_most=20)

    for preset in ("paper", "field"):
        yield from _in_memory(Config(preset=preset), disks)
    yield _spread_of_writes()

    with tempfile.TemporaryDirectory() as folder:
        yield from _durable(Path(folder) / "cluster.db", disks)
        yield _refusal(Path(folder) / "full.db")


def fleet(afrs: list[float]) -> list[Disk]:
    """Hosts of 24 disks, in racks of 10 hosts."""
    return [
        Disk(f"d{i}", f"m{i % 7}", 16 * 10**12, afr=afr, host=f"h{i // 24}", rack=f"r{i // 240}")
        for i, afr in enumerate(afrs)
    ]


def _in_memory(config: Config, disks: list[Disk]) -> Iterable[Figure]:
    """The mean includes the stripes that open a volume."""
    with Cluster.open(config=config) as cluster:
        cluster.add_disks(disks)
        times_us = _times_us(lambda: cluster.allocate(_STRIPE_BYTES), _STRIPES)
    for average in (statistics.median, statistics.mean):
        name = f"allocate in memory under {config.preset}, {average.__name__}"
        yield Figure(name, average(times_us), "µs", at_most=50)


def _spread_of_writes() -> Figure:
    with Cluster.open() as cluster:
        cluster.add_disks(fleet([0.02] * 480))
        cluster.allocate_many([_STRIPE_BYTES] * _STRIPES)
        used = [disk.used_bytes for disk in cluster.usage()]
    name = "the busiest of 480 disks after 100,000 stripes, over the mean"
    return Figure(name, max(used) / statistics.mean(used), "×", at_most=2)


def _durable(db: Path, disks: list[Disk]) -> Iterable[Figure]:
    with Cluster.open(db) as cluster:
        cluster.add_disks(disks)
        started, batches = time.perf_counter(), 200
        for _ in range(batches):
            cluster.allocate_many([_STRIPE_BYTES] * _BATCH)
        rate = batches * _BATCH / (time.perf_counter() - started)
        yield Figure("allocate on SQLite, in batches of 1,000", rate, "stripes/s", at_least=100_000)
        median_us = _median_us(lambda: cluster.allocate(_STRIPE_BYTES), 500)
        yield Figure("allocate on SQLite, one by one, median", median_us / 1000, "ms")


def _refusal(db: Path) -> Figure:
    def refuse() -> None:
        with suppress(ClusterFullError):
            raise RuntimeError(f"the cluster had room for {cluster.allocate(10**16)}")

    with Cluster.open(db) as cluster:
        cluster.add_disks(fleet([0.02] * 480))
        return Figure(
            "a repeated refusal on SQLite", _median_us(refuse, 200) / 1000, "ms", at_most=1
        )


def _median_us(action: Callable[[], object], repeats: int) -> float:
    return statistics.median(_times_us(action, repeats))


def _times_us(action: Callable[[], object], repeats: int) -> list[float]:
    times_ns = []
    for _ in range(repeats):
        started = time.perf_counter_ns()
        action()
        times_ns.append(time.perf_counter_ns() - started)
    return [time_ns / 1000 for time_ns in times_ns]
