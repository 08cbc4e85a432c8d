"""The health inspector: rechecks the volumes that a failure, a move or a change of AFR touched."""

from enum import IntFlag

import numpy as np

from tiger.arrays import Flags, Floats, Ids, Ints, kernel
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.volumes import Volumes
from tiger.reliability.safety import Rules, gather_afrs, is_lost, plainly_safe_afr, reaches


class Health(IntFlag):
    """What is wrong with a volume. Zero is healthy."""

    DEGRADED = 1
    """A fragment is on a failed disk."""
    DRAINING = 2
    """A fragment is on a retired disk."""
    UNSAFE = 4
    """It misses its MTTDL target at planning AFRs."""
    NEAR_RISK = 8
    """By the outlook it is close to missing the target or the reconstruction limit."""
    LOST = 16
    """Too many fragments failed to rebuild it. No other flag is set with this one."""


UNDER_PROTECTED = int(Health.DEGRADED | Health.DRAINING | Health.UNSAFE | Health.LOST)
_FEW_DISKS = 1000
_MOST_VOLUMES_SHARE = 0.05
"""With this share of the disks suspect, the index would name most volumes, and slowly."""


class Inspector:
    def __init__(self, config: Config, catalog: Catalog, disks: Disks, volumes: Volumes) -> None:
        self._scale = 1 + config.near_risk_margin
        self._catalog, self._disks, self._volumes = catalog, disks, volumes
        self._safe_totals = plainly_safe_afr(catalog.rules) / self._scale * catalog.n
        self._found = 0
        self.checks = 0
        """How many times a volume has been checked."""

    def suspect(self, disks: Ids) -> None:
        """These disks failed, retired or became riskier."""
        volumes = self._volumes
        if len(disks) < max(_FEW_DISKS, _MOST_VOLUMES_SHARE * len(self._disks.live)):
            volumes.flag_on_disks(disks, volumes.unchecked)
        else:
            volumes.unchecked |= volumes.live

    def reconsider(self) -> None:
        """Some AFR fell, which can only cure a volume."""
        self._volumes.unchecked |= self._volumes.health != 0

    def inspect(self) -> None:
        """Bring `volumes.health` up to date."""
        volumes, disks = self._volumes, self._disks
        if not volumes.unchecked.any():
            return
        self.checks += int(np.count_nonzero(volumes.unchecked))
        ids = _pass_the_plainly_safe(
            volumes.unchecked,
            volumes.health,
            volumes.scheme,
            volumes.members,
            self._catalog.n,
            self._safe_totals,
            disks.outlook,
        )
        volumes.health[ids] = _diagnose(
            self._catalog.rules,
            self._catalog.patterns,
            volumes.scheme,
            volumes.members,
            ids,
            (disks.afr, disks.outlook),
            disks.state,
            self._scale,
        )
        self._found = int(np.bitwise_or.reduce(volumes.health))

    def volumes_with(self, trouble: Health) -> Ids:
        """Volumes in this trouble that no planned move involves yet."""
        self.inspect()
        if not self._found & int(trouble):
            return np.zeros(0, np.int32)
        volumes = self._volumes
        ids = np.flatnonzero(volumes.health & int(trouble) != 0).astype(np.int32)
        return volumes.unplanned(ids)


@kernel
def _pass_the_plainly_safe(
    unchecked: Flags,
    health: Ids,
    scheme: Ids,
    members: Ids,
    n: Ints,
    safe_totals: Floats,
    outlook: Floats,
) -> Ints:
    """The mean-AFR shortcut. Returns the volumes that it cannot pass; a dead disk fails it."""
    doubtful, count = np.empty(len(unchecked), np.int64), 0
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
            unchecked[volume], health[volume], doubtful[count] = False, 0, volume
            count += even + odd > safe_totals[scheme[volume]]
    return doubtful[:count]


@kernel
def _diagnose(
    rules: Rules,
    patterns: Ints,
    scheme: Ids,
    members: Ids,
    ids: Ints,
    afrs: tuple[Floats, Floats],
    state: Ids,
    scale: float,
) -> Ids:
    planning, outlook = afrs
    health = np.zeros(len(ids), np.int32)
    own, failed = np.empty(members.shape[1]), np.empty(members.shape[1], np.bool_)
    for row, volume in enumerate(ids):
        rule = rules[scheme[volume]]
        for position in range(rule.n):
            failed[position] = state[members[volume, position]] == DiskState.FAILED.value
            if failed[position]:
                health[row] |= Health.DEGRADED.value
            elif state[members[volume, position]] == DiskState.RETIRED.value:
                health[row] |= Health.DRAINING.value
        if health[row] & Health.DEGRADED.value and is_lost(rule, patterns, failed):
            health[row] = Health.LOST.value
            continue
        gather_afrs(members[volume], rule.n, outlook, own)
        if not reaches(rule, patterns, own, scale, True):
            health[row] |= Health.NEAR_RISK.value
            gather_afrs(members[volume], rule.n, planning, own)
            if not reaches(rule, patterns, own, 1.0, False):
                health[row] |= Health.UNSAFE.value
    return health
