"""Says why each volume that is in trouble was left with no move."""

import numpy as np

from tiger.arrays import Ids, Ints
from tiger.control.disks import Access
from tiger.control.inspector import Health
from tiger.control.moves import Cause
from tiger.control.policy import PolicyParts
from tiger.reliability.constraints import Obstacle
from tiger.reliability.space import Space


class Obstacles:
    """The obstacles of one plan. A volume with several flaws gets the obstacle of the worst."""

    def __init__(self, parts: PolicyParts) -> None:
        self._parts = parts
        self._found: list[tuple[Ids, Ints | Obstacle]] = []

    def note(self, ids: Ids, cause: Cause, deferred: Ids) -> None:
        """These volumes still have the flaw whose moves have this cause."""
        if not len(ids):
            return
        parts, volumes, catalog = self._parts, self._parts.volumes, self._parts.catalog
        demands, up = parts.topology.demands, parts.disks.access == Access.UP.value
        may_expose = cause == Cause.FAILURE or not parts.topology.is_required
        rung = demands.rungs[-1 if may_expose and cause != Cause.EXPOSED else demands.best_rung]
        classes = catalog.class_number[volumes.scheme[ids]]
        has_units = np.isin(classes, catalog.class_number[rung.fitting])
        is_bearable = catalog.tolerated_afr >= parts.disks.outlook[up].mean() if up.any() else False
        has_scheme = np.isin(classes, catalog.class_number[rung.fitting & is_bearable])
        if cause == Cause.EXPOSED and len(deferred):
            # No budget would help on rungs that are too small for the data.
            first = parts.topology.first_rung_for(parts.manager.user_bytes)
            least_bytes = parts.allocator.fragment_bytes()
            room = Space(parts.disks.free_bytes, rung.spread.units, least_bytes)
            if not parts.topology.holds(room, rung.spread).any():
                deferred = deferred[volumes.rung[deferred] > first]
        reasons = {
            Obstacle.IO_CAP: np.isin(ids, deferred),
            Obstacle.TOO_FEW_UNITS: ~has_units,
            Obstacle.DISKS_DOWN: np.full(len(ids), (parts.disks.free_bytes[~up] > 0).any()),
            Obstacle.NO_SAFE_SCHEME: ~has_scheme & (cause in (Cause.UNSAFE, Cause.NEAR_RISK)),
        }
        self._found.append((ids, np.select([*reasons.values()], [*reasons], Obstacle.NO_ROOM)))

    def record(self) -> None:
        """Bring `volumes.blocked_by` up to date."""
        inspector, volumes = self._parts.inspector, self._parts.volumes
        found = [(inspector.volumes_with(Health.DOWN), Obstacle.DISKS_DOWN), *self._found]
        if self._parts.topology.demands.best_rung >= self._parts.topology.demands.unexposed_rungs:
            found.append((np.flatnonzero(volumes.exposed).astype(np.int32), Obstacle.TOO_FEW_UNITS))
        if not (any(len(ids) for ids, _ in found) or np.count_nonzero(volumes.blocked_by)):
            return
        before = volumes.blocked_by.copy()
        volumes.blocked_by[:] = Obstacle.NONE
        for ids, reasons in reversed(found):
            volumes.blocked_by[ids] = np.where(volumes.planned[ids], Obstacle.NONE, reasons)
        volumes.unsaved |= volumes.blocked_by != before
