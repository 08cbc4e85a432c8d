"""What Tiger itself would do on planned hosts. It asks the allocator that a `Cluster` asks."""

from collections.abc import Sequence

import numpy as np

from fleetlogs.days import Deployment
from tiger.advice.layouts import Layout
from tiger.advice.planning import Host, Option, Plan
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.plane import ControlPlane
from tiger.reliability.safety import NO_SCHEME
from tiger.reliability.topology import HOST, SLOT


def tiger_choice(hosts: Sequence[Host], afr: float, config: Config) -> Option | None:
    """The scheme that a `Cluster` with these settings gives new data, or None if none is safe.

    The option's `plan` assumes what the settings do, and its `assumed` names that. So the other
    schemes of `plan.ranked()` are judged on the same footing.
    """
    plane, has_racks = ControlPlane(config), len({host.rack for host in hosts}) > 1
    plan = Plan(hosts, afr, plane.catalog.assumed)
    disks = [
        Deployment(
            f"{at}-{slot}", "", host.disk_bytes, 0, str(at), str(host.rack) if has_racks else None
        )
        for at, host in enumerate(hosts)
        for slot in range(host.disks)
    ]
    plane.state_afrs(plane.deploy(disks), np.full(len(disks), afr))
    scheme = plane.room.allocator.usual_scheme(DEFAULT_CLASS, np.random.default_rng(0))
    if scheme == NO_SCHEME:
        return None
    code, spread = plane.catalog.entries[scheme].code, plane.mover.spread
    level = plan.site.topology.host_levels[max(len(spread.units) - 1, 0)]
    per_unit = code.parities - spread.spare_parities if len(spread.units) else code.n
    plan = Plan(hosts, afr, plan.assumed, level if len(spread.units) else HOST)
    return Option(Layout(code.k, code.n, level, per_unit, SLOT), plan)
