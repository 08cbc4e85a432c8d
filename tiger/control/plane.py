"""The control plane, and the path of one day through it.

fleet day → learner → change points → inspector → plan → rate limiter → commit → directory
"""

import datetime
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fleetlogs.days import Deployment, FleetDay, Reading
from tiger.afr.learner import Learner
from tiger.afr.states import STATES
from tiger.afr.surge import DISK_DAYS
from tiger.afr.warnings import Warnings
from tiger.arrays import Floats, Ids
from tiger.config import Config
from tiger.control import metrics
from tiger.control.allocator import Allocator
from tiger.control.catalog import Catalog
from tiger.control.contents import Contents
from tiger.control.disks import Access, Disks, DiskState
from tiger.control.inspector import Inspector
from tiger.control.metrics import DayMetrics, DayRecord
from tiger.control.mover import Mover
from tiger.control.moves import Moves, join
from tiger.control.policy import PolicyParts, RedundancyPolicy
from tiger.control.rate_limiter import RateLimiter, bandwidth_bytes
from tiger.control.reorganizer import Reorganizer
from tiger.control.room import RoomFinder
from tiger.control.topology import Topology
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.errors import InputError
from tiger.placement.function import FunctionPlacement, Placement
from tiger.placement.registry import placement_policy

PolicyFactory = Callable[[PolicyParts], RedundancyPolicy]


