"""Decides how a published curve follows its forecast.

Every change of a curve has volumes rechecked and may have data moved. So an AFR follows the
forecast up in small steps, and down only once the forecast is well below it.
"""

import dataclasses
import math

import numpy as np

from tiger.afr.curve import RUNG, Curve, round_up
from tiger.afr.surge import Surge
from tiger.arrays import Flags, Floats

_SLACK = RUNG**5
"""How far an AFR stays above a forecast that falls: a standard error of a level that rests on 100
failures, as a large model's does."""


def follow(
    old: Floats, estimates: Floats, bounds: Floats, may_fall: Flags, baseline_afr: float
) -> Floats:
    """New planning AFRs, with a row for each model.

    The margin over the estimate rises by a rung a day, which gives moves time. The estimate
    itself never waits.
    """
    held = np.minimum(old, bounds * np.where(may_fall, _SLACK, np.inf)[:, None])
    risen = np.minimum(bounds, np.maximum(old * RUNG, estimates))
    return round_up(np.maximum(held, risen), baseline_afr)


def margins(old: Floats, planning: Floats, estimates: Floats, may_fall: Flags) -> list[float]:
    """Each model's margin: `planning` over `estimates`, which are both sums over its disks.

    Like the planning AFR, the estimate rises at once and falls only at a review.
    """
    rungs = np.floor(np.log(planning / estimates) / np.log(RUNG)).clip(0)
    return [float(margin) for margin in np.minimum(RUNG**rungs, np.where(may_fall, np.inf, old))]


def swing(old: float, forecast: float) -> float:
    """The nearest rung, once the forecast is a whole rung away."""
    is_near = old / RUNG < forecast < old * RUNG
    return old if is_near else RUNG ** round(math.log(forecast, RUNG))


def with_floors(
    curve: Curve, surge: Surge | None, planned_afr: float, may_fall: bool, baseline_afr: float
) -> Curve:
    """The curve with the floors that a surge puts under its AFRs at every age.

    The planning AFR takes the surge's estimate at once, and climbs to its bound by a rung a day.
    The outlook takes the bound at once, which starts the moves that can wait. Once the surge is
    surely above `planned_afr`, the mean of the model's curve, the planning AFR and the estimate
    take the bound too, so that moves may pass the IO cap.
    """
    old, floors = _floors(curve), np.zeros(3)
    if surge:
        is_sure = surge.least > planned_afr
        stepped = min(surge.bound, max(curve.floor_afr * RUNG, surge.estimate))
        floors = np.array(
            [max(stepped, surge.bound * is_sure), surge.outlook, surge.bound * is_sure]
        )
        floors = round_up(floors, baseline_afr) * (floors > 0)
    afr, outlook, estimate = (floors if may_fall else np.maximum(floors, old)).tolist()
    if (afr, outlook, estimate) == old:
        return curve
    return dataclasses.replace(curve, floor_afr=afr, floor_outlook=outlook, floor_estimate=estimate)


def reason_to_publish(old: Curve, new: Curve) -> str | None:
    """None if the new curve says nothing new."""
    if np.greater(_floors(new), _floors(old)).any():
        return "sudden rise"
    if new.phases is not old.phases:
        return "more evidence" if new.change_points == old.change_points else "change points"
    same = (_floors(new), new.margin, new.swing) == (_floors(old), old.margin, old.swing)
    return None if same and np.array_equal(new.by_age, old.by_age) else "more evidence"


def _floors(curve: Curve) -> tuple[float, float, float]:
    return curve.floor_afr, curve.floor_outlook, curve.floor_estimate
