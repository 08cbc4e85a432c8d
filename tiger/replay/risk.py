"""The losses that volumes can expect in a year, beside those of the same data in the baseline."""

import numpy as np

from tiger.control.disks import Access
from tiger.control.plane import ControlPlane
from tiger.reliability.losses import loss_events
from tiger.reliability.savings import relative_risk


def planning_risk(plane: ControlPlane) -> float | None:
    """The relative risk of the data as it lies now, at planning AFRs, with dead disks missing.

    Both sides count whole volumes of `fragment_bytes`, so that part-filled ones weigh less.
    """
    volumes, catalog, disks, ids = plane.volumes, plane.catalog, plane.disks, plane.volumes.live_ids
    if not disks.live:
        return None
    schemes, user_bytes = volumes.scheme[ids], volumes.user_bytes[ids].astype(float)
    whole_bytes = catalog.k[schemes] * float(plane.config.fragment_bytes)
    afrs = np.where(disks.access < Access.DOWN, disks.afr, np.inf)
    placed = schemes, volumes.members[ids], whole_bytes
    events = loss_events(
        catalog.rules, catalog.patterns, placed, afrs, plane.config.sector_error_rate
    )
    years = catalog.baseline_years(disks.mean("afr"))
    baseline_volumes = user_bytes.sum() / (catalog.baseline.k * plane.config.fragment_bytes)
    return relative_risk(float(events @ (user_bytes / whole_bytes)), baseline_volumes / years)
