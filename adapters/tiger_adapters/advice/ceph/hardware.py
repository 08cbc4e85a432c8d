"""Makes the CRUSH map that Ceph would make for hosts that are only planned."""

from typing import Any

import numpy as np

from tiger.advice.picture import Picture
from tiger.arrays import Ints
from tiger_adapters.importing.ceph.shapes import WEIGHT_ONE, Report

ROOT = -1
_TUNABLES = {
    "choose_local_tries": 0,
    "choose_local_fallback_tries": 0,
    "choose_total_tries": 50,
    "chooseleaf_descend_once": 1,
    "chooseleaf_vary_r": 1,
    "chooseleaf_stable": 1,
}
"""The profile `jewel`, which new clusters get."""


def report_for(hardware: Picture) -> Report:
    """Each disk is the OSD of its number."""
    topology, types = hardware.topology, ["osd", *hardware.topology.host_levels, "root"]
    # Weights count only against each other, and their sum must keep within CRUSH's 32 bits.
    shares = topology.room_bytes / topology.room_bytes.sum()
    weights = np.ceil(shares * min(len(hardware.disks), 2**14) * WEIGHT_ONE)
    buckets: list[dict[str, Any]] = []

    def item(type_id: int, disks: Ints) -> dict[str, int]:
        number = int(disks[0]) if type_id == 0 else ROOT - len(buckets)
        if type_id:
            bucket = {"id": number, "name": "", "type_id": type_id, "type_name": types[type_id]}
            buckets.append(bucket)
            units = topology.units[types[type_id - 1]][disks] if type_id > 1 else disks
            inside = [item(type_id - 1, disks[units == unit]) for unit in np.unique(units)]
            bucket |= {"alg": "straw2", "items": inside}
        return {"id": number, "weight": int(weights[disks].sum())}

    item(len(types) - 1, np.arange(len(weights)))
    kinds = [{"type_id": number, "name": name} for number, name in enumerate(types)]
    crushmap = {"types": kinds, "buckets": buckets, "rules": [], "tunables": _TUNABLES}
    osds = [{"osd": osd, "up": True, "weight": 1} for osd in range(len(weights))]
    return Report.model_validate({"crushmap": crushmap, "osdmap": {"osds": osds, "pools": []}})
