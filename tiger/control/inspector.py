"""The health inspector: rechecks the volumes that a failure, a move or a change of AFR touched."""

from enum import IntFlag

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Access, Disks
from tiger.control.topology import Topology
from tiger.control.volumes import Volumes
from tiger.reliability.safety import (
    Goal,
    Rule,
    Rules,
    Spread,
    keeps_spread,
    plainly_safe_afr,
    reaches_goal,
    survives,
)


class Health(IntFlag):
    """What is wrong with a volume. Zero is healthy."""

    DEGRADED = 1
    """It needs a rebuild: a disk failed, or is down and may not be waited for."""
    DRAINING = 2
    """A fragment is on a retired disk."""
    UNSAFE = 4
    """It misses its MTTDL target at planning AFRs."""
    NEAR_RISK = 8
    """It is close to the reconstruction limit, or by the outlook to missing the target."""
    LOST = 16
    """Too many fragments failed to rebuild it. No other flag is set with this one."""
    DRAIN_DUE = 32
    """A retired disk's time is up."""
    CROWDED = 64
    """A host, rack or datacenter holds more of its fragments than the settings allow."""
    DOWN = 128
    """A fragment is on a disk that is down."""
    NO_PARITY = 256
    """With the disks that are down, one more loss could leave it unreadable."""
    UNREADABLE = 512
    """It cannot be read, and so not moved, until a disk comes back."""


UNDER_PROTECTED = int(
    Health.DEGRADED | Health.DRAIN_DUE | Health.UNSAFE | Health.LOST | Health.DOWN
)
_BY_AFR = int(Health.UNSAFE | Health.NEAR_RISK)
_FEW_DISKS = 1000
_MOST_VOLUMES_SHARE = 0.05
"""With this share of the disks suspect, the index would name most volumes, and slowly."""


class Inspector:
    def __init__(
        self, config: Config, catalog: Catalog, disks: Disks, volumes: Volumes, topology: Topology
    ) -> None:
        self._scale = 1 + config.near_risk_margin
        self._catalog, self._disks, self._volumes = catalog, disks, volumes
        self._safe_totals = plainly_safe_afr(catalog.rules) / self._scale * catalog.n
        self._topology, self._standard = topology, (0, 0, 0, 0)
        self._found = 0
        self.checks = 0
        """How many times a volume's AFRs have been checked."""

    def suspect(self, disks: Ids) -> None:
        """These disks became riskier."""
        volumes = self._volumes
        if len(disks) < max(_FEW_DISKS, _MOST_VOLUMES_SHARE * len(self._disks.live)):
            volumes.flag_on_disks(disks, volumes.unchecked)
        else:
            volumes.unchecked |= volumes.live

    def suspect_access(self, disks: Ids) -> None:
        """These disks failed, retired, went down, came back or ran out of time."""
        self._volumes.flag_on_disks(disks, self._volumes.disturbed)

    def reconsider(self) -> None:
        """Some AFR fell, which can only cure a volume."""
        self._volumes.unchecked |= self._volumes.health & _BY_AFR != 0

    def inspect(self) -> None:
        """Bring `volumes.health` and `volumes.exposed` up to date."""
        volumes, disks, catalog = self._volumes, self._disks, self._catalog
        level, spread, judged, *_ = self._topology.demands
        standard = level, spread.spare_parities, len(spread.units), len(judged.units)
        if standard != self._standard:
            self._standard, volumes.disturbed[:] = standard, volumes.live
        placed = volumes.scheme, volumes.members, volumes.health
        if volumes.disturbed.any():
            ids = np.flatnonzero(volumes.disturbed)
            volumes.disturbed[ids], volumes.unchecked[ids] = False, True
            volumes.exposed[ids] = _check_placement(
                catalog.rules, catalog.patterns, placed, ids, disks.access, spread, judged
            )
        if volumes.unchecked.any():
            self.checks += int(np.count_nonzero(volumes.unchecked))
            ids = _pass_the_plainly_safe(
                volumes.unchecked, placed, catalog.n, self._safe_totals, disks.outlook
            )
            soon, now = (
                Goal(disks.outlook, disks.afr, self._scale, True),
                Goal(disks.afr, disks.afr, 1.0, False),
            )
            _check_afrs(catalog.rules, catalog.patterns, placed, ids, soon, now)
            self._found = int(np.bitwise_or.reduce(volumes.health))

    def volumes_with(self, trouble: Health, but_not: int = 0) -> Ids:
        """Volumes in this trouble that no planned move involves yet."""
        self.inspect()
        if not self._found & int(trouble):
            return np.zeros(0, np.int32)
        volumes = self._volumes
        ids = np.flatnonzero(volumes.health & int(trouble) != 0).astype(np.int32)
        return volumes.unplanned(ids[volumes.health[ids] & int(but_not) == 0])

    def unenforced_survivals(self, schemes: Ids, members: Ids) -> Ints:
        """For each row of disks: how many of the levels that `auto` gave up it survives anyway."""
        catalog, units = self._catalog, self._topology.demands.unenforced
        if not len(units):
            return np.zeros(len(members), np.int64)
        return _count_survivals(catalog.rules, catalog.patterns, schemes, members, units)


