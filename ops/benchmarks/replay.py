"""Time and memory of a whole `tiger replay`, against a yardstick and at ten times the fleet."""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl

from ops.benchmarks.figures import LATE_LIFE, SEVEN_MODELS, Figure, best_seconds
from tiger import Scheme, mttdl


def yardstick_seconds() -> float:
    """Adding up the AFRs of 20,000 volumes of 33 disks, once for each day of the trace."""
    rng = np.random.default_rng(0)
    afrs, members = rng.random(132_041), rng.integers(0, 132_041, (20_000, 33))
    return best_seconds(lambda: [afrs[members].sum(1)[0] for _ in range(2456)], repeats=2)


def _replay(log: Path, db: Path) -> tuple[float, float]:
    """Seconds and peak GB of a process of its own."""
    db.unlink(missing_ok=True)
    command = [str(Path(sys.executable).with_name("tiger")), "replay", str(log), "--db", str(db)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def _live_mapping_megabytes(db: Path) -> float:
    names = "'disks', 'volumes', 'fragments', 'fragments_by_disk'"
    with closing(sqlite3.connect(db)) as connection:
        sql = f"SELECT SUM(pgsize) FROM dbstat WHERE name IN ({names})"
        return float(connection.execute(sql).fetchone()[0] / 1e6)


def _copies(log: Path, times: int, *, placed: bool) -> pl.DataFrame:
    """Each disk several times. If `placed`, disks fill hosts of 24 and racks of 10 as they come."""
    lives, serial = pl.read_csv(log), pl.col("serial_number")
    lives = pl.concat(lives.with_columns(serial + f"-{copy}") for copy in range(times))
    order = pl.int_range(pl.len())
    places = {"host": pl.format("h{}", order // 24), "rack": pl.format("r{}", order // 240)}
    return lives.sort("first_date", maintain_order=True).with_columns(**places if placed else {})


def run() -> Iterable[Figure]:
    afrs = np.random.default_rng(0).uniform(0.01, 0.16, (1_000_000, 33))
    seconds = best_seconds(lambda: mttdl(Scheme(30, 33), afrs))
    yield Figure("batch MTTDL of 30-of-33", 1 / seconds, "million stripes/s", at_least=10)
    if not SEVEN_MODELS.exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        db, log = Path(folder, "run.db"), Path(folder, "log.csv")
        yardstick = yardstick_seconds()
        seconds, memory = min(_replay(SEVEN_MODELS, db) for _ in range(3))
        yield Figure("yardstick", yardstick, "s")
        yield Figure("seven-model replay", seconds, "s")
        yield Figure(
            "seven-model replay, over the yardstick", seconds / yardstick, "×", at_most=2.5
        )
        yield Figure("seven-model replay, memory", memory, "GB", at_most=2)
        yield Figure("its directory", db.stat().st_size / 1e6, "MB")
        yield Figure("of which disks, volumes and fragments", _live_mapping_megabytes(db), "MB")

        # A log of hosts and racks, against the same without, and then at ten times the size.
        _copies(SEVEN_MODELS, 1, placed=True).write_csv(log)
        placed_seconds, placed_memory = min(_replay(log, db) for _ in range(2))
        yield Figure("with hosts and racks, time", placed_seconds / seconds, "×", at_most=1.5)
        _copies(SEVEN_MODELS, 10, placed=True).write_csv(log)
        large_seconds, large_memory = _replay(log, db)
        yield Figure(
            "and every disk ten times, time", large_seconds / placed_seconds, "×", at_most=10
        )
        yield Figure(
            "and every disk ten times, memory", large_memory / placed_memory, "×", at_most=10
        )
        yield Figure("its directory", db.stat().st_size / 1e6, "MB")
        if LATE_LIFE.exists():
            _copies(LATE_LIFE, 2, placed=False).write_csv(log)
            name = "late life with every disk twice, over the yardstick"
            yield Figure(name, _replay(log, db)[0] / yardstick, "×", at_most=4)
