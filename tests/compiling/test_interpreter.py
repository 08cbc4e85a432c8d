"""Python and machine code must agree to the last bit, or a seed would not fix a run."""

import copy
import gc
import importlib
import math
import pkgutil
from collections import Counter
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tiger
from tests.fleets import eventful
from tiger import Config, warm_up
from tiger.arrays import kernel
from tiger.compiling.interpreter import NOT_RUN, interpret
from tiger.compiling.kernels import Kernel
from tiger.replay import replay

PLENTY = 10**6
ROW = np.dtype([("size", "i4"), ("share", "f8")], align=True)


def bits(value):
    if isinstance(value, tuple):
        return tuple(map(bits, value))
    if isinstance(value, np.ndarray | np.void):
        if value.dtype.names:
            return tuple(bits(np.asarray(value[name])) for name in value.dtype.names)
        return type(value), value.dtype, value.shape, np.asarray(value).tobytes()
    return type(value), repr(value)


def run_both_ways(loop, *arguments, steps=PLENTY):
    """The machine code's result, and whether Python gave one too."""
    copies = copy.deepcopy(arguments)
    in_python, _ = interpret(loop.in_python, copies, steps)
    if in_python is NOT_RUN:
        assert bits(copies) == bits(arguments), f"{loop.__name__} was not undone"
    compiled = loop.machine_code(*arguments)
    if in_python is not NOT_RUN:
        assert bits((in_python, copies)) == bits((compiled, arguments)), loop.__name__
    return compiled, in_python is not NOT_RUN


@kernel
def _where_numpy_differs(floats, rows):
    product = 0
    for row in rows:
        product += row.size * row.size * 3
        row.share = row.share / (row.size - row.size)
    mixed = np.uint64(product) * np.uint64(0x9E3779B97F4A7C15)
    logs = np.log(floats)
    return product, mixed, floats.sum(), logs, 1.1**floats, np.exp(floats[0]), floats.max()


@given(
    st.lists(st.floats(0, 700), min_size=20, max_size=60),
    st.lists(st.integers(0, 10**8), max_size=5),
)
def test_python_follows_numba_where_numpy_would_not(floats, sizes):
    rows = np.array([(size, 1.0) for size in sizes], ROW)
    assert run_both_ways(_where_numpy_differs, np.array(floats), rows)[1]


@kernel
def _count_up(counts, times, finish):
    for _ in range(times):
        counts[0] += 1
    if finish:
        counts[0] += np.sin(math.pi / 2)


@pytest.mark.parametrize(("times", "finish"), [(10**9, False), (5, True)])
def test_a_call_that_is_too_long_or_not_covered_is_undone_and_counts_once(times, finish):
    counts = np.zeros(1, np.int64)
    assert not run_both_ways(_count_up, counts, times, finish, steps=1000)[1]
    assert counts[0] == times + finish


@pytest.fixture
def compared(monkeypatch):
    """Runs some of each kernel's calls both ways, and counts those."""
    calls, agreed = Counter(), Counter()

    def call(loop, *arguments):
        calls[loop] += 1
        if calls[loop].bit_count() > 1:
            return loop.machine_code(*arguments)
        result, both = run_both_ways(loop, *arguments, steps=30_000)
        agreed[loop.__name__] += both
        return result

    monkeypatch.setattr(Kernel, "__call__", call)
    return agreed


def test_a_clusters_kernels_agree(compared):
    warm_up(Config(placement="shifted"))
    assert len(+compared) > 0.8 * len(compared) > 10, compared


@pytest.mark.parametrize("policy", ["tiger", "pacemaker"])
def test_a_replays_kernels_agree(compared, policy):
    replay(eventful(135, rise_day=100, retire_day=130), policy=policy)
    assert len(+compared) > 0.7 * len(compared) > 10, compared


def test_no_leaf_kernel_returns_an_array():
    """numba lets that pass, and the caller would then free what it does not own."""
    for found in pkgutil.walk_packages(tiger.__path__, "tiger."):
        if "migrations" not in found.name:
            importlib.import_module(found.name)
    leaves = [found for found in gc.get_objects() if type(found) is Kernel and found.is_leaf]
    assert len(leaves) > 10
    for leaf in leaves:
        returned = leaf.function.__annotations__["return"]
        assert {*(get_args(returned) or [returned])} <= {None, bool, int, float}, leaf.__name__
