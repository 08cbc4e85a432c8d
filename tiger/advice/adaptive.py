"""What Tiger itself would do on planned hosts. It asks the allocator that a `Cluster` asks."""

import numpy as np

from fleetlogs.days import Deployment
from tiger.advice.layouts import Layout
from tiger.advice.picture import Picture
from tiger.advice.planning import Option, Plan
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.plane import ControlPlane
from tiger.reliability.safety import NO_SCHEME
from tiger.reliability.topology import HOST, SLOT


def tiger_choice(hardware: Picture, config: Config) -> Option | None:
    """The scheme that a `Cluster` with these settings gives new data, or None if none is safe.

    The option's `plan` assumes what the settings do, and its `assumed` names that. So the other
    schemes of `plan` are judged on the same footing.
    """
    plane = ControlPlane(config)
    disks = [
        Deployment(d.serial, "", d.capacity_bytes, 0, d.places[HOST], d.places.get("rack"))
        for d in hardware.disks
    ]
    plane.state_afrs(plane.deploy(disks), hardware.afrs)
    scheme = plane.room.allocator.usual_scheme(DEFAULT_CLASS, np.random.default_rng(0))
    if scheme == NO_SCHEME:
        return None
    code, spread = plane.catalog.entries[scheme].code, plane.mover.spread
    level = "rack" if len(spread.units) > 1 else HOST
    per_unit = code.parities - spread.spare_parities if len(spread.units) else code.n
    layout = Layout(code.k, code.n, level, per_unit, SLOT, min_size=code.k)
    return Option(layout, Plan(hardware, plane.catalog.assumed, level))
