"""What data saves in space, and what it risks, against keeping it in the baseline's code."""

from typing import overload

import numpy as np

from tiger.arrays import Floats

_NOTHING = 1e-10
"""Rounding fragments up to whole bytes must not make the baseline save a little less than 0."""


@overload
def space_savings(raw_bytes: float, user_bytes: float, baseline_overhead: float) -> float: ...
@overload
def space_savings(raw_bytes: Floats, user_bytes: Floats, baseline_overhead: float) -> Floats: ...
def space_savings(
    raw_bytes: float | Floats, user_bytes: float | Floats, baseline_overhead: float
) -> float | Floats:
    """1 − raw bytes / (the baseline's n / k × user bytes), and 0 where there is no data."""
    baseline_bytes = baseline_overhead * np.asarray(user_bytes, float)
    cost = np.divide(
        raw_bytes, baseline_bytes, out=np.ones_like(baseline_bytes), where=baseline_bytes > 0
    )
    savings = np.where(abs(1 - cost) < _NOTHING, 0.0, 1 - cost)
    return savings if savings.ndim else float(savings)


def relative_risk(loss_events: float, baseline_loss_events: float) -> float | None:
    """Expected losses over those of the same data in the baseline's code. Above 1 is riskier.

    It has six digits, so that the baseline comes to 1 exactly. It is None where there is nothing
    to compare: no data, no failures, or days that were never scored.
    """
    return float(f"{loss_events / baseline_loss_events:.6g}") if baseline_loss_events > 0 else None
