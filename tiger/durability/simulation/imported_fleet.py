"""Takes the picture of an imported cluster as a fleet to simulate."""

import numpy as np

from tiger.advice.audit import Audit
from tiger.advice.picture import Picture
from tiger.durability.simulation.arrangement import UNKNOWN, arrange, as_stripes
from tiger.durability.simulation.fleet import Fleet
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK
from tiger.reliability.assessment import Assumptions
from tiger.reliability.exposure import chunks_by_unit
from tiger.reliability.topology import HOST, SLOT


def imported_fleet(picture: Picture, nodes_per_rack: int) -> Fleet:
    """Disks that are down count as back. Without racks, the next level above hosts serves."""
    pools, units = [pool for pool in picture.pools if pool.total_bytes], picture.topology.units
    if not pools:
        raise InputError("the imported cluster has no data in a pool that Tiger can model")
    if any(chunks_by_unit(pool.members, units[SLOT]).max() > 1 for pool in pools):
        raise InputError("the simulator cannot put two chunks on one disk: use `tiger advise`")
    live = np.flatnonzero([not disk.is_gone for disk in picture.disks])
    above = ["rack"] if "rack" in units else picture.topology.host_levels[1:]
    racks = (units[above[0]][live] if above else np.full(len(live), UNKNOWN)).astype(np.int32)
    order, topology = arrange(units[HOST][live].astype(np.int32), racks, 1, nodes_per_rack)
    live = live[order]
    number = np.full(len(picture.disks) + 1, NO_DISK, np.int32)
    number[live] = np.arange(len(live))

    width, volumes = max(pool.n for pool in pools), [len(pool.members) for pool in pools]
    members = np.concatenate(
        [
            np.pad(number[p.members], ((0, 0), (0, width - p.n)), constant_values=NO_DISK)
            for p in pools
        ]
    )
    k, n = np.repeat(np.array([(pool.k, pool.n) for pool in pools], np.int32), volumes, axis=0).T
    user_bytes = np.concatenate([pool.user_bytes for pool in pools])
    kept = user_bytes > 0
    if lost := int(((members[kept] != NO_DISK).sum(1) < k[kept]).sum()):
        raise InputError(f"{lost:,} volumes of the cluster are lost already: see `tiger advise`")
    stripes, degraded = as_stripes(k[kept], n[kept], user_bytes[kept], members[kept], topology)

    assumed = Assumptions()
    hours = [Audit(picture, pool, assumed).rebuild_hours for pool in pools]
    models, disk_model = np.unique([disk.model for disk in picture.disks], return_inverse=True)
    return Fleet(
        topology=topology,
        stripes=stripes,
        afrs=picture.afrs[live],
        disk_model=disk_model[live].astype(np.int32),
        models=tuple(models.tolist()),
        repair_hours=float(np.average(hours, weights=[float(p.total_bytes) for p in pools])),
        sector_error_rate=assumed.sector_error_rate,
        disks_without_host=0,
        disks_without_rack=0 if above else len(live),
        degraded_volumes=degraded,
    )