class ControlPlane:
    """A day is `observe`, then `manager.commit` for each of `plans`, then `close_day`."""

    def __init__(
        self,
        config: Config,
        policy: PolicyFactory = Reorganizer,
        *,
        learner: Learner | None = None,
        placement: Placement | None = None,
        contents: Callable[[Catalog, Volumes, VolumeManager], Contents] = Contents,
        drain_days: int | None = None,
    ) -> None:
        """`drain_days` stands in for the setting, for a driver that paces drains itself."""
        self.config = config
        self.catalog = catalog = Catalog(config)
        self.disks = disks = Disks()
        self.volumes = volumes = Volumes(catalog.width, len(catalog.entries))
        self.learner = learner or Learner(config)
        self.warnings = Warnings(config)
        self.topology = topology = Topology(config, catalog, disks)
        self.inspector = inspector = Inspector(config, catalog, disks, volumes, topology)
        proposer = FunctionPlacement(placement, disks) if placement else placement_policy(config)
        allocator = Allocator(config, catalog, disks, topology, proposer)
        self.manager = manager = VolumeManager(catalog, disks, volumes)
        self.room = room = RoomFinder(
            catalog, disks, volumes, topology, inspector, allocator, manager
        )
        held = contents(catalog, volumes, manager)
        self.mover = mover = Mover(
            config, catalog, disks, volumes, topology, allocator, manager, room, held
        )
        self.policy_state: dict[str, Any] = {}
        state = config, catalog, disks, volumes, self.learner, topology
        self.policy = policy(
            PolicyParts(*state, inspector, allocator, manager, room, mover, self.policy_state)
        )
        self._drain_days = config.drain_days if drain_days is None else drain_days
        self.unsaved_days: list[DayRecord] = []
        self._limiter, self._today = RateLimiter(0), FleetDay(datetime.date.min)
        self._by_model = np.zeros((0, 3))

    @property
    def day(self) -> int:
        """The ordinal of the last date observed, or 0."""
        return self.manager.day

    def renew_budget(self) -> None:
        """Allow another day's worth of IO for the moves that can wait."""
        self._limiter = RateLimiter(self.budget_bytes())

    def budget_bytes(self) -> float:
        return self.config.transition_io_cap * bandwidth_bytes(self.config, len(self.disks.live))

    def observe(self, today: FleetDay) -> None:
        """Take in a day's events, learn from them, and mark the volumes that they touch."""
        day, disks = today.date.toordinal(), self.disks
        if self.day and day != self.day + 1:
            expected = datetime.date.fromordinal(self.day + 1)
            raise InputError(f"the next day is {expected}, not {today.date}: give days in order")
        self.manager.day, self.manager.today, self._today = day, [], today
        self.end_disks(disks.find(today.retired), DiskState.RETIRED)
        if today.deployed:
            self.deploy(today.deployed)
        if today.returned:
            disks.regain_sight(disks.find(today.returned), day)
        if today.missing:
            disks.lose_sight(disks.find(today.missing), day)
        if self.config.smart and (today.readings or len(self.warnings.state)):
            self._heed_readings(today.readings)
        failed = disks.find(today.failed)
        self._by_model = self.learner.observe(day, disks.sightings(failed))
        self.renew_budget()
        self.end_disks(failed, DiskState.FAILED)
        self.end_drains()
        self.follow_curves()

    def _heed_readings(self, readings: Sequence[Reading]) -> None:
        disks, warnings = self.disks, self.warnings
        warnings.cover(len(disks))
        lives = disks.model, disks.ended_day, disks.state == DiskState.FAILED
        self.follow_warnings(warnings.begin_day(self.day, *lives, len(disks.models.names)))
        if readings:
            warnings.read(self.day, disks.find(reading.serial for reading in readings), readings)

    def follow_warnings(self, ids: Ids) -> None:
        """Give these disks the AFR of their state, and have their volumes rechecked."""
        self.disks.adjust(ids, *self.warnings.adjustments(ids, self.disks.model[ids]))
        self.inspector.suspect(ids)

    def warning_of(self, disk: int) -> str | None:
        return STATES[self.warnings.state[disk]] if self.disks.extra[disk] else None

    def deploy(self, deployments: Sequence[Deployment]) -> Ids:
        """Add disks. They have an AFR once `follow_curves` or `state_afrs` gives them one."""
        ids = self.disks.deploy(deployments, self.day)
        self.learner.add_models(self.disks.models.names, self.day)
        return ids

    def state_afrs(self, ids: Ids, afrs: Floats) -> None:
        """Give live disks an AFR of their own. NaN hands a disk back to the learner."""
        self.disks.state_afrs(ids, afrs)
        self.inspector.suspect(ids)
        self.follow_fleet()

    def end_disks(self, ids: Ids, state: DiskState) -> None:
        if len(ids):
            self.disks.end(ids, state, self.day)
            self.inspector.suspect_access(ids)
            self.follow_fleet()

    def end_drains(self, days_ahead: int = 0) -> None:
        """Mark the retired disks whose time is up, today or so many days from now."""
        disks = self.disks
        ids = np.flatnonzero(disks.access == Access.DRAINING.value).astype(np.int32)
        if len(ids := ids[disks.ended_day[ids] <= self.day + days_ahead - self._drain_days]):
            disks.access[ids] = Access.DRAIN_DUE
            self.inspector.suspect_access(ids)

    def follow_curves(self) -> None:
        """Give each disk the AFR of its model and age, and have what changed rechecked."""
        cohorts = self.disks.cohorts
        afrs = self.learner.afrs_of(cohorts.model, cohorts.birth_day, self.day)
        risen, fell = self.disks.set_cohort_afrs(afrs)
        self.inspector.suspect(risen)
        if fell:
            self.inspector.reconsider()
        self.follow_fleet()

    def follow_fleet(self) -> None:
        """Let the targets follow the fleet's mean AFR, after any change of disks or AFRs."""
        if not (self.config.match_baseline_risk and self.disks.live):
            return
        # Disks with no evidence would raise the mean, and so let the known ones be too wide.
        known = self.disks.cohorts.afr != self.config.baseline_afr
        if self.catalog.follow_fleet(*(self.disks.mean(afr, known) for afr in ("afr", "estimate"))):
            self.inspector.suspect_all()

    def plans(
        self, rng: np.random.Generator, limiter: RateLimiter | None = None
    ) -> Iterator[Moves]:
        """Batches of moves by priority, within `limiter` or what is left of today's budget."""
        limiter = self._limiter = limiter or self._limiter
        limiter.deferred_bytes = 0.0
        for moves in self.policy.plans(limiter, rng):
            if len(moves):
                limiter.charge(moves)
                yield moves

    def close_day(self, unplaced_bytes: float = 0) -> DayMetrics:
        """Measure the day as it ends, for the directory."""
        self.inspector.inspect()
        volumes, catalog, today = self.volumes, self.catalog, self._today
        by_scheme = metrics.total_by_scheme(
            volumes.live_ids,
            volumes.scheme,
            volumes.user_bytes,
            volumes.health,
            catalog.k,
            catalog.n,
        )
        count, user_bytes, raw_bytes, under_protected_bytes = by_scheme.sum(0).tolist()
        in_service = len(self.disks.live) + len(today.failed)
        measured = DayMetrics(
            self.day,
            today.partial,
            in_service,
            int(self._by_model[:, DISK_DAYS].sum()),
            len(today.deployed),
            len(today.failed),
            len(today.retired),
            int(count),
            float(self.disks.total_capacity_bytes),
            bandwidth_bytes(self.config, in_service),
            user_bytes,
            raw_bytes,
            float(unplaced_bytes),
            under_protected_bytes,
            float(volumes.user_bytes[volumes.exposed].sum(dtype=float)),
            self._limiter.deferred_bytes,
            catalog.fleet_afr or None,
            self._idle_bytes(),
            *metrics.total_flows(join(self.manager.today)),
        )
        self.unsaved_days.append(DayRecord(measured, self._by_model, by_scheme))
        return measured

    def _idle_bytes(self) -> float:
        """Free space on warned disks, which new data passes over."""
        disks = self.disks
        return float(disks.free_bytes[disks.warned].clip(0).sum()) if self.config.smart else 0.0
