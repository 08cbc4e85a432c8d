"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster

from fleetlogs import read_history
from tests.replay.rival_fleets import write_log
from tiger.replay.sweep import Sweep, grid_points
from tiger_adapters import executors
from tiger_adapters.cli.log_options import tables_json
from tiger_adapters.executors import WorkersError, open_executor

TIGER = sys.executable, "-c", "from tiger_adapters.cli.app import main; main()"
PATIENCE_SECONDS = 300
RUNS = 8


def cluster_of(workers):
    return LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        dashboard_address=None,
        # The scheduler serves HTTP even without a dashboard.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with cluster_of(2) as own:
        yield own


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(tmp_path_factory.mktemp("log") / "log.csv", days=15)


@pytest.fixture(scope="module")
def local(log):
    """The sweep's result when it runs in this process."""
    history = read_history([log])
    grid = Sweep(history, grid_points({}), range(RUNS))
    return grid.result(dict(grid.run({}))) | json.loads(json.dumps(tables_json(history.tables)))


@pytest.fixture
def sweep(log, tmp_path):
    return ["sweep", log, "--seeds", RUNS, "-o", tmp_path / "sweep.html", "--json"]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def runs_in(path):
    return len(path.read_text().splitlines()) - 1 if path.exists() else 0


def start(words):
    def heed_interrupts():
        # A test runner started in the background hands down an ignored SIGINT.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*TIGER, *map(str, words)]
    return subprocess.Popen(command, text=True, preexec_fn=heed_interrupts, **pipes)


def test_a_cluster_gives_the_local_results(cli, cluster, sweep, local):
    remote = "--scheduler", cluster.scheduler_address
    assert cli(*sweep, *remote).json == local
    words = "simulate --data 1TiB --racks 9 --nodes-per-rack 4 --iterations 200 --json"
    simulate = words.split()
    assert cli(*simulate, *remote).json == cli(*simulate, "--workers", 1).json


def test_a_worker_killed_in_the_middle_of_a_run_loses_nothing(cluster, sweep, local):
    with Client(cluster, set_as_default=False) as client:
        pids = client.run(os.getpid)
    workers = cluster.scheduler.workers
    process = start([*sweep, "--scheduler", cluster.scheduler_address])

    def busy_with_a_replay():
        for address, pid in pids.items():
            if any("_replay" in str(task.key) for task in list(workers[address].processing)):
                return pid

    os.kill(wait_until(busy_with_a_replay), signal.SIGKILL)
    out, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0, err
    assert json.loads(out) == local
    assert set(pids) - set(workers), "the scheduler saw the worker die"


def test_an_interrupted_sweep_resumes(cli, cluster, sweep, local, tmp_path):
    words = [*sweep, "--scheduler", cluster.scheduler_address]
    process = start(words)
    wait_until(lambda: runs_in(tmp_path / "sweep.jsonl") > 0)
    process.send_signal(signal.SIGINT)
    _, err = process.communicate(timeout=PATIENCE_SECONDS)
    kept = runs_in(tmp_path / "sweep.jsonl")
    assert 0 < kept < RUNS and "the same command goes on" in err and "Traceback" not in err
    resumed = cli(*words)
    assert f"Runs to make: {RUNS - kept}." in resumed.err
    assert resumed.json == local


def test_local_processes_give_the_same_results(cli, sweep, local):
    assert cli(*sweep, "--workers", 2).json == local


_WAITS_FOR_A_WORKER = """
import functools, os, time, polars
from tiger.jobs import as_finished
from tiger_adapters.executors import open_executor
with open_executor(workers=2) as pool:
    pool.submit(os.getpid).result()
    jobs = as_finished({"quick": os.getpid, "slow": functools.partial(time.sleep, 9999)}, pool)
    print(next(jobs), flush=True)
    next(jobs)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_local_workers_end_with_a_parent_that_is_stopped(stop):
    """They share its output, which reaches its end only when the last of them has gone."""
    script = "import signal; signal.signal(2, signal.default_int_handler)" + _WAITS_FOR_A_WORKER
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert b"quick" in parent.stdout.readline()
        parent.send_signal(stop)
        assert parent.communicate(timeout=PATIENCE_SECONDS)[0] == b""


def test_a_local_worker_that_dies_is_explained():
    with pytest.raises(WorkersError, match="fewer --workers"), open_executor(workers=2) as pool:
        pool.submit(os._exit, 1).result()


def test_a_scheduler_without_workers_or_gone_is_explained(cli, sweep, monkeypatch):
    with cluster_of(0) as empty:
        address = empty.scheduler_address
        monkeypatch.setattr(executors, "_WORKER_SECONDS", 0.2)
        assert "has no workers" in cli(*sweep, "--scheduler", address).err
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    outcome = cli(*sweep, "--scheduler", address)
    assert outcome.code == 2 and "no Dask scheduler answers" in outcome.err


def test_a_worker_with_another_tiger_is_named_before_any_job(cli, sweep, tmp_path):
    other = tmp_path / "other"
    (other / "tiger").mkdir(parents=True)
    (other / "tiger" / "__init__.py").write_text("")
    with cluster_of(1) as mixed, Client(mixed, set_as_default=False) as client:
        (worker,) = client.run(exec, f"import sys; sys.path.insert(0, {str(other)!r})")
        outcome = cli(*sweep, "--scheduler", mixed.scheduler_address)
    assert outcome.code == 2 and f"{worker} has Tiger with sources" in outcome.err
    assert "the scheduler has" not in outcome.err and runs_in(tmp_path / "sweep.jsonl") == 0
