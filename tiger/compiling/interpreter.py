"""Runs a kernel as plain Python, with the very results that its machine code would give.

numpy and numba differ in small ways: numba widens 32-bit integers, adds floats in order, and takes
logarithms from the C library. The kernel is given arrays and an `np` that follow numba. Where it
goes beyond what they cover, or runs out of steps, the call is undone and left to the compiler.
Under NUMBA_DISABLE_JIT, which is for debugging, it goes on with what numpy gives.
"""

import enum
import functools
import math
import os
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

JIT_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")

# A step is one read from an array: under a microsecond, with the arithmetic around it.
_STEPS_PER_CALL = 100
_BYTES_COPIED_PER_STEP = 2_000

_EXACT_IN_NUMPY = frozenset(
    """abs add all any arange argmax argmin array bincount ceil concatenate copy count_nonzero
    cumsum divide empty empty_like flatnonzero floor full full_like isfinite isinf isnan max
    maximum min minimum multiply nonzero ones searchsorted sort sqrt subtract where zeros
    zeros_like""".split()  # noqa: SIM905
)
_FROM_THE_C_LIBRARY = frozenset({"exp", "expm1", "log", "log10", "log1p", "log2"})


NOT_RUN = object()
"""The call is left to the compiler. Its arguments are as they were."""


class _NeedsCompiler(Exception):
    pass


class _Meter(threading.local):
    steps_left = 0


_meter = _Meter()


def interpret(function: Callable[..., Any], arguments: Any, most_steps: int) -> tuple[Any, int]:
    """The result of a function from `as_python`, or NOT_RUN, and the steps that were spent."""
    arrays = [array for array in _arrays(arguments) if array.flags.writeable]
    steps = _STEPS_PER_CALL + sum(array.nbytes for array in arrays) // _BYTES_COPIED_PER_STEP
    if steps > most_steps:
        return NOT_RUN, 0
    copies = [array.copy() for array in arrays]
    try:
        result = _run(function, arguments, most_steps - steps)
    except Exception:  # If the kernel itself raised it, so will the machine code.
        result = NOT_RUN
        for array, copy in zip(arrays, copies, strict=True):
            array[...] = copy
    return result, most_steps - _meter.steps_left


def run_in_python(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """As `interpret`, but to the end, and with the kernel's exceptions passed on."""
    named = {name: _to_kernel(value) for name, value in named.items()}
    return _run(functools.partial(function, **named), arguments, sys.maxsize)


def _run(function: Callable[..., Any], arguments: Any, most_steps: int) -> Any:
    _meter.steps_left = most_steps
    with np.errstate(all="ignore"):
        return _to_python(function(*map(_to_kernel, arguments)))


def as_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same code, seeing its module as machine code would."""
    names = set(_names(function.__code__)) & function.__globals__.keys()
    scope = {name: _as_global(function.__globals__[name]) for name in names}
    scope["__builtins__"] = function.__globals__["__builtins__"]
    return types.FunctionType(
        function.__code__, scope, None, function.__defaults__, function.__closure__
    )


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _as_global(value: Any) -> Any:
    if value is np:
        return _NUMPY
    if hasattr(type(value), "in_python"):
        return lambda *arguments, **named: value.in_python(*arguments, **named)
    if value is math or isinstance(value, type | enum.Enum):
        return value
    try:
        return _to_kernel(value)
    except _NeedsCompiler:
        return _refuse


def _refuse(*_: Any, **__: Any) -> Any:
    raise _NeedsCompiler


def _not_covered(value: Any) -> Any:
    """A value with which Python's result could differ from numba's, or could not be undone."""
    return value if JIT_DISABLED else _refuse()


class _Array(np.ndarray[Any, Any]):
    __array_priority__ = 1.0  # So that a number to the power of an array calls `__rpow__`.

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return _to_kernel(array[()] if return_scalar else array)

    def __getitem__(self, index: Any) -> Any:
        _meter.steps_left -= 1
        if _meter.steps_left < 0:
            raise _NeedsCompiler
        value = np.ndarray.__getitem__(self, index)
        return _WIDEN[type(value)](value) if type(value) in _WIDEN else value

    def sum(self) -> Any:  # type: ignore[override]
        values = np.asarray(self)
        return values.cumsum()[-1] if values.size else values.sum()

    def mean(self) -> Any:  # type: ignore[override]
        return self.astype(np.float64).sum() / self.size

    def __rpow__(self, base: Any) -> Any:  # type: ignore[override]
        if not isinstance(base, float) or self.dtype != np.float64:
            return _not_covered(super().__rpow__(base))
        return _each(np.float64(base).__pow__, self)

    if not JIT_DISABLED:
        __pow__ = __matmul__ = argsort = dot = prod = std = var = _refuse


class _Record:
    """A row of a structured array, with its fields as attributes."""

    _row: np.void

    def __init__(self, row: np.void) -> None:
        object.__setattr__(self, "_row", row)

    def __getitem__(self, field: str) -> Any:
        return _to_kernel(self._row[field])

    def __setitem__(self, field: str, value: Any) -> None:
        self._row[field] = value

    __getattr__, __setattr__ = __getitem__, __setitem__


_WIDEN: dict[type, Callable[[Any], Any]] = {
    **dict.fromkeys((int, np.int8, np.int16, np.int32), np.int64),
    float: np.float64,
    bool: np.bool_,
    np.void: _Record,
    # numba's arithmetic on these has no match in numpy.
    **dict.fromkeys((np.uint8, np.uint16), lambda value: _not_covered(np.int64(value))),
    np.float32: _not_covered,
}


class _Numpy:
    def __getattr__(self, name: str) -> Any:
        value = getattr(np, name)
        if name in _FROM_THE_C_LIBRARY:
            return functools.partial(_elementary, name)
        if name in ("sum", "mean"):
            return getattr(_Array, name)
        if name in _EXACT_IN_NUMPY:
            return lambda *arguments, **named: _to_kernel(value(*arguments, **named))
        return value if isinstance(value, type | float) else _not_covered(value)


_NUMPY = _Numpy()


def _elementary(name: str, values: Any) -> Any:
    def one(value: float) -> float:
        try:
            return float(getattr(math, name)(value))
        except (ValueError, OverflowError):  # The answer is infinite, or not a number.
            return float(getattr(np, name)(value))

    return _each(one, values) if isinstance(values, np.ndarray) else np.float64(one(values))


def _each(function: Callable[[float], float], values: Any) -> Any:
    results = np.array([function(value) for value in values.ravel()], np.float64)
    return results.reshape(values.shape).view(_Array)


def _arrays(value: Any) -> Iterator[np.ndarray[Any, Any]]:
    if isinstance(value, np.ndarray | np.void):
        yield np.asarray(value)
    elif isinstance(value, tuple):
        for member in value:
            yield from _arrays(member)


def _to_kernel(value: Any) -> Any:
    if type(value) in _WIDEN:
        return _WIDEN[type(value)](value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, tuple):
        return _same_tuple(value, map(_to_kernel, value))
    if value is None or isinstance(value, np.generic | enum.Enum):
        return value
    return _not_covered(value)  # Such as a random generator.


def _to_python(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if isinstance(value, tuple):
        return _same_tuple(value, map(_to_python, value))
    if isinstance(value, list | _Record):
        return _not_covered(value)
    return value.item() if isinstance(value, np.generic) else value


def _same_tuple(like: tuple[Any, ...], members: Iterator[Any]) -> Any:
    return getattr(like, "_make", tuple)(members)
