"""The allocator: picks disks and schemes from the placement policy's proposals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tiger.arrays import Flags, Ids, Ints, kernel
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.spreading import Spreader
from tiger.control.topology import Topology, limits_of
from tiger.placement.policy import NO_DISK, DiskView, PlacementPolicy
from tiger.reliability.constraints import Constraint
from tiger.reliability.ordering import arrange_disks
from tiger.reliability.safety import (
    NO_SCHEME,
    Goal,
    Rules,
    Spread,
    cheapest_safe,
    gather_afrs,
    new_tally,
    reaches_goal,
    select_disks,
)
from tiger.reliability.space import Space

PROBES = 32
"""Proposals in a full search. If one in ten would do, they all fail three times in 100."""
_MIN_FRAGMENTS = 2048
"""A fleet is cut into at least this many fragments, so that one volume is a small part of it."""
_MIN_FRAGMENT_BYTES = 4096
"""A disk's sector, below which a smaller fragment saves nothing."""
_WORTH_MOVING = 1.25
"""A fragment moves only to a disk that is this many times safer. AFRs are no more exact."""
_OFFERS = 12
"""Disks offered for one fragment. They include one of the safest quarter 97 times in 100."""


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
    HARMLESS = 2
    """Any that leaves the volume at its goal."""


@dataclass(frozen=True)
class Request:
    """Limits on the volumes, old or new, that some data may be put in."""

    need: Need
    data_class: str = DEFAULT_CLASS
    max_overhead: float = math.inf
    keep_free_bytes: float = 0.0
    """New volumes leave this much of the cluster's space alone."""
    allowed: Flags | None = None
    """The disks that may be used, where not all may."""
    constraint: Constraint | None = None
    """What to record as the reason for a new volume's scheme, if the caller chose it."""
    small_scheme: int = NO_SCHEME
    """For stripes so small that padding to blocks outweighs parity: the widest scheme to use."""
    in_part: bool = False
    """Where room runs out, a volume's data may be split."""
    rungs: range | None = None
    """The topology's rungs to try in turn. Unset, those that new data may have."""
    schemes: Flags | bool = True
    """The schemes that may be used, where not all may."""


class Proposals(NamedTuple):
    schemes: Ids
    """NO_SCHEME for a row of disks on which no scheme is safe."""
    members: Ids
    constraints: Ids


