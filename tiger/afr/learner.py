"""The AFR learner: takes in each day's evidence, and publishes a curve when its forecast moves."""

import dataclasses

import numpy as np

from tiger.afr import forecast, publishing
from tiger.afr.bounds import PRIOR_DISPERSION, estimate_dispersion
from tiger.afr.change_points import find_change_points
from tiger.afr.curve import RUNG, Curve, describe_phases
from tiger.afr.evidence import (
    BIN_DAYS,
    BINS,
    Evidence,
    Spans,
    age_bin,
    count_evidence,
    count_recent_evidence,
)
from tiger.afr.prior import lent_evidence, with_prior
from tiger.afr.sightings import Sightings, past_days
from tiger.afr.surge import DISK_DAYS, EXPECTED, FAILURES, MEMORY_DAYS, surge_floors
from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.config import Config
from tiger.errors import InputError
from tiger.units import DAYS_PER_YEAR

PLANNING = 3
DAY_COLUMNS = 4
"""A model's day holds its failures, disk-days, expected failures and mean planning AFR."""

_REVIEW_GROWTH = 1.15
"""A curve is reviewed every ten days, and also once its disk-days have grown by this factor, so
that a new model's bound falls as fast as its evidence comes. The factor is a judgement."""
_TELLING_DISK_DAYS = 5000
"""Growth is counted from here: about the least exposure that can show an AFR near 16%."""
_REFIT_GROWTH = 1.04
"""Change points are looked for again once a model's failures have grown by this factor. The
search is slow, and a few more failures in a hundred seldom move it. The factor is a judgement."""
_BLANK = Curve(0, "", (), PRIOR_DISPERSION, 0.0, np.zeros(BINS))

SETTINGS = frozenset({"baseline_afr", "confidence", "exclude_dates", "prior"})
"""Those that the curves depend on."""
Lessons = dict[int, tuple[Floats, list[tuple[int, Curve]]]]
"""By day: each model's expected failures, and the curves that were published."""


