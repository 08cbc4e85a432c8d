"""The decorator for the loops that are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop on first use and cache the machine code on disk."""
    import numba

    from tiger.compiling.cache import KernelCache

    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)