@kernel
def _count_survivals(rules: Rules, patterns: Ints, schemes: Ids, members: Ids, units: Ids) -> Ints:
    counts, failed = np.zeros(len(members), np.int64), np.zeros(members.shape[1], np.bool_)
    for row in range(len(members)):
        for level in range(len(units)):
            labels = units[level : level + 1]
            counts[row] += not _is_exposed(
                rules[schemes[row]], patterns, members[row], failed, labels
            )
    return counts


@kernel
def _check_placement(
    rules: Rules,
    patterns: Ints,
    placed: tuple[Ids, Ids, Ids],
    ids: Ints,
    access: Ids,
    spread: Spread,
    judged: Spread,
) -> Flags:
    """Set what the disks' state and place mean for health. Returns which volumes are exposed."""
    (scheme, members, health), exposed = placed, np.zeros(len(ids), np.bool_)
    failed, lost = np.empty(members.shape[1], np.bool_), np.empty(members.shape[1], np.bool_)
    for row, volume in enumerate(ids):
        rule, disks, flaws = rules[scheme[volume]], members[volume], 0
        for position in range(rule.n):
            state = access[disks[position]]
            failed[position], lost[position] = (
                state == Access.FAILED.value,
                state >= Access.DOWN.value,
            )
            flaws |= Health.DEGRADED.value * (state >= Access.GIVEN_UP.value)
            flaws |= Health.DOWN.value * (lost[position] and not failed[position])
            flaws |= Health.DRAINING.value * (Access.DRAINING.value <= state < Access.DOWN.value)
            flaws |= Health.DRAIN_DUE.value * (state == Access.DRAIN_DUE.value)
        if flaws and not survives(rule, patterns, failed, 0):
            health[volume] = Health.LOST.value
            continue
        if flaws & Health.DOWN.value and not survives(rule, patterns, lost, 1):
            readable = survives(rule, patterns, lost, 0)
            flaws |= Health.NO_PARITY.value | Health.DEGRADED.value
            flaws |= Health.UNREADABLE.value * (not readable)
        for position in range(rule.n if len(spread.units) else 0):
            if not keeps_spread(rule, patterns, disks, disks[position], spread, lost):
                flaws |= Health.CROWDED.value
                break
        health[volume] = flaws
        if flaws or len(judged.units) > len(spread.units):
            exposed[row] = _is_exposed(rule, patterns, disks, failed, judged.units)
    return exposed


@kernel
def _is_exposed(rule: Rule, patterns: Ints, members: Ids, failed: Flags, units: Ids) -> bool:
    """Whether the loss of one unit, on top of the failed disks, would destroy the volume."""
    lost = np.empty(rule.n, np.bool_)
    for labels in units:
        for position in range(rule.n):
            unit = labels[members[position]]
            for other in range(rule.n):
                lost[other] = failed[other] or (unit >= 0 and labels[members[other]] == unit)
            if not survives(rule, patterns, lost, 0):
                return True
    return not survives(rule, patterns, failed, 1)


@kernel
def _pass_the_plainly_safe(
    unchecked: Flags, placed: tuple[Ids, Ids, Ids], n: Ints, safe_totals: Floats, outlook: Floats
) -> Ints:
    """The mean-AFR shortcut. Returns the volumes that it cannot pass; a dead disk fails it."""
    (scheme, members, health), doubtful, count = placed, np.empty(len(unchecked), np.int64), 0
    for volume in range(len(unchecked)):
        if unchecked[volume]:
            width = np.uint32(n[scheme[volume]])
            # Two sums, since each addition has to wait for the one before.
            even = odd = 0.0
            for position in range(1, width, 2):
                even += outlook[np.uint32(members[volume, position - 1])]
                odd += outlook[np.uint32(members[volume, position])]
            if width % 2:
                even += outlook[np.uint32(members[volume, width - 1])]
            unchecked[volume], doubtful[count] = False, volume
            health[volume] &= ~_BY_AFR
            count += even + odd > safe_totals[scheme[volume]]
    return doubtful[:count]


@kernel
def _check_afrs(
    rules: Rules, patterns: Ints, placed: tuple[Ids, Ids, Ids], ids: Ints, soon: Goal, now: Goal
) -> None:
    scheme, members, health = placed
    afrs = np.empty(members.shape[1])
    for volume in ids:
        rule, disks = rules[scheme[volume]], members[volume]
        if health[volume] == Health.LOST.value:
            continue
        if not reaches_goal(rule, patterns, disks, soon, afrs):
            health[volume] |= Health.NEAR_RISK.value
        # A retired disk has no outlook, but its planning AFR counts until it is drained.
        is_doubtful = health[volume] & (Health.NEAR_RISK.value | Health.DRAINING.value)
        if is_doubtful and not reaches_goal(rule, patterns, disks, now, afrs):
            health[volume] |= _BY_AFR