class Learner:
    """Knows the log only up to the last day it was shown.

    `planning[model, age_days // BIN_DAYS]` is the bound that judges whether data is safe now.
    `outlook` is the same a little older, which guides placement and the moves that can wait.
    `estimate` is the AFR to expect, which judges costs, and whether a move cannot wait.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.name: str | None = None
        """The name of the caller's learner whose AFRs this one publishes, if any."""
        self._stored_name: str | None = None
        self._names: list[str] = []
        self._excluded = [(a.toordinal(), b.toordinal()) for a, b in config.exclude_dates]
        self.lessons: Lessons | None = None
        """Shared with learners of the same log and SETTINGS, so that only one works a day out."""
        self.curves: list[Curve] = []
        self.unsaved: list[tuple[int, Curve]] = []
        self.evidence = Evidence(*np.zeros((2, 0, BINS)))
        self.recent = Evidence(*np.zeros((2, 0, BINS)))
        """The evidence with each day's weight fading, at the forecast's half-life."""
        self.estimate, self.planning, self.outlook, self._by_age = np.zeros((4, 0, BINS))
        self._ages = forecast.AgeCurves(*np.zeros((5, 0, BINS)))
        self._review_at = np.zeros((0, 2))
        """The failures and the disk-days past which a curve is reviewed at once."""
        self._lent: dict[int, Curve] = {}
        self._last_days = np.zeros((0, MEMORY_DAYS, 3))

    def add_models(self, names: list[str], day: int) -> None:
        """Start a curve for each of `names` that is new. Models are numbered by that list."""
        first, self._names = len(self.curves), names
        if len(names) == first:
            return

        def grown(*tables: Floats) -> list[Floats]:
            return [
                np.concatenate([table, np.zeros((len(names) - first, *table.shape[1:]))])
                for table in tables
            ]

        self.evidence = Evidence(*grown(self.evidence.failures, self.evidence.disk_days))
        self.recent = Evidence(*grown(self.recent.failures, self.recent.disk_days))
        self.planning, self.outlook, self._by_age = grown(self.planning, self.outlook, self._by_age)
        [self.estimate] = grown(self.estimate)
        self._ages = forecast.AgeCurves(*grown(*self._ages))
        self._review_at, self._last_days = grown(self._review_at, self._last_days)
        self.curves += [_BLANK] * (len(names) - first)
        for model in range(first, len(names)):
            self._publish(model, self._first_curve(model, names[model], day))

    def observe(self, day: int, sightings: Sightings) -> Floats:
        """Learn from one day. Returns a row of `DAY_COLUMNS` for each model."""
        if self._stored_name and not self.name:
            raise InputError(
                f"these AFRs come from the learner {self._stored_name}, so more days need it too: "
                f"pass learner={self._stored_name} to `replay` or `Cluster.open`"
            )
        today, in_service = sightings.by_age(day, len(self.curves))
        self.recent.fade(forecast.FADING)
        if not self._is_excluded(day):
            self.evidence.add(today)
            self.recent.add(today)
        by_model = np.zeros((len(self.curves), DAY_COLUMNS))
        by_model[:, FAILURES] = today.failures.sum(1)
        by_model[:, DISK_DAYS] = today.disk_days.sum(1)
        if self.lessons is not None and day in self.lessons:
            by_model[:, EXPECTED], published = self.lessons[day]
            self.remember(day, by_model)
            for model, curve in published:
                self._publish(model, curve)
        else:
            earlier = len(self.unsaved)
            self._reconsider(day, today, in_service, by_model)
            if self.lessons is not None:
                self.lessons[day] = by_model[:, EXPECTED].copy(), self.unsaved[earlier:]
        by_model[:, PLANNING] = self._mean_planning(today)
        return by_model

    def afrs_of(self, model: Ids, birth_day: Ids, day: int) -> Floats:
        """Today's estimate, planning AFR and outlook, as rows, for disks of these births."""
        return _look_up((self.estimate, self.planning, self.outlook), model, birth_day, day)

    def remember(self, day: int, by_model: Floats) -> None:
        """Keep the rows that `observe` returned for a day, to test for sudden rises."""
        self._last_days[:, day % MEMORY_DAYS] = 0 if self._is_excluded(day) else by_model[:, :3]

    def take_over_from(self, stored_name: str | None) -> None:
        """Refuse stored curves of another learner. Tiger's own may read them, but not add days."""
        if self.name and self.name != stored_name:
            was = f"the learner {stored_name}" if stored_name else "Tiger's own learner"
            raise InputError(
                f"these AFRs come from {was}, not {self.name}: go on with that, or start another "
                "database"
            )
        self._stored_name = stored_name

    def recount(self, spans: Spans, day: int) -> None:
        """Take the evidence from the disks' lives up to `day`, in place of what was observed."""
        known = (spans, len(self.curves), day, self._config.exclude_dates)
        self.evidence = count_evidence(*known).binned()
        self.recent = count_recent_evidence(*known, forecast.FADING)

    def revise(self, spans: Spans, day: int, by_model: Floats) -> None:
        """Count the last day again, as more was reported of it. `by_model` is brought in step."""
        self.recount(spans, day)
        [(_, today)] = past_days(spans, day, len(self.curves), first_day=day)
        by_model[:, FAILURES] = today.failures.sum(1)
        by_model[:, DISK_DAYS] = today.disk_days.sum(1)
        by_model[:, PLANNING] = self._mean_planning(today)
        self.remember(day, by_model)

    def adopt(self, model: int, curve: Curve) -> None:
        """Plan by this curve from now on."""
        config, old, self.curves[model] = self._config, self.curves[model], curve
        self._by_age[model], self.planning[model] = curve.by_age, curve.planning
        if (curve.phases, curve.dispersion) != (old.phases, old.dispersion):
            self._set_ages(model, curve)
        disk_days = max(sum(phase.disk_days for phase in curve.phases), _TELLING_DISK_DAYS)
        self._review_at[model] = curve.fitted_failures * _REFIT_GROWTH, disk_days * _REVIEW_GROWTH
        self.estimate[model] = curve.estimate
        # Volumes have half their headroom left on average, which covers that much of the swing.
        # A target that follows the fleet's bound swings with it, which covers all.
        swing = 1.0 if config.match_baseline_risk else curve.swing / (1 + config.headroom / 2)
        # Only evidence takes an AFR past the baseline's, and chance is none.
        swung = np.minimum(curve.by_age * swing, config.baseline_afr)
        outlook = np.maximum(curve.planning, swung).clip(curve.floor_outlook)
        for _ in range(config.outlook_days // BIN_DAYS):
            outlook[:-1] = np.maximum(outlook[:-1], outlook[1:])
        self.outlook[model] = outlook

    def _is_excluded(self, day: int) -> bool:
        return any(first <= day <= last for first, last in self._excluded)

    def _mean_planning(self, today: Evidence) -> Floats:
        return np.asarray(
            np.vecdot(self.planning, today.disk_days) / today.disk_days.sum(1).clip(1)
        )

    def _needs_refit(self, watched: Flags) -> Flags:
        """The models whose evidence has grown so much that their phases are to be fitted again."""
        totals = np.stack([self.evidence.failures.sum(1), self.evidence.disk_days.sum(1)], 1)
        return np.asarray(watched & (totals > self._review_at).any(1))

    def _set_ages(self, model: int, curve: Curve) -> None:
        for table, row in zip(self._ages, forecast.age_curve(curve, self._config), strict=True):
            table[model] = row

    def _reconsider(self, day: int, today: Evidence, in_service: Floats, by_model: Floats) -> None:
        """Publish the curves that the day changes, and fill in the expected failures."""
        ever, config = self.evidence, self._config
        watched = by_model[:, DISK_DAYS] > 0
        needs_refit = self._needs_refit(watched)
        due = needs_refit | (watched & (day % BIN_DAYS == 0))
        curves = list(self.curves)
        for model in np.flatnonzero(needs_refit).tolist():
            curves[model] = self._fit(ever.failures[model], ever.disk_days[model], curves[model])
            self._set_ages(model, curves[model])

        dispersion = np.array([curve.dispersion for curve in curves])
        levels = forecast.forecast_levels(
            self._ages.shape, ever, self.recent, in_service, dispersion, config.confidence
        )
        by_model[:, EXPECTED], underplanned = self._expected_and_underplanned(
            today.disk_days, levels
        )
        self.remember(day, by_model)
        in_surge = np.array([curve.floor_outlook > 0 for curve in curves], bool)
        floors = surge_floors(self._last_days, dispersion, in_surge, day, config.confidence)

        if len(models := np.flatnonzero(due | (underplanned > by_model[:, DISK_DAYS] / 2))):
            self._follow_forecast(curves, models, levels, in_service[models], due[models])
        for model in sorted({*models.tolist(), *floors}):
            planned_afr = in_service[model] @ self._by_age[model] / max(in_service[model].sum(), 1)
            new = publishing.with_floors(
                curves[model], floors.get(model), planned_afr, due[model], config.baseline_afr
            )
            self._publish_if_changed(model, new, day, refit=due[model] and not needs_refit[model])

    def _expected_and_underplanned(
        self, disks: Floats, levels: forecast.Levels
    ) -> tuple[Floats, Floats]:
        """Each model's expected failures today, and its disks whose bound exceeds the plan."""
        cells = np.flatnonzero(disks > 0)
        model, count, planned = cells // BINS, disks.take(cells), self._by_age.take(cells)
        # Rounded, so that it is the same after a resumed run has counted the evidence afresh.
        level = RUNG ** np.round(np.log(levels.level) / np.log(RUNG))
        afrs = np.minimum(self._ages.shape.take(cells) * level[model], planned)
        bounds = self._ages.ahead.take(cells) * (levels.level * levels.margin)[model]
        underplanned = np.minimum(bounds, self._ages.ceiling.take(cells)) > planned
        # A return to the usual rate after a lucky stretch is no sudden rise.
        afrs = np.maximum(afrs, self._ages.lasting.take(cells))
        expected = np.bincount(model, count * afrs / DAYS_PER_YEAR, len(disks))
        return expected.astype(float), np.bincount(model, count * underplanned, len(disks)).astype(
            float
        )

    def _follow_forecast(
        self,
        curves: list[Curve],
        models: Ints,
        levels: forecast.Levels,
        in_service: Floats,
        may_fall: Flags,
    ) -> None:
        """Move these models' entries in `curves` towards the forecast."""
        config, ever = self._config, self.evidence.of(models)
        estimates, bounds = forecast.forecast_afrs(
            forecast.AgeCurves(*(table[models] for table in self._ages)),
            forecast.Levels(*(column[models] for column in levels)),
            ever,
            self.recent.of(models),
            np.array([curves[model].dispersion for model in models]),
            config,
        )
        for row, model in enumerate(models.tolist()):
            if lent := self._lent.get(model):
                seen = ever.failures[row], ever.disk_days[row]
                bounds[row] = with_prior(bounds[row], *seen, lent, config)
        old = self._by_age[models]
        by_age = publishing.follow(old, estimates, bounds, may_fall, config.baseline_afr)
        planned, expected = np.vecdot(in_service, by_age), np.vecdot(in_service, estimates)
        old_margins = np.array([curves[model].margin for model in models])
        margins = publishing.margins(old_margins, planned, expected, may_fall)
        for model, afrs, margin in zip(models, by_age, margins, strict=True):
            swing = publishing.swing(curves[model].swing, levels.swing[model])
            curves[model] = dataclasses.replace(
                curves[model], by_age=afrs.copy(), margin=margin, swing=swing
            )

    def _first_curve(self, model: int, name: str, day: int) -> Curve:
        nothing, config = np.zeros(BINS), self._config
        by_age = np.full(BINS, config.baseline_afr)
        if config.prior and (lent := lent_evidence(config.prior, name)):
            curve = self._fit(*lent, _BLANK)
            ages = forecast.age_curve(curve, config)
            bounds = forecast.within_evidence(
                ages.ahead, ages.ceiling, lent[1][None], np.array([curve.dispersion]), config
            )[0]
            self._lent[model] = dataclasses.replace(curve, by_age=bounds)
            by_age = with_prior(by_age, nothing, nothing, self._lent[model], config)
        curve = self._fit(nothing, nothing, _BLANK)
        return dataclasses.replace(curve, day=day, reason="new model", by_age=by_age)

    def _fit(self, failures: Floats, disk_days: Floats, old: Curve) -> Curve:
        """The old curve with its phases brought up to date."""
        change_points, dispersion, fitted = old.change_points, old.dispersion, old.fitted_failures
        if failures.sum() > fitted * _REFIT_GROWTH:
            fitted = float(failures.sum())
            dispersion = estimate_dispersion(failures, disk_days)
            change_points = find_change_points(failures, disk_days, dispersion, change_points)
        phases = describe_phases(failures, disk_days, change_points, dispersion, self._config)
        return dataclasses.replace(
            old, phases=phases, dispersion=dispersion, fitted_failures=fitted
        )

    def _publish_if_changed(self, model: int, new: Curve, day: int, refit: bool = False) -> None:
        if reason := publishing.reason_to_publish(self.curves[model], new):
            if refit:
                new = self._fit(self.evidence.failures[model], self.evidence.disk_days[model], new)
            self._publish(model, dataclasses.replace(new, day=day, reason=reason))

    def _publish(self, model: int, curve: Curve) -> None:
        self.adopt(model, curve)
        self.unsaved.append((model, curve))


@kernel
def _look_up(curves: tuple[Floats, Floats, Floats], model: Ids, birth_day: Ids, day: int) -> Floats:
    afrs = np.empty((len(curves), len(model)))
    for cohort in range(len(model)):
        row, age = model[cohort], age_bin(day, birth_day[cohort])
        for kind in range(len(curves)):
            afrs[kind, cohort] = curves[kind][row, age]
    return afrs
