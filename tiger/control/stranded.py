"""Frees room where it is needed, when the free space is stranded on too few disks to be used."""

import numpy as np

from tiger.arrays import Flags, Ids
from tiger.control.disks import Access
from tiger.control.moves import NO_MOVES, Cause, Moves
from tiger.control.policy import PolicyParts
from tiger.reliability.safety import Goal
from tiger.reliability.space import Space


def even_out(parts: PolicyParts, ids: Ids, most_bytes: float, rng: np.random.Generator) -> Moves:
    """Shift fragments of these volumes from disks with less than the mean free space to the others.

    No disk passes the mean on its way down, so doing it again and again comes to an end.
    """
    volumes, is_up = parts.volumes, parts.disks.access == Access.UP.value
    mean_bytes, rows, positions = int(parts.disks.free_bytes[is_up].mean()), [], []
    # The extra item stands for NO_DISK, which indexes from the end.
    free_bytes = np.append(np.where(is_up, parts.disks.free_bytes, mean_bytes), mean_bytes)
    roomy = np.flatnonzero(free_bytes > mean_bytes)
    for row, volume in enumerate(ids.tolist()):
        members, size = volumes.members[volume], volumes.fragment_bytes[volume]
        position = free_bytes[members].argmin()
        takers = roomy[free_bytes[roomy] >= mean_bytes + size]
        has_taker = len(takers) > len(members) or not {*takers.tolist()} <= {*members.tolist()}
        if free_bytes[members[position]] < mean_bytes and has_taker:
            free_bytes[members[position]] += size
            rows.append(row)
            positions.append(position)
            if (most_bytes := most_bytes - size) <= 0:
                break
    with parts.manager.withholding(mean_bytes):
        return parts.mover.shift(ids[rows], np.array(positions, np.int64), rng)


def borrow_parities(parts: PolicyParts, ids: Ids, outgrown: Flags) -> Moves:
    """Drop just enough extra parities of healthy volumes that one of `ids` can become the baseline.

    Narrowing that one frees room for the next. The lenders keep the baseline's parities and their
    spread, count as unsafe meanwhile, and are narrowed in their turn.
    """
    catalog, volumes, baseline = parts.catalog, parts.volumes, parts.catalog.baseline
    if not len(ids := ids[outgrown[volumes.scheme[ids]]]) or parts.manager.free_bytes() <= 0:
        return NO_MOVES
    spread = parts.topology.demands.rungs[parts.topology.demands.unexposed_rungs - 1].spread
    has_extra = (catalog.one_less_parity >= 0) & (catalog.n - catalog.k > baseline.parities)
    idle = parts.inspector.idle(outgrown & has_extra)
    any_risk = Goal(parts.disks.afr, parts.disks.afr, 0.0, True)
    lenders = parts.mover.keeping(spread).can_spare_parity(idle, any_risk)
    lasts = volumes.members[lenders, catalog.n[volumes.scheme[lenders]] - 1]
    # A quarter more, for the padding of chunks to whole blocks.
    short_bytes = 1.25 * volumes.user_bytes[ids].min() / baseline.k - parts.disks.view().free_bytes
    limits = [baseline.parities] * len(spread.units)
    chosen: list[int] = []
    for disk in np.argsort(short_bytes, kind="stable").tolist():
        if Space((short_bytes <= 0).astype(np.int64), spread.units).places(limits) >= baseline.n:
            return parts.mover.drop_parity(np.array(chosen, np.int32), Cause.LEVELLING)
        lent_bytes = volumes.fragment_bytes[lenders[lasts == disk]].cumsum()
        if 0 < short_bytes[disk] <= lent_bytes.max(initial=0):
            count = lent_bytes.searchsorted(short_bytes[disk]) + 1
            chosen += lenders[lasts == disk][:count].tolist()
            short_bytes[disk] = 0
    return NO_MOVES
