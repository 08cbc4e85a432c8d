"""Uses numba's private parts to keep machine code on disk, and to make less and quicker code."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

from tiger.compiling.cache import KernelCache
from tiger.compiling.kernels import Kernel


def require_private_parts() -> None:
    """Raises AttributeError if one that this module or the cache uses is missing."""
    attrgetter("_rebuild", "_reduce", "codegen")(CompileResult)
    plain: Any = CPUDispatcher(lambda: None)
    attrgetter("_cache.load_overload", "_cache.save_overload", "get_call_template")(plain)
    attrgetter("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")(plain.targetdescr.options)
    attrgetter("initialize")(rtsys)
    attrgetter("magic_tuple")(plain.targetctx.codegen())


def dispatcher(kernel: Kernel, options: dict[str, Any], for_python: bool) -> Callable[..., Any]:
    """Only what Python calls is cached: it holds copies of the kernels that it calls."""
    options = {**options, "no_cfunc_wrapper": True, "_nrt": not kernel.is_leaf}
    compiled: Any
    if for_python:
        compiled = CPUDispatcher(kernel.function, targetoptions=options)
        compiled._cache = KernelCache(kernel.function)
    else:
        # A way in from Python would be slow to compile, and never used.
        options |= {"no_cpython_wrapper": True, "forceinline": kernel.is_inlined}
        compiled = _InnerDispatcher(kernel.function, targetoptions=options)
    return compiled  # type: ignore[no-any-return]


class _InnerDispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Left alone, numba compiles `f(x, 1)`, `f(x, -1)` and `f(x, n)` one by one."""
        return super().get_call_template(tuple(map(unliteral, arguments)), named)
