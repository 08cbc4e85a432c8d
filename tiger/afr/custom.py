"""A learner of the caller's own: its protocol, and how the control plane is run on its answers."""

import dataclasses
import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tiger.afr.curve import round_up
from tiger.afr.evidence import BINS, Evidence, Spans
from tiger.afr.learner import Learner
from tiger.afr.sightings import past_days
from tiger.afr.surge import DISK_DAYS, EXPECTED
from tiger.arrays import Floats, Ints
from tiger.config import Config
from tiger.errors import InputError
from tiger.units import DAYS_PER_YEAR


@dataclass(frozen=True)
class ModelDay:
    """One model's day. The arrays have 730 entries, one for each ten days of age.

    Entry `i` is for the ages from `10 * i` days, and the last also for all older disks.
    """

    date: datetime.date
    model: str
    disks: Ints
    """The disks that were watched on this day, including those that failed on it."""
    failures: Ints


class AfrLearner(Protocol):
    """Forecasts failure rates from the days that it is shown, and from nothing else.

    Pass a class with this one method as `learner=` to `Cluster.open` or `tiger.replay.replay`.

    Example:
        >>> import datetime
        >>> from fleetlogs import FleetDay
        >>> from tiger import Cluster, Disk
        >>> class Datasheet:
        ...     def observe(self, day):
        ...         return {"A": 0.02}.get(day.model)
        >>> with Cluster.open(learner=Datasheet) as cluster:
        ...     cluster.add_disks(Disk(f"d{i}", "A", 10**12) for i in range(40))
        ...     cluster.observe(FleetDay(datetime.date(2024, 1, 1)))
        ...     round(cluster.disks()[0].afr, 2)
        0.02
    """

    def observe(self, day: ModelDay, /) -> ArrayLike | None:
        """Learn from a day, and return the model's planning AFR from now on, 0.02 for 2%.

        That is one number for all ages, or 730 as in `ModelDay`, or None while it is not known.
        """


MakeLearner = Callable[[], AfrLearner]
"""A learner's class, or any function that returns a learner that has seen nothing yet."""


def build_learner(config: Config, make: MakeLearner | None) -> Learner:
    return Learner(config) if make is None else CustomLearner(config, make)


class CustomLearner(Learner):
    """Publishes the caller's AFRs. The evidence and the phases are still kept, for the queries.

    The caller's learner is never stored. When days are read back from the directory, or were
    counted wrongly, a new one is made and shown the past.
    """

    def __init__(self, config: Config, make: MakeLearner) -> None:
        super().__init__(config)
        if not callable(make):
            raise InputError(
                "learner takes a class, or a function that makes a learner, since a resumed run "
                f"needs a new one: write learner=MyLearner, not a {type(make).__name__} object"
            )
        self._make, self._learner = make, make()
        if not callable(getattr(self._learner, "observe", None)):
            raise InputError(
                f"learner made a {type(self._learner).__name__}, which has no method observe(day)"
            )
        self.name = type(self._learner).__name__
        self._unseen: tuple[Spans, int] | None = None
        """The disks' lives and their last day, when a new learner has yet to be shown them."""

    def recount(self, spans: Spans, day: int) -> None:
        super().recount(spans, day)
        self._unseen = spans, day

    def _reconsider(self, day: int, today: Evidence, in_service: Floats, by_model: Floats) -> None:
        if self._unseen:
            self._learner = self._make()
            for earlier, evidence in past_days(*self._unseen, len(self.curves)):
                self._show(earlier, evidence)
            self._unseen = None
        answers, ever = self._show(day, today), self.evidence
        by_model[:, EXPECTED] = np.vecdot(self._by_age, today.disk_days) / DAYS_PER_YEAR
        needs_refit = self._needs_refit(by_model[:, DISK_DAYS] > 0)
        for model, answer in answers.items():
            new = dataclasses.replace(self.curves[model], by_age=self._checked(answer, model, day))
            if needs_refit[model]:
                new = self._fit(ever.failures[model], ever.disk_days[model], new)
            self._publish_if_changed(model, new, day)

    def _show(self, day: int, today: Evidence) -> dict[int, ArrayLike | None]:
        if self._is_excluded(day):
            return {}
        date = datetime.date.fromordinal(day)
        disks, failures = today.disk_days.astype(np.int64), today.failures.astype(np.int64)
        return {
            model: self._learner.observe(
                ModelDay(date, self._names[model], disks[model], failures[model])
            )
            for model in np.flatnonzero(disks.any(1)).tolist()
        }

    def _checked(self, answer: ArrayLike | None, model: int, day: int) -> Floats:
        baseline_afr = self._config.baseline_afr
        try:
            afrs = np.asarray(baseline_afr if answer is None else answer)
        except ValueError:
            afrs = np.asarray(None)
        if afrs.dtype.kind not in "fiu":
            fault = f"a {type(answer).__name__}"
        elif afrs.shape not in ((), (BINS,)):
            fault = f"an array of shape {afrs.shape}"
        elif not (usable := np.isfinite(afrs) & (afrs > 0)).all():
            fault = f"an AFR of {afrs[~usable][0]}"
        else:
            return round_up(np.full(BINS, afrs, float), baseline_afr)
        raise InputError(
            f"the learner {self.name} gave {fault} for {self._names[model]!r} on "
            f"{datetime.date.fromordinal(day)}: return a finite number above 0 (0.02 for 2%), "
            f"or {BINS} of them, or None while the AFR is not known"
        )
