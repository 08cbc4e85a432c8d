"""Bad sectors, which lose data when a repair must read them and no parity is left to cover them.

They are counted as an expected number and not drawn, so a probe gains from even the least chance.
"""

import math

from tiger.arrays import kernel
from tiger.durability.simulation.layout import NO_GROUP, Stripes
from tiger.durability.simulation.state import MissionSetup, State, back_hours

SECTOR_BYTES = 4096


@kernel
def unprotected_bytes(stripes: Stripes, state: State, stripe: int, now: float) -> float:
    """The bytes that the repair of a newly struck stripe reads with no parity to spare.

    That is k fragments once the last parity is used. In an LRC, a group that has lost nothing
    still has its local parity, and does not count.
    """
    first, end = stripes.first_fragment[stripe], stripes.first_fragment[stripe + 1]
    spare = end - first - stripes.k[stripe] - stripes.groups
    last_group, struck_groups, unqueued = NO_GROUP, 0, 0
    for fragment in range(first, end):
        back = back_hours(state, fragment, stripes.fragment_disk[fragment], now)
        unqueued += back == math.inf
        group = stripes.position_group[fragment - first]
        if back > now and group > last_group:
            last_group, struck_groups = group, struck_groups + 1
        elif back > now:
            spare -= 1
    # One event may strike a stripe on several disks: the last of them counts it.
    if spare != 0 or unqueued != 1:
        return 0.0
    share = struck_groups / stripes.groups if stripes.groups else 1.0
    return float(share * stripes.k[stripe] * stripes.fragment_bytes[stripe])


@kernel
def bytes_lost_to(setup: MissionSetup, bad_sectors: float) -> float:
    """Each is lost with the same sector of every missing fragment."""
    return bad_sectors * SECTOR_BYTES * (setup.layout.tolerance + 1)
