"""Learns which SMART readings warn of a failure, and how much, from the fleet so far.

A disk is in a state by which of its counters rose in the last 30 days. A state counts only once
the fleet has shown it to be far worse than its disks' models, so readings that foretell nothing
change nothing. The AFR of the other disks then falls to match.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fleetlogs.days import COUNTERS, Reading
from tiger.afr.bounds import lower_bound, upper_bound
from tiger.afr.curve import round_up
from tiger.afr.evidence import BIN_DAYS, Evidence
from tiger.afr.states import QUIET, RISE_DAYS, STATES, UNREAD, StateLog, count_by_state
from tiger.arrays import Flags, Floats, Ids
from tiger.config import Config
from tiger.units import DAYS_PER_YEAR

_STATE_OF_COUNTER = np.array(
    [
        STATES.index(name)
        for name in ("reallocated", "uncorrectable", "timeouts", "pending", "pending")
    ]
)
"""For each of COUNTERS. Attribute 198 counts the sectors of 197 that an offline scan found."""
_LIFT = 5
"""A state is a warning from this multiple of its model's AFR. One such disk makes a wide stripe
half as risky again."""
_CLUMPING = 2.0
"""The dispersion assumed in testing a state. The test is repeated every ten days, so a state's
first few failures must not be enough to pass it."""
_POOLED_FAILURES = 10
"""A model's AFR in a state starts from the whole fleet's, which counts as this many failures:
enough to fix a rate to about a third."""


class StateAfrs(NamedTuple):
    """By model and state: a disk's AFR is its model's times `scale`, plus `extra`."""

    scale: Floats
    extra: Floats
    """Above zero in the states that are warnings."""


class Warnings:
    """Each disk's readings and state, by its id."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.counts = np.zeros((0, len(COUNTERS)), np.int64)
        """The last reading of each counter, or -1."""
        self.rise_day = np.zeros((0, len(STATES)), np.int32)
        """The last day on which a reading gave cause for each state."""
        self.state = np.zeros(0, np.int8)
        self.log = StateLog(*np.zeros((3, 0), np.int32))
        self.afrs = StateAfrs(*np.zeros((2, 0, len(STATES))))
        self.unsaved_disks: list[Ids] = []
        self.unsaved_afrs: list[tuple[int, StateAfrs]] = []

    def cover(self, disks: int) -> None:
        if (more := disks - len(self.state)) > 0:
            more = max(more, len(self.state))
            self.counts = np.pad(self.counts, ((0, more), (0, 0)), constant_values=-1)
            self.rise_day = np.pad(self.rise_day, ((0, more), (0, 0)))
            self.state = np.pad(self.state, (0, more), constant_values=UNREAD)

    def read(self, day: int, ids: Ids, readings: Sequence[Reading]) -> None:
        """Take in a day's readings of these disks. They count from the next day."""
        counts = np.nan_to_num(np.array([reading[1:] for reading in readings], float), nan=-1)
        before = self.counts[ids]
        rows, counters = np.nonzero((counts > before) & (before >= 0))
        self.rise_day[ids[rows], _STATE_OF_COUNTER[counters]] = day
        self.counts[ids] = np.where(counts >= 0, counts, before)
        self.rise_day[ids[(counts >= 0).any(1)], QUIET] = day
        self.unsaved_disks.append(ids)

    def begin_day(self, day: int, model: Ids, ended_day: Ids, failed: Flags, models: int) -> Ids:
        """Bring states and AFRs up to the day before, and return the disks whose AFR may differ."""
        last_read = self.rise_day[: len(model), QUIET]
        listed = np.flatnonzero(
            (last_read >= day - RISE_DAYS - 1) | (self.state[: len(model)] > QUIET)
        )
        ids: Ids = listed[ended_day[listed] == 0].astype(np.int32)
        is_recent = self.rise_day[ids] >= day - RISE_DAYS
        is_recent[:, QUIET] = True
        states = len(STATES) - 1 - is_recent[:, ::-1].argmax(1)
        if len(ids := ids[changed := states != self.state[ids]]):
            self.state[ids] = states[changed]
            entries = ids, np.full_like(ids, day), self.state[ids]
            self.log = StateLog(*np.hstack([self.log, entries]))
            self.unsaved_disks.append(ids)
        if day % BIN_DAYS or not len(self.log.disk):
            return ids
        excluded = self._config.exclude_dates
        afrs = state_afrs(
            count_by_state(self.log, model, ended_day, failed, models, day - 1, excluded),
            self._config,
        )
        if np.array_equal(afrs, self.afrs):
            return ids
        self.afrs = afrs
        self.unsaved_afrs.append((day, afrs))
        return np.flatnonzero(self.state != UNREAD).astype(np.int32)

    def adjustments(self, ids: Ids, model: Ids) -> StateAfrs:
        """The scale and the extra AFR of each of the disks `ids`, whose models are `model`."""
        known = (self.state[ids] != UNREAD) & (model < len(self.afrs.scale))
        scale, extra = np.ones(len(ids)), np.zeros(len(ids))
        cells = model[known], self.state[ids[known]]
        scale[known], extra[known] = self.afrs.scale[cells], self.afrs.extra[cells]
        return StateAfrs(scale, extra)


def state_afrs(seen: Evidence, config: Config) -> StateAfrs:
    """Which states are warnings, and their AFRs. A prior's models count as further models."""
    models, lent = len(seen.failures), config.prior.states.values() if config.prior else ()
    borrowed = np.array([[states.get(name, (0, 0)) for name in STATES] for states in lent])
    borrowed = borrowed.reshape(-1, len(STATES), 2)
    failures, days = (
        np.vstack([seen.failures, borrowed[..., 0]]),
        np.vstack([seen.disk_days, borrowed[..., 1]]),
    )
    of_model, model_days = failures.sum(1, keepdims=True), days.sum(1, keepdims=True).clip(1)
    model_afrs = DAYS_PER_YEAR * of_model / model_days
    pooled_days = days.sum(0).clip(1)
    surely = lower_bound(failures.sum(0), pooled_days, config.confidence, _CLUMPING)
    is_telling = surely > _LIFT * (model_afrs * days).sum(0) / pooled_days
    is_telling &= (failures.sum(0) >= _POOLED_FAILURES) & (np.arange(len(STATES)) != QUIET)

    shrunk_failures = failures + _POOLED_FAILURES
    shrunk_days = days + _POOLED_FAILURES * pooled_days / failures.sum(0).clip(1)
    is_warning = is_telling & (DAYS_PER_YEAR * shrunk_failures / shrunk_days > _LIFT * model_afrs)
    bounds = upper_bound(shrunk_failures, shrunk_days, config.confidence)

    unwarned = (failures * ~is_warning).sum(1, keepdims=True)
    pooled_share = ((failures * ~is_telling).sum() + 1) / (failures.sum() + 1)
    share = (unwarned + _POOLED_FAILURES * pooled_share) / (of_model + _POOLED_FAILURES)
    scale = share * model_days / (days * ~is_warning).sum(1, keepdims=True).clip(1)
    # The AFR of a model with no failures reflects only thin evidence, so it is not scaled down.
    has_evidence = is_warning.any(1, keepdims=True) & ((of_model > 0) | bool(len(borrowed)))
    scale = np.where(has_evidence & ~is_warning, round_up(scale, 1.0).clip(max=1), 1.0)
    return StateAfrs(scale[:models], (round_up(bounds, 1.0) * is_warning)[:models])
