"""Tiger gives the same answers with numba's private parts hidden, and with no compiler at all."""

import json
import os
import subprocess
import sys

import pytest

from fleetlogs import write_history
from fleetlogs.synthetic import generate
from tests.fleets import model
from tiger.compiling import compiler, tuned
from tiger.compiling.kernels import kernel, leaf_kernel

TIGER = sys.executable, "-c", "from tiger_adapters.cli.app import main; main()"


class Hidden:
    def __get__(self, *_):
        raise AttributeError("hidden")

    def __set__(self, *_):
        pass


@pytest.fixture
def untried():
    compiler._load_tuning.cache_clear()
    yield
    compiler._load_tuning.cache_clear()


def test_the_numba_in_use_has_every_private_part():
    tuned.require_private_parts()


@pytest.mark.parametrize(
    "part",
    [
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.cpu.CPUTargetOptions._nrt",
        "numba.core.cpu.CPUTargetOptions.no_cfunc_wrapper",
        "numba.core.cpu.CPUTargetOptions.no_cpython_wrapper",
        "numba.core.registry.CPUDispatcher._cache",
        "numba.core.types.misc.unliteral",
    ],
)
def test_kernels_run_where_a_private_part_is_missing(untried, monkeypatch, part):
    @leaf_kernel
    def double(number):
        return 2 * number

    @kernel
    def quadruple(number):
        return double(double(number))

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="lacks a part"):
        if part.endswith("unliteral"):
            patch.delattr(part)
            patch.delitem(sys.modules, tuned.__name__)
        else:
            patch.setattr(part, Hidden(), raising=False)
        compiler._load_tuning()
    # This numba needs its own parts back in order to compile anything.
    assert quadruple.machine_code(5) == 20
    assert "_nrt" not in quadruple.machine_code.targetoptions | double.for_kernels.targetoptions


@pytest.mark.parametrize(
    "line",
    [
        "replay log.parquet --config small.toml --until 2020-01-02",
        "simulate --code 2-of-4 --racks 4 --nodes-per-rack 1 --data 1GB --iterations 2 --workers 1",
    ],
)
def test_a_command_gives_the_same_answer_with_the_compiler_disabled(
    cli, tmp_path, monkeypatch, line
):
    monkeypatch.chdir(tmp_path)
    fleet = [model("m", 3.0, 120, capacity_bytes=10**12)]
    write_history(generate(fleet, 4, racks=12, disks_per_host=2), "log.parquet")
    (tmp_path / "small.toml").write_text('fullness = "30%"\nschemes = ["6-of-9"]')
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    arguments = [*line.split(), "--json"]
    done = subprocess.run([*TIGER, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (answer := json.loads(done.stdout)) == cli(*arguments).json
    assert "simulate" in line or (answer["reconstruction_bytes"] and answer["transition_bytes"])
