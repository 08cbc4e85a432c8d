"""The allocator: picks disks and schemes from the placement policy's proposals."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.placement.policy import NO_DISK, PlacementPolicy
from tiger.reliability.constraints import Constraint
from tiger.reliability.ordering import arrange_disks
from tiger.reliability.safety import NO_SCHEME, Goal, Rules, cheapest_safe, gather_afrs, reaches

PROBES = 32
"""So many proposals tell what the disks allow."""
_MIN_FRAGMENTS = 2048
"""A fleet is cut into at least this many fragments, so that one volume is a small part of it."""
_MIN_FRAGMENT_BYTES = 4096
_WORTH_MOVING = 1.25
"""How many times riskier than the other one of two disks must be, to swap between them."""
_OFFERS = 12


class Need(IntEnum):
    """What a request settles for when no scheme fits with headroom."""

    OPTIONAL = 0
    SAFE = 1
    """A scheme that is safe today."""
    ANY = 2
    """The baseline or its like, even if it misses the target."""


class Swap(IntEnum):
    """Which disk may take the place of another."""

    ANY = 0
    SAFER = 1
    RISKIER = 2


@dataclass(frozen=True)
class Request:
    """The volumes that some data may go to."""

    need: Need
    data_class: str = DEFAULT_CLASS
    max_overhead: float = math.inf
    keep_free_bytes: float = 0.0
    """New volumes leave this much of the cluster's space alone."""
    allowed: Flags | None = None
    """The disks that may be used, where not all may."""
    constraint: Constraint | None = None
    """Why a new volume has its scheme, where the reason is the caller's."""


class Proposals(NamedTuple):
    schemes: Ids
    """NO_SCHEME for a row of disks that bears none."""
    members: Ids
    constraints: Ids


