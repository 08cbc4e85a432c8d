"""Hands kernels to numba, asking for no more code than will be used."""

from collections.abc import Callable
from typing import Any

from numba.core.registry import CPUDispatcher
from numba.core.types.functions import Dispatcher
from numba.core.types.misc import unliteral

from tiger.compiling.cache import KernelCache

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def for_python(
    function: Callable[..., Any], on_miss: Callable[[], None], *, leaf: bool
) -> Callable[..., Any]:
    """The kernel with a way in from Python. It holds copies of the kernels that it calls."""
    options = {**_OPTIONS, "nogil": True, "_nrt": not leaf}
    dispatcher: Any = CPUDispatcher(function, targetoptions=options)
    dispatcher._cache = KernelCache(function, on_miss)
    compiled: Callable[..., Any] = dispatcher
    return compiled


def for_kernels(function: Callable[..., Any], *, inline: bool, leaf: bool) -> Any:
    """The kernel as other kernels call it. A way in from Python would be slow to compile."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": inline, "_nrt": not leaf}
    dispatcher = _InnerDispatcher(function, targetoptions=options)
    kind: Any = Dispatcher(dispatcher)
    kind.keep_alive = dispatcher  # The type itself holds it only weakly.
    return kind


class _InnerDispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Left alone, numba compiles `f(x, 1)`, `f(x, -1)` and `f(x, n)` one by one."""
        return super().get_call_template(tuple(map(unliteral, arguments)), named)
