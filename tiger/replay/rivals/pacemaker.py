"""PACEMAKER (OSDI '20): HeART's groups, with transitions that start early and keep to a cap."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tiger.afr.evidence import BIN_DAYS, BINS
from tiger.afr.learner import Learner
from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.config import Config
from tiger.control.inspector import Health
from tiger.control.moves import Cause, IoClass, Moves, join
from tiger.control.plane import ControlPlane
from tiger.control.policy import PolicyParts
from tiger.control.rate_limiter import RateLimiter, bandwidth_bytes
from tiger.placement.policy import NO_DISK
from tiger.replay.rivals.disk_column import DiskColumn
from tiger.replay.rivals.grouped import MIN_INFANCY_DAYS, GroupedPolicy
from tiger.replay.rivals.groups import DEFAULT_GROUP, with_a_class_for_each_group
from tiger.replay.rivals.pacemaker_curves import (
    CANARY_DISKS,
    expected_afrs,
    worst_ahead,
    worst_behind,
)

_THRESHOLD = 0.75
"""Disks leave a group when their AFR is expected to reach this share of what it tolerates."""
_AVERAGE_IO_CAP = 0.01
_STEP_DAYS = 7
"""A model whose canaries all arrive within so many days is deployed in a step, and needs none."""


class Pacemaker(GroupedPolicy):
    """It plans by the curves of Tiger's learner, or if `published` by its paper's own bound."""

    def __init__(self, parts: PolicyParts, *, published: bool) -> None:
        super().__init__(parts)
        self._published = published
        self._moved_day = DiskColumn(parts.disks, parts.memory, "moved_days")

    def plans(self, limiter: RateLimiter, rng: np.random.Generator) -> Iterator[Moves]:
        """Keeps the account that holds the average IO to its cap."""
        parts, state = self.parts, self.parts.memory
        state.setdefault("published", self._is_published())
        if state.get("credited_day") != parts.manager.day:
            earned_bytes = _AVERAGE_IO_CAP * bandwidth_bytes(parts.config, len(parts.disks.live))
            state["credit_bytes"] = state.get("credit_bytes", 0.0) + earned_bytes
            state["credited_day"] = parts.manager.day
        for moves in super().plans(limiter, rng):
            transitions = moves["io_class"] == IoClass.TRANSITION
            state["credit_bytes"] -= float(moves["io_bytes"][transitions].sum(dtype=float))
            yield moves

    def _is_published(self) -> bool:
        """Whether it uses the published bound. A run begun before there was a choice does."""
        state = self.parts.memory
        return bool(state.get("published", self._published or "credited_day" in state))

    def is_review_due(self) -> bool:
        """Whenever a bin of age has filled, and at once if a cheap group's data is unsafe."""
        parts = self.parts
        unsafe = parts.inspector.volumes_with(Health.UNSAFE)
        in_cheap_group = self.groups.of_volumes(unsafe) != DEFAULT_GROUP
        return parts.manager.day % BIN_DAYS == 0 or bool(in_cheap_group.any())

    def regroup(self) -> bool:
        parts = self.parts
        to_join, to_stay = self._afrs_ahead()
        # It heeds the planning AFRs too, so that it is not judged by figures it could not see.
        planning = parts.disks.cohorts.afr
        to_join = np.maximum(to_join / _THRESHOLD, planning * (1 + parts.config.headroom))
        to_stay = np.maximum(to_stay / _THRESHOLD, planning)
        canaries, before = self.canaries(), self.groups.of_disk
        join_at, stay_at = (
            np.where(canaries, DEFAULT_GROUP, self.group_for(afrs)) for afrs in (to_join, to_stay)
        )
        moved_day = self._moved_day.read()
        unpaid = parts.manager.day - moved_day < self._payback_days(parts.disks.capacity_bytes)
        if not self.groups.steer(np.where(unpaid, join_at.clip(max=before), join_at), stay_at):
            return False
        self._moved_day.write(np.where(self.groups.of_disk != before, parts.manager.day, moved_day))
        return True

    def _payback_days(self, capacity_bytes: Floats | Ints) -> Floats:
        """How long a disk must stay put for the IO of emptying it to keep to the average cap."""
        emptying_bytes = 2 * self.parts.config.fullness * capacity_bytes
        return np.asarray(
            emptying_bytes / (_AVERAGE_IO_CAP * bandwidth_bytes(self.parts.config, 1))
        )

    def _afrs_ahead(self) -> tuple[Floats, Floats]:
        """The worst that each cohort expects: until a move has paid for its IO, and soon."""
        parts, evidence = self.parts, self.parts.learner.evidence
        disks, cohorts = parts.disks, parts.disks.cohorts
        model, shape = disks.model, evidence.failures.shape
        capacity_bytes = np.bincount(model, disks.capacity_bytes) / np.bincount(model)
        to_join, to_stay = np.empty(shape), np.empty(shape)
        for number, days in enumerate(self._payback_days(capacity_bytes)):
            afrs = parts.learner.planning[number]
            if self._is_published():
                afrs = expected_afrs(evidence.failures[number], evidence.disk_days[number])
            # Looking back as well keeps a lull in failures from passing for a fall.
            lately = worst_behind(afrs, days, MIN_INFANCY_DAYS)
            to_join[number] = np.maximum(worst_ahead(afrs, days), lately)
            to_stay[number] = worst_ahead(afrs)
        at = cohorts.model, ((parts.manager.day - cohorts.birth_day) // BIN_DAYS).clip(max=BINS - 1)
        return to_join[at], to_stay[at]

    def canaries(self) -> Flags:
        """The first disks of each model that trickles in. They keep the default scheme for life."""
        disks = self.parts.disks
        model, canaries = disks.model, np.zeros(len(disks), bool)
        for number in range(len(disks.models.names)):
            first = np.flatnonzero(model == number)[:CANARY_DISKS]
            arrival_days = np.ptp(disks.deployed_day[first])
            canaries[first] = len(first) < CANARY_DISKS or arrival_days >= _STEP_DAYS
        return canaries

    def follow(
        self, ids: Ids, destinations: Ids, limiter: RateLimiter, rng: np.random.Generator
    ) -> Iterator[Moves]:
        """Unsafe volumes at any cost, then rises within the peak cap, then falls within both."""
        volumes = self.parts.volumes
        unsafe = volumes.health[ids] & Health.UNSAFE != 0
        falling = destinations > self.groups.of_volumes(ids)
        strays = self.groups.strays(ids).sum(1)
        order = np.lexsort((-strays, falling, ~unsafe))
        ids, destinations = ids[order], destinations[order]
        unsafe, falling = unsafe[order], falling[order]
        emptying, costs = self._choose_types(ids, destinations, strays[order])
        # Urgent moves are taken from the budget first, and are never refused.
        over_average = costs.cumsum() > self.parts.memory["credit_bytes"]
        waiting = over_average & falling & ~unsafe
        limiter.deferred_bytes += float(costs[waiting].sum())
        count = max(int(unsafe.sum()), limiter.admit(costs[~waiting], in_parts=False))
        ids, destinations, emptying = ids[:count], destinations[:count], emptying[:count]
        emptied = self._empty_disks(ids[emptying], destinations[emptying], rng)
        rest = volumes.planned[ids] == 0
        yield emptied
        if rest.any():
            yield self._recompute_parities(ids[rest], destinations[rest], limiter, rng)

    def _choose_types(self, ids: Ids, destinations: Ids, strays: Ints) -> tuple[Flags, Floats]:
        """Which volumes take Type 1, as cheaper and with room in their group, and each one's IO."""
        catalog, homes = self.parts.catalog, self.groups.of_volumes(ids)
        fragment_bytes = self.parts.manager.stored_fragment_bytes(ids).astype(float)
        n = catalog.n[self.parts.volumes.scheme[ids]]
        user_bytes = self.parts.volumes.user_bytes[ids]
        overhead = catalog.overhead[self.groups.scheme[destinations]]
        type_1, type_2 = 2 * strays * fragment_bytes, user_bytes * (overhead + 1 - strays / n)
        emptying = type_1 <= type_2
        excess_bytes = -self.shares.spare_bytes(self.shares.usage())
        for group in np.flatnonzero(excess_bytes > 0):
            rows = np.flatnonzero(homes == group)
            raw_bytes = (n * fragment_bytes)[rows]
            emptying[rows[raw_bytes.cumsum() - raw_bytes < excess_bytes[group]]] = False
        return emptying, np.where(emptying, type_1, type_2)

    def _empty_disks(self, ids: Ids, destinations: Ids, rng: np.random.Generator) -> Moves:
        """Type 1: copy the strays to disks that stay in the group. No stripe changes scheme."""
        strays, cause = self.groups.strays(ids), Cause.OVER_PROTECTED
        parts = [
            mover.copy(ids[rows], strays[rows], cause, rng) for mover, rows in self.movers(ids)
        ]
        return self.with_causes(join(parts), ids, destinations)

    def _recompute_parities(
        self, ids: Ids, destinations: Ids, limiter: RateLimiter, rng: np.random.Generator
    ) -> Moves:
        """Type 2: read the data and write new parities. Data already in the new group stays put."""
        moves = self.reencode(ids, destinations, rng)
        members = self.parts.volumes.members[moves["volume"]]
        there = (
            self.groups.of_disk[members] == self.groups.of_volumes(moves["target_volume"])[:, None]
        )
        staying = there.mean(1, where=members != NO_DISK)
        moves["io_bytes"] -= (moves["user_bytes"] * staying).astype(np.int64)
        # A volume that could not go where it was meant to costs more than was admitted.
        spent = np.where(moves["urgent"], 0, moves["io_bytes"]).cumsum(dtype=float)
        left_bytes = limiter.left_bytes - moves["io_bytes"][moves["urgent"]].sum(dtype=float)
        over = (spent > left_bytes) & ~moves["urgent"]
        return self.parts.mover.withdraw(moves, moves["volume"][over])


def pacemaker_plane(config: Config, learner: Learner, *, published: bool = False) -> ControlPlane:
    policy = partial(Pacemaker, published=published)
    return ControlPlane(with_a_class_for_each_group(config), policy, learner=learner)
