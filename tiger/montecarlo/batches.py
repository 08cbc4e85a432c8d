"""Runs trials in seeded batches, and decides when there have been enough."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TypeVar

import numpy as np

from tiger.errors import InputError
from tiger.jobs import as_finished

FIRST_WAVE_BATCHES = 8
MAX_WAVE_GROWTH = 4

_Batch = TypeVar("_Batch")


def run_batches(
    run_batch: Callable[[int, np.random.Generator], _Batch],
    trials: int,
    batch_trials: int,
    seed: int,
    *,
    error_ratio: Callable[[Sequence[_Batch]], float] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[_Batch]:
    """Run `trials` trials, calling `run_batch(count, rng)` for up to `batch_trials` at a time.

    `error_ratio` gives the error of the batches so far over the error that is wanted. With it the
    run stops early, once that is 1 or less.

    Batches are seeded by number and judged only in whole waves, so the result does not depend on
    the executor, on its size or on the order in which it finishes them.
    """
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")
    counts = [min(batch_trials, trials - first) for first in range(0, trials, batch_trials)]
    wanted = min(FIRST_WAVE_BATCHES, len(counts)) if error_ratio else len(counts)
    done: dict[int, _Batch] = {}
    while True:
        jobs = {
            number: partial(run_batch, counts[number], np.random.default_rng([number, seed]))
            for number in range(len(done), wanted)
        }
        for number, batch in as_finished(jobs, executor):
            done[number] = batch
            if progress:
                progress(len(done), wanted)
        batches = [done[number] for number in range(wanted)]
        if not error_ratio or wanted == len(counts) or (ratio := error_ratio(batches)) <= 1:
            return batches
        # The error falls as the square root of the trials.
        growth = min(ratio, math.sqrt(MAX_WAVE_GROWTH)) ** 2
        wanted = min(max(math.ceil(wanted * growth), wanted + FIRST_WAVE_BATCHES), len(counts))