class Allocator:
    def __init__(
        self,
        config: Config,
        catalog: Catalog,
        disks: Disks,
        topology: Topology,
        placement: PlacementPolicy,
    ) -> None:
        self._config, self._catalog, self._disks = config, catalog, disks
        self._topology, self._placement = topology, placement

    def fragment_bytes(self) -> int:
        return fragment_bytes(self._config, self._disks.live_by_capacity)

    def view(self, request: Request) -> DiskView:
        """The disks that a new volume may have. Warned ones count only once the need rises."""
        disks, allowed = self._disks, request.allowed
        if self._config.smart and request.need == Need.OPTIONAL and (warned := disks.warned).any():
            allowed = ~warned & (True if allowed is None else allowed)
        return disks.view(allowed)

    def usual_scheme(
        self,
        data_class: str,
        rng: np.random.Generator,
        rung: int | None = None,
        among: Flags | None = None,
    ) -> int:
        """The median of the schemes that a new volume would get today, or NO_SCHEME."""
        rung = self._topology.demands.best_rung if rung is None else rung
        menu = self._topology.menu(data_class, rung)
        if not len(menu := menu if among is None else menu[among[menu]]):
            return NO_SCHEME
        request = Request(Need.OPTIONAL, data_class)
        schemes = self.propose(PROBES, self.fragment_bytes(), request, menu, rung, rng).schemes
        overheads = np.where(schemes == NO_SCHEME, np.inf, self._catalog.overhead[schemes])
        return int(schemes[np.argsort(overheads, kind="stable")[PROBES // 2]])

    def propose(
        self,
        count: int,
        fragment_bytes: int,
        request: Request,
        menu: Ints,
        rung: int,
        rng: np.random.Generator,
    ) -> Proposals:
        """Run Algorithm 1 with the schemes of `menu` on `count` rows of disks that have room."""
        catalog, disks = self._catalog, self._disks
        spread = self._topology.demands.rungs[rung].spread
        drawn = np.full((count, catalog.width), NO_DISK, np.int32)
        # A unit gets more chunks than a non-MDS code surely survives only if units are too few.
        rules, width = catalog.rules.take(menu), int(catalog.n[menu].max())
        even_share = -(-rules["n"] // self._topology.demands.fewest_units) + spread.spare_parities
        parities = int(even_share.clip(rules["sure_losses"], rules["n"] - rules["k"]).max())
        view = self.view(request)
        space = Space(view.free_bytes, spread.units, fragment_bytes)
        limits = limits_of(space, spread, parities)
        priority = space.units_at_limit(width, limits, fragment_bytes)
        spreader = Spreader(self._placement, view, spread, rng)
        drawn[:, :width] = spreader.stripes(count, width, fragment_bytes, limits, priority)
        fallbacks = catalog.fallbacks(request.data_class)
        menus = menu, fallbacks[np.isin(fallbacks, menu)] if request.need == Need.ANY else menu[:0]
        goals = disks.goal(self._config.headroom), Goal(disks.afr, disks.estimate, 1.0, True)

        def choose(pools: Ids) -> tuple[Ids, Ids, Ids]:
            settles = request.need >= Need.SAFE
            return _choose(catalog.rules, catalog.patterns, menus, pools, goals, spread, settles)

        schemes, rows, constraints = choose(drawn)
        # Under a code that is not MDS, safety depends on which disk holds which symbol.
        for scheme in menu[~catalog.is_mds[menu]][::-1]:
            entry = catalog.entries[scheme]
            chosen, members, why = choose(
                arrange_disks(entry.code, drawn, disks.outlook, entry.repair_hours)
            )
            better = catalog.overhead[scheme] <= catalog.overhead[schemes]
            take = (chosen == scheme) & (better | (schemes == NO_SCHEME))
            rows[take], schemes[take], constraints[take] = members[take], scheme, why[take]
        schemes[catalog.overhead[schemes] > request.max_overhead] = NO_SCHEME
        if request.small_scheme != NO_SCHEME:
            constraints[:] = Constraint.BLOCK_SIZE
        elif request.constraint or not catalog.adaptive[menu[0]]:
            constraints[:] = request.constraint or Constraint.POLICY
        elif menu[0] != catalog.menu(request.data_class)[0]:
            limit = Constraint.FAILURE_DOMAINS if len(spread.units) else Constraint.TOO_FEW_DISKS
            constraints[constraints == Constraint.CHEAPEST.value] = limit
        used = catalog.n[schemes[schemes != NO_SCHEME]]
        if priority is not None and 0 < used.max(initial=0) < width:
            # The disks that every stripe must use depend on its width, which is known only now.
            menu = menu[catalog.n[menu] <= used.max()]
            again = self.propose(count, fragment_bytes, request, menu, rung, rng)
            better = catalog.overhead[again.schemes] <= catalog.overhead[schemes]
            take = (again.schemes != NO_SCHEME) & (schemes != NO_SCHEME) & better
            schemes[take], rows[take] = again.schemes[take], again.members[take]
        return Proposals(schemes, rows, constraints)

    def replace(
        self,
        schemes: Ids,
        members: Ids,
        positions: Ints,
        fragment_bytes: Ints,
        swaps: Ints,
        goal: Goal,
        allowed: Flags | None,
        spread: Spread,
        rng: np.random.Generator,
    ) -> Ids:
        """For one position in each row of `members`, a disk or NO_DISK. All of them fit at once."""
        rules, patterns = self._catalog.rules.take(schemes), self._catalog.patterns
        spreader = Spreader(self._placement, self._disks.view(allowed), spread, rng)
        # Nearly any disk will do in place of a dead one, so half the offers are enough.
        tries = _OFFERS if swaps.any() else _OFFERS // 2
        offers = spreader.offers(rules, patterns, members, positions, fragment_bytes, tries)
        space = spreader.disks.free_bytes, fragment_bytes
        return _accept(rules, patterns, members, positions, offers.copy(), space, swaps, goal)


def fragment_bytes(config: Config, disks_by_capacity: Mapping[int, int]) -> int:
    """The configured size, halved while the fleet is small or its disks would waste much."""
    total = sum(capacity * count for capacity, count in disks_by_capacity.items())
    size, allowed_waste = config.fragment_bytes, total * (1 - config.fullness) / 3
    while size >= 2 * _MIN_FRAGMENT_BYTES and (
        total < _MIN_FRAGMENTS * size
        or sum(capacity % size * count for capacity, count in disks_by_capacity.items())
        > allowed_waste
    ):
        size //= 2
    return max(1, min(size, total // _MIN_FRAGMENTS))


@kernel
def _choose(
    rules: Rules,
    patterns: Ints,
    menus: tuple[Ints, Ints],
    pools: Ids,
    goals: tuple[Goal, Goal],
    spread: Spread,
    settles: bool,
) -> tuple[Ids, Ids, Ids]:
    """For each pool of disks: a scheme, its disks and the limit that kept it from being cheaper.

    It tries the first goal, then the second if the request `settles`, and then the fallbacks.
    """
    (menu, fallbacks), rows = menus, np.empty_like(pools)
    schemes, constraints = np.empty(len(pools), np.int32), np.empty(len(pools), np.int32)
    tally = new_tally(spread, pools.shape[1])
    for row in range(len(pools)):
        pool, members = pools[row], rows[row]
        scheme, why = cheapest_safe(rules, patterns, menu, pool, goals[0], spread, tally, members)
        if scheme == NO_SCHEME and settles:
            scheme, why = cheapest_safe(
                rules, patterns, menu, pool, goals[1], spread, tally, members
            )
        for fallback in fallbacks:
            rule = rules[fallback]
            if (
                scheme == NO_SCHEME
                and select_disks(rule, patterns, pool, spread, tally, members) == rule.n
            ):
                scheme = fallback
        schemes[row], constraints[row] = scheme, why
    return schemes, rows, constraints


@kernel
def _accept(
    rules: Rules,
    patterns: Ints,
    members: Ids,
    positions: Ints,
    offers: Ids,
    space: tuple[Ints, Ints],
    swaps: Ints,
    goal: Goal,
) -> Ids:
    """For each row, the first offered disk that brings it to the goal, or else the safest."""
    (free_bytes, sizes), afrs = space, goal.afrs
    targets, stripe_afrs = np.full(len(members), NO_DISK, np.int32), np.empty(members.shape[1])
    for row in range(len(members)):
        rule, position, swap = rules[row], positions[row], swaps[row]
        disks, source, chosen = members[row], members[row, position], NO_DISK
        leaving = afrs[source]
        if leaving == np.inf and swap == Swap.SAFER.value:
            gather_afrs(disks, rule.n, afrs, stripe_afrs)
            leaving = stripe_afrs[position]
        for disk in offers[row]:
            if disk == NO_DISK or free_bytes[disk] < sizes[row]:
                continue
            if swap == Swap.SAFER.value and afrs[disk] * _WORTH_MOVING > leaving:
                continue
            if chosen != NO_DISK and afrs[disk] >= afrs[chosen]:
                continue
            disks[position] = disk
            if rule.fixed or reaches_goal(rule, patterns, disks, goal, stripe_afrs):
                chosen = disk
                break
            if swap != Swap.HARMLESS.value:
                chosen = disk
        disks[position] = source
        if chosen != NO_DISK:
            targets[row] = chosen
            free_bytes[chosen] -= sizes[row]
    for row in range(len(members)):
        if targets[row] != NO_DISK:
            free_bytes[targets[row]] += sizes[row]
    return targets
