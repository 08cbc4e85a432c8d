"""Decides whether a kernel runs as Python or as machine code. The results are the same.

Loading the compiler takes half a second, and compiling a kernel about as long again. So each kernel
runs as Python until it has done a quarter of a second's work, and a small job never loads numba.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from tiger.compiling.interpreter import JIT_DISABLED, NOT_RUN, as_python, interpret, run_in_python

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Counted rather than timed, so that a job takes the same path on every machine.
_STEPS_FOR_A_KERNEL = 350_000
_STEPS_FOR_ALL_KERNELS = 600_000


class _Compilations:
    """What this process could not find in the cache."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[], object]] = []
        self.saved = 0
        """How many kernels it has added to the cache."""

    def announce(self) -> None:
        while self.listeners:
            self.listeners.pop()()


compilations = _Compilations()


class Kernel:
    """A loop over arrays and numbers, in the part of Python that numba compiles."""

    steps_left_for_all = 0 if JIT_DISABLED else _STEPS_FOR_ALL_KERNELS

    def __init__(
        self, function: Callable[..., Any], *, inline: bool = False, leaf: bool = False
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self.is_inlined, self.is_leaf = function, inline, leaf
        self._steps_left = _STEPS_FOR_A_KERNEL

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._steps_left > 0 and Kernel.steps_left_for_all > 0 and not named:
            allowed = min(self._steps_left, Kernel.steps_left_for_all)
            result, steps = interpret(self.in_python, arguments, allowed)
            Kernel.steps_left_for_all -= steps
            if result is not NOT_RUN:
                self._steps_left -= steps
                return result
            self._steps_left = 0
        return self.machine_code(*arguments, **named)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @functools.cached_property
    def in_python(self) -> Callable[..., Any]:
        return as_python(self.function)

    @functools.cached_property
    def machine_code(self) -> Callable[..., Any]:
        if JIT_DISABLED:
            return functools.partial(run_in_python, self.in_python)
        from tiger.compiling.compiler import compile_kernel

        return compile_kernel(self, for_python=True)

    @functools.cached_property
    def for_kernels(self) -> Callable[..., Any]:
        """What numba calls, when it compiles another kernel that calls this one."""
        from tiger.compiling.compiler import compile_kernel

        return compile_kernel(self, for_python=False)


def kernel(function: _Function) -> _Function:
    """Marks a loop to be compiled once it has much to do. The machine code is kept on disk.

    Write plain loops over numbers. These each add from 0.5 to 3 seconds to a first run: storing an
    array or a tuple into a slice, `np.where`, arithmetic on whole arrays, indexing with an array,
    and an array's `min` and `max`.
    """
    return cast(_Function, Kernel(function))


def leaf_kernel(function: _Function) -> _Function:
    """A kernel that makes no array and returns none, so it need count no references to arrays.

    It is inlined too. Those counts, and a call that passes each array as seven words, both cost
    more than the work on one stripe.
    """
    return cast(_Function, Kernel(function, inline=True, leaf=True))


def inlined_kernel(function: _Function) -> _Function:
    """A kernel that is copied into its callers, since a call costs more than its work."""
    return cast(_Function, Kernel(function, inline=True))


def use_machine_code() -> None:
    """From now on no kernel of this process runs as Python: for a job known to be large."""
    Kernel.steps_left_for_all = 0


@contextmanager
def on_first_compilation(tell: Callable[[], object]) -> Iterator[None]:
    """Have `tell` called once, if a kernel is missing from the cache."""
    compilations.listeners.append(tell)
    try:
        yield
    finally:
        compilations.listeners.clear()
