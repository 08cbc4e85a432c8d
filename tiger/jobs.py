"""Runs independent jobs on an executor that the caller chooses."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, TypeVar

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")

OBJECTS_PER_COLLECTION = 200_000
"""For Tiger's own processes. The libraries load a million lasting objects, which the garbage
collector should not walk often."""


def cores() -> int:
    """How many this process may use."""
    allowed: Callable[[int], set[int]] | None = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


class InlineExecutor(Executor):
    """Runs each job in this process, as it is submitted."""

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def as_finished(
    jobs: Mapping[_Key, Callable[[], _Result]], executor: Executor | None
) -> Iterator[tuple[_Key, _Result]]:
    """Each job's key and result, as soon as it is there."""
    keys = {}
    for key, job in jobs.items():
        future = (executor or InlineExecutor()).submit(job)
        if future.done():
            yield key, future.result()
        else:
            keys[future] = key
    while keys:
        # polars handles SIGINT in a way that resumes a wait, so an endless one would miss Ctrl-C.
        for future in wait(keys, timeout=0.2, return_when=FIRST_COMPLETED).done:
            yield keys.pop(future), future.result()
