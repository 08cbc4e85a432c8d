"""Hands kernels to numba: tuned where its private parts allow, and else by its public `njit`."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import typeof_impl

from tiger.compiling.kernels import Kernel

_OPTIONS = {"nopython": True, "error_model": "numpy", "nogil": True}


def compile_kernel(kernel: Kernel, *, for_python: bool) -> Callable[..., Any]:
    """The kernel as Python calls it, or else as other kernels do."""
    if tuned := _load_tuning():
        return tuned(kernel, _OPTIONS, for_python)
    # With no cache, since numba's own would go on running code that has changed in another file.
    compiled: Callable[..., Any] = numba.jit(kernel.function, **_OPTIONS)
    return compiled


@functools.cache
def _load_tuning() -> Callable[..., Callable[..., Any]] | None:
    try:
        from tiger.compiling.tuned import dispatcher, require_private_parts

        require_private_parts()
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"numba {numba.__version__} lacks a part that Tiger uses ({error}), so every large "
            "job compiles anew: install a version that Tiger's requirements allow",
            RuntimeWarning,
            stacklevel=1,
        )
        return None
    return dispatcher


def _type_of_kernel(kernel: Kernel, _context: object) -> Any:
    return numba.typeof(kernel.for_kernels)


typeof_impl.register(Kernel, _type_of_kernel)
