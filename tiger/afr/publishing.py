"""Decides how a published curve follows its forecast.

Every change of a curve has volumes rechecked and may have data moved. So an AFR follows the
forecast up in small steps, and down only from a distance, and the outlook runs ahead of it.
"""

import dataclasses

import numpy as np

from tiger.afr.curve import RUNG, Curve, round_up
from tiger.afr.surge import Surge
from tiger.arrays import Flags, Floats

_SLACK = RUNG**5
"""How far an AFR stays above a forecast that falls: a standard error of a level that rests on 100
failures, as a large model's does."""
_LEAD = RUNG**7
"""How far the outlook lies above the bound: the same standard error, and what wear-out adds in the
month or so that re-striping a whole fleet takes."""
_OUTLOOK_SLACK = RUNG**3
"""About half of `_SLACK`, since data is placed by the outlook, and so its slack costs space."""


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


def outlook_factors(
    old_outlook: Floats, planning: Floats, bound: Floats, lasting: Floats, may_fall: Flags
) -> list[float]:
    """Each model's outlook over its planning AFR. The arguments are sums over its disks.

    The outlook does not follow a lucky stretch below the rate that has `lasting` evidence.
    """
    wanted = np.maximum(bound * _LEAD, lasting)
    outlook = old_outlook.clip(wanted, wanted * np.where(may_fall, _OUTLOOK_SLACK, np.inf))
    rungs = np.round(np.log(outlook / planning) / np.log(RUNG))
    return [RUNG**rung for rung in rungs.clip(0).tolist()]


def with_floors(curve: Curve, surge: Surge | None, may_fall: bool, baseline_afr: float) -> Curve:
    """As in `follow`, a surge's estimate counts on the day of its alarm, and its margin by steps.

    The outlook takes the whole bound at once, which starts the moves that can wait.
    """
    afr = outlook = 0.0
    if surge:
        risen = min(surge.bound, max(curve.floor_afr * RUNG, surge.estimate))
        afr, outlook = round_up(np.array([risen, surge.outlook]), baseline_afr).tolist()
        afr = afr if risen else 0.0
    if not may_fall:
        afr, outlook = max(afr, curve.floor_afr), max(outlook, curve.floor_outlook)
    if (afr, outlook) == (curve.floor_afr, curve.floor_outlook):
        return curve
    return dataclasses.replace(curve, floor_afr=afr, floor_outlook=outlook)


def reason_to_publish(old: Curve, new: Curve) -> str | None:
    """None if the new curve says nothing new."""
    if new.floor_afr > old.floor_afr or new.floor_outlook > old.floor_outlook:
        return "sudden rise"
    if new.phases is not old.phases:
        return "more evidence" if new.change_points == old.change_points else "change points"
    same = (
        (new.floor_afr, new.floor_outlook) == (old.floor_afr, old.floor_outlook)
        and new.outlook_factor == old.outlook_factor
        and np.array_equal(new.by_age, old.by_age)
    )
    return None if same else "more evidence"
