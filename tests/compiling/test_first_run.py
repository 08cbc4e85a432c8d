"""What a new process waits for."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from fleetlogs import write_history
from tests.fleets import eventful

README = (Path(__file__).parents[2] / "README.md").read_text()
EXAMPLE = re.findall(r"```python\n(.*?)```", README, re.DOTALL)[0]
MTTDL = """
import contextlib
from tiger_adapters.cli.app import main
with contextlib.suppress(SystemExit):
    main(["mttdl", "--scheme", "30-of-33", "--afr", "2%"])
"""


def last_line_of(program, folder):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize("program", [MTTDL, EXAMPLE], ids=["mttdl", "readme"])
def test_a_small_job_loads_no_slow_library(program, tmp_path):
    report = (
        "\nimport sys; print({'numba', 'ruptures', 'scipy.stats', 'polars'} & set(sys.modules))"
    )
    assert last_line_of(program + report, tmp_path) == "set()"


def test_a_hot_loop_leaves_python(tmp_path):
    program = """
from tiger import choose_scheme
from tiger.compiling import kernels
schemes = {choose_scheme([0.05] * 33) for _ in range(3000)}
kernels.interpret = None
print(*schemes | {choose_scheme([0.05] * 33)})
"""
    assert last_line_of(program, tmp_path) == "19-of-22"


def test_after_warming_up_a_cluster_loads_nothing_more(tmp_path):
    program = """
import datetime, random, sys, tiger
from fleetlogs.days import FleetDay
from tiger.compiling.cache import KernelCache

tiger.warm_up()
loaded, modules, load = [], set(sys.modules), KernelCache.load_overload
KernelCache.load_overload = lambda self, *rest: loaded.append(self._kernel) or load(self, *rest)
rng = random.Random(0)
with tiger.Cluster.open("cluster.db") as cluster:
    cluster.add_disks(
        tiger.Disk(f"d{i}", f"m{i % 2}", 10**13, rack=f"r{i % 40}", host=f"h{i % 80}")
        for i in range(400)
    )
    for day in range(1, 70):
        stripe = cluster.allocate(rng.randrange(1, 10**12))
        failed = stripe.disks[:day % 5 == 0]
        cluster.observe(FleetDay(datetime.date.fromordinal(738_000 + day), failed=failed))
        if day % 7 == 0:
            cluster.retire(stripe.disks[1])
            cluster.set_model_afr(f"m{day % 2}", rng.choice([0.005, 0.03, 0.12]))
            cluster.free(stripe.id)
        for move in cluster.plan():
            cluster.commit(move)
    cluster.status()
print(loaded, {"ruptures", "scipy.stats", "scipy.special"} & set(sys.modules) - modules)
"""
    assert last_line_of(program, tmp_path) == "[] set()"


def test_a_replay_that_waited_for_the_compiler_spares_the_next_one_a_wait(tmp_path):
    """Every kernel counts as newly compiled. The second preset reaches more than the first."""
    write_history(eventful(days=120), tmp_path / "log.parquet")
    program = """
import contextlib
from tiger.compiling.cache import KernelCache
from tiger.compiling.kernels import compilations
from tiger_adapters.cli.app import main

def load_as_new(self, *rest, load=KernelCache.load_overload):
    compilations.saved += 1
    loaded.append(self._kernel)
    return load(self, *rest)

KernelCache.load_overload = load_as_new
for preset in ("field", "paper"):
    loaded = []
    with contextlib.suppress(SystemExit):
        main(["replay", "log.parquet", "--preset", preset])
print(loaded)
"""
    assert last_line_of(program, tmp_path) == "[]"
