"""The health inspector: rechecks the volumes that a failure, a move or a change of AFR touched."""

from enum import IntFlag

import numpy as np

from tiger.arrays import NO_IDS, Flags, Floats, Ids, Ints, States, leaf_kernel
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Access, Disks
from tiger.control.topology import Topology
from tiger.control.volumes import Volumes
from tiger.reliability.mttdl import LEAST_AFR
from tiger.reliability.safety import (
    Goal,
    Rule,
    Rules,
    Spread,
    Tally,
    keeps_spread,
    most_chunks,
    new_tally,
    reaches_goal,
    survives,
    tally_stripe,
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
    URGENT = 1024
    """It misses its target even at the estimates."""


UNDER_PROTECTED = int(
    Health.DEGRADED | Health.DRAIN_DUE | Health.UNSAFE | Health.LOST | Health.DOWN
)
_BY_AFR = int(Health.URGENT | Health.UNSAFE | Health.NEAR_RISK)
_MOST_VOLUMES_SHARE = 0.05
"""Once this share of the disks is suspect, most volumes are, and to check all is quicker than to
look them up."""


class Inspector:
    def __init__(
        self, config: Config, catalog: Catalog, disks: Disks, volumes: Volumes, topology: Topology
    ) -> None:
        self._margin = config.near_risk_margin
        self._catalog, self._disks, self._volumes = catalog, disks, volumes
        self._topology = topology
        self._ladder: tuple[object, ...] = ()
        self._flawed, self._flaws = NO_IDS, 0
        """The volumes that were not healthy at the last inspection, and all their flaws."""
        self.checks = 0
        """How many times a volume's AFRs have been checked."""

    def suspect(self, disks: Ids) -> None:
        """These disks became riskier, so their volumes must be rechecked."""
        if len(disks) < _MOST_VOLUMES_SHARE * len(self._disks.live):
            self._volumes.flag_on_disks(disks, self._volumes.unchecked)
        else:
            self.suspect_all()

    def suspect_all(self) -> None:
        self._volumes.unchecked |= self._volumes.live

    def suspect_access(self, disks: Ids) -> None:
        """These disks failed, retired, went down, came back or ran out of time."""
        self._volumes.flag_on_disks(disks, self._volumes.disturbed)

    def reconsider(self) -> None:
        """Some AFR fell, which can only cure a volume."""
        if self._flaws & _BY_AFR:
            self._volumes.unchecked[self._flawed] = self._volumes.live[self._flawed]

    def inspect(self) -> None:
        """Bring the volumes' `health`, `rung` and `exposed` up to date."""
        volumes, disks, catalog = self._volumes, self._disks, self._catalog
        demands = self._topology.demands
        if (ladder := (demands.level, demands.best_rung, demands.steps)) != self._ladder:
            self._ladder, volumes.disturbed[:] = ladder, volumes.live
        if np.count_nonzero(volumes.disturbed) or np.count_nonzero(volumes.unchecked):
            flawed, width = np.empty_like(volumes.live_ids), catalog.width
            count, self._flaws, checks = _inspect(
                catalog.rules,
                catalog.patterns,
                (volumes.live_ids, volumes.scheme, volumes.members, volumes.health),
                (volumes.disturbed, volumes.unchecked, volumes.exposed, volumes.rung),
                disks.access,
                (demands.units, np.array(demands.steps), demands.best_rung),
                (disks.goal(self._margin), disks.afr),
                (np.empty(width), np.empty(width, bool), new_tally(demands.rungs[0].spread, width)),
                flawed,
            )
            self._flawed, self.checks = flawed[:count], self.checks + checks

    def volumes_with(self, trouble: Health, but_not: int = 0) -> Ids:
        """Volumes in this trouble that no planned move involves yet."""
        self.inspect()
        if not self._flaws & int(trouble):
            return NO_IDS
        health = self._volumes.health[self._flawed]
        wanted = (health & int(trouble) != 0) & (health & int(but_not) == 0)
        return self._volumes.unplanned(self._flawed[wanted])

    def idle(self, schemes: Flags) -> Ids:
        """Volumes of these schemes that have no planned move, and no flaw but their rung."""
        self.inspect()
        ids = self._volumes.of_schemes(schemes)
        return self._volumes.unplanned(ids[self._volumes.health[ids] & ~Health.CROWDED.value == 0])

    def strain(self, ids: Ids) -> Floats:
        """The mean outlook of a volume's disks over what its scheme tolerates."""
        tolerated = self._catalog.tolerated_afr[self._volumes.scheme[ids]].clip(LEAST_AFR)
        return np.asarray(self._volumes.mean_over_disks(ids, self._disks.outlook) / tolerated)


@leaf_kernel
def _inspect(
    rules: Rules,
    patterns: Ints,
    placed: tuple[Ids, Ids, Ids, Ids],
    flags: tuple[Flags, Flags, Flags, States],
    access: States,
    ladder: tuple[Ids, Ints, int],
    goals: tuple[Goal, Floats],
    scratch: tuple[Floats, Flags, Tally],
    flawed: Ids,
) -> tuple[int, int, int]:
    """Lists the `flawed` volumes. Returns their number, all their flaws and the checks made."""
    (ids, scheme, members, health), (disturbed, unchecked, exposed, rung) = placed, flags
    (units, steps, best_rung), (afrs, failed, tally) = ladder, scratch
    count = all_flaws = checks = 0
    for row in range(len(ids)):
        volume = np.uint32(ids[row])
        if disturbed[volume] or unchecked[volume]:
            rule, disks, flaws = rules[scheme[volume]], members[volume], health[volume] & ~_BY_AFR
            if disturbed[volume]:
                flaws = _flaws_of_access(rule, patterns, disks, access, failed, tally.lost)
                is_lost = flaws == Health.LOST.value
                rung[volume] = _rung(rule, patterns, disks, units, steps, tally)
                flaws |= Health.CROWDED.value * (not is_lost and rung[volume] > best_rung)
                is_doubtful = not is_lost and (flaws != 0 or rung[volume] > 0)
                exposed[volume] = is_doubtful and _is_exposed(rule, patterns, failed, tally)
            if flaws != Health.LOST.value:
                flaws |= _flaws_of_afrs(rule, patterns, disks, flaws, goals, afrs)
            health[volume], disturbed[volume], unchecked[volume] = flaws, False, False
            checks += 1
        if health[volume]:
            flawed[count], all_flaws = volume, all_flaws | health[volume]
            count += 1
    return count, all_flaws, checks


@leaf_kernel
def _flaws_of_access(
    rule: Rule, patterns: Ints, members: Ids, access: States, failed: Flags, lost: Flags
) -> int:
    """The flaws that come from disks being failed, down or retired. It also fills in `failed`."""
    flaws = 0
    for position in range(rule.n):
        state = access[members[position]]
        failed[position], lost[position] = state == Access.FAILED.value, state >= Access.DOWN.value
        flaws |= Health.DEGRADED.value * (state >= Access.GIVEN_UP.value)
        flaws |= Health.DOWN.value * (lost[position] and not failed[position])
        flaws |= Health.DRAINING.value * (Access.DRAINING.value <= state < Access.DOWN.value)
        flaws |= Health.DRAIN_DUE.value * (state == Access.DRAIN_DUE.value)
    if flaws and not survives(rule, patterns, failed, 0):
        return Health.LOST.value
    if flaws & Health.DOWN.value and not survives(rule, patterns, lost, 1):
        flaws |= Health.NO_PARITY.value | Health.DEGRADED.value
        flaws |= Health.UNREADABLE.value * (not survives(rule, patterns, lost, 0))
    return flaws


@leaf_kernel
def _flaws_of_afrs(
    rule: Rule, patterns: Ints, members: Ids, flaws: int, goals: tuple[Goal, Floats], afrs: Floats
) -> int:
    """The flaws that come from AFRs. `goals` holds the near-risk goal and the planning AFRs."""
    soon, planning = goals
    is_near = not reaches_goal(rule, patterns, members, soon, afrs)
    # A retired disk has no outlook, but its planning AFR counts until it is drained.
    is_doubtful = is_near or flaws & Health.DRAINING.value != 0
    now = Goal(planning, planning, 1.0, False)
    if is_doubtful and not reaches_goal(rule, patterns, members, now, afrs):
        expected = Goal(soon.load_afrs, soon.load_afrs, 1.0, False)
        return _BY_AFR - Health.URGENT.value * reaches_goal(rule, patterns, members, expected, afrs)
    return Health.NEAR_RISK.value * is_near


@leaf_kernel
def _rung(rule: Rule, patterns: Ints, members: Ids, units: Ids, steps: Ints, tally: Tally) -> int:
    """The first rung whose spread a volume keeps. It leaves the volume in `tally`."""
    tally_stripe(Spread(units, 0), members, tally)
    for rung in range(len(steps) - 1):
        spread, is_kept = Spread(units[: steps[rung, 0]], steps[rung, 1]), True
        for position in range(rule.n):
            is_kept = is_kept and keeps_spread(rule, patterns, spread, tally, position)
        if is_kept:
            return rung
    return len(steps) - 1


@leaf_kernel
def _is_exposed(rule: Rule, patterns: Ints, failed: Flags, tally: Tally) -> bool:
    """Whether the loss of one unit, with the failed disks, would destroy the tallied volume."""
    missing = 0
    for position in range(rule.n):
        missing += failed[position]
    for level in range(len(tally.units)):
        for position in range(rule.n):
            unit = tally.units[level, position]
            if unit >= 0 and most_chunks(tally, level, unit) + missing > rule.sure_losses:
                for other in range(rule.n):
                    tally.lost[other] = failed[other] or tally.units[level, other] == unit
                if not survives(rule, patterns, tally.lost, 0):
                    return True
    return not survives(rule, patterns, failed, 1)