class Allocator:
    def __init__(
        self, config: Config, catalog: Catalog, disks: Disks, placement: PlacementPolicy
    ) -> None:
        self._config, self._catalog, self._disks = config, catalog, disks
        self._placement = placement

    def fragment_bytes(self) -> int:
        """The configured size, halved while the fleet is small or its disks would waste much."""
        capacities, total = self._disks.live_by_capacity, self._disks.total_capacity_bytes
        allowed_waste = total * (1 - self._config.fullness) / 3
        size = self._config.fragment_bytes
        while size >= 2 * _MIN_FRAGMENT_BYTES and (
            total < _MIN_FRAGMENTS * size
            or sum(capacity % size * count for capacity, count in capacities.items())
            > allowed_waste
        ):
            size //= 2
        return max(1, min(size, total // _MIN_FRAGMENTS))

    def usual_overhead(self, data_class: str, rng: np.random.Generator) -> float:
        """The median overhead that a new volume would get today."""
        request = Request(Need.OPTIONAL, data_class)
        schemes = self.propose(PROBES, self.fragment_bytes(), request, rng).schemes
        overheads = np.where(schemes == NO_SCHEME, np.inf, self._catalog.overhead[schemes])
        return float(np.sort(overheads)[PROBES // 2])

    def propose(
        self, count: int, fragment_bytes: int, request: Request, rng: np.random.Generator
    ) -> Proposals:
        """Algorithm 1 of the Tiger paper, on `count` rows of disks with room."""
        catalog, disks, menu = self._catalog, self._disks, self._catalog.menu(request.data_class)
        drawn = np.full((count, catalog.width), NO_DISK, np.int32)
        width = int(catalog.n[menu].max())
        view = disks.view(request.allowed)
        drawn[:, :width] = self._placement.stripes(view, count, width, fragment_bytes, rng)
        menus = menu, catalog.fallbacks(request.data_class)
        afrs, scale = (disks.afr, disks.outlook), 1 + self._config.headroom

        def choose(rows: Ids) -> tuple[Ids, Ids]:
            need = int(request.need)
            return _choose(catalog.rules, catalog.patterns, menus, rows, afrs, scale, need)

        rows = drawn.copy()
        schemes, constraints = choose(rows)
        # Under a code that is not MDS, safety depends on which disk holds which symbol.
        for scheme in menu[~catalog.is_mds[menu]][::-1]:
            entry = catalog.entries[scheme]
            arranged = arrange_disks(entry.code, drawn, disks.outlook, entry.repair_hours)
            chosen, why = choose(arranged)
            better = catalog.overhead[scheme] <= catalog.overhead[schemes]
            take = (chosen == scheme) & (better | (schemes == NO_SCHEME))
            rows[take], schemes[take], constraints[take] = arranged[take], scheme, why[take]
        schemes[catalog.overhead[schemes] > request.max_overhead] = NO_SCHEME
        if request.constraint or not catalog.adaptive[menu[0]]:
            constraints[:] = request.constraint or Constraint.POLICY
        return Proposals(schemes, rows, constraints)

    def replace(
        self,
        schemes: Ids,
        members: Ids,
        positions: Ints,
        fragment_bytes: Ints,
        swap: Swap,
        goal: Goal,
        allowed: Flags | None,
        rng: np.random.Generator,
    ) -> Ids:
        """For one position in each row of `members`, a disk or NO_DISK. All of them fit at once."""
        kept, view = members.copy(), self._disks.view(allowed)
        kept[np.arange(len(kept)), positions] = NO_DISK
        # Nearly any disk will do in place of a dead one.
        tries = _OFFERS // 2 if swap == Swap.ANY else _OFFERS
        offers = self._placement.replacements(view, kept, tries, fragment_bytes, rng)
        catalog, space = self._catalog, (view.free_bytes, fragment_bytes)
        rules = catalog.rules[schemes]
        return _accept(rules, catalog.patterns, members, positions, offers, space, int(swap), goal)


@kernel
def _choose(
    rules: Rules,
    patterns: Ints,
    menus: tuple[Ints, Ints],
    rows: Ids,
    afrs: tuple[Floats, Floats],
    scale: float,
    need: int,
) -> tuple[Ids, Ids]:
    """A scheme and its constraint for each row, which is cut to the disks that the scheme uses."""
    (menu, fallbacks), (planning, outlook) = menus, afrs
    schemes, constraints = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    for row in range(len(rows)):
        disks = rows[row, : (rows[row] != NO_DISK).sum()]
        scheme, constraint = cheapest_safe(rules, patterns, menu, outlook[disks], scale)
        if scheme == NO_SCHEME and need >= Need.SAFE.value:
            scheme, constraint = cheapest_safe(rules, patterns, menu, planning[disks], 1.0)
        if scheme == NO_SCHEME and need == Need.ANY.value:
            for fallback in fallbacks:
                if scheme == NO_SCHEME and rules[fallback].n <= len(disks):
                    scheme = fallback
        if scheme != NO_SCHEME:
            rows[row, rules[scheme].n :] = NO_DISK
        schemes[row], constraints[row] = scheme, constraint
    return schemes, constraints


@kernel
def _accept(
    rules: Rules,
    patterns: Ints,
    members: Ids,
    positions: Ints,
    offers: Ids,
    space: tuple[Ints, Ints],
    swap: int,
    goal: Goal,
) -> Ids:
    """The first offer that reaches the goal, or else the safest."""
    (free_bytes, sizes), afrs = space, goal.afrs
    targets, stripe_afrs = np.full(len(members), NO_DISK, np.int32), np.empty(members.shape[1])
    for row in range(len(members)):
        rule, position = rules[row], positions[row]
        is_new_position = members[row, position] == NO_DISK
        gather_afrs(members[row], rule.n - is_new_position, afrs, stripe_afrs)
        leaving, chosen = stripe_afrs[position], NO_DISK
        for disk in offers[row]:
            if disk == NO_DISK or free_bytes[disk] < sizes[row]:
                continue
            if swap == Swap.SAFER.value and afrs[disk] * _WORTH_MOVING > leaving:
                continue
            if swap == Swap.RISKIER.value and afrs[disk] < leaving * _WORTH_MOVING:
                continue
            if chosen != NO_DISK and afrs[disk] >= afrs[chosen]:
                continue
            stripe_afrs[position] = afrs[disk]
            if reaches(rule, patterns, stripe_afrs, goal.scale, goal.within_limit):
                chosen = disk
                break
            if swap != Swap.RISKIER.value:
                chosen = disk
        if chosen != NO_DISK:
            targets[row] = chosen
            free_bytes[chosen] -= sizes[row]
    for row in range(len(members)):
        if targets[row] != NO_DISK:
            free_bytes[targets[row]] += sizes[row]
    return targets
