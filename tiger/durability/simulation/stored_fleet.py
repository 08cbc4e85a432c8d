"""Takes a stored run's volumes, topology and learned AFRs as a fleet to simulate."""

from pathlib import Path

import numpy as np

from tiger.advice.store import find_picture
from tiger.afr.curve import Curve
from tiger.afr.evidence import BIN_DAYS, Evidence
from tiger.arrays import Floats, Ids, Ints
from tiger.control.disks import Access, Disks, DiskState
from tiger.control.plane import ControlPlane
from tiger.durability.simulation.arrangement import UNKNOWN, arrange, as_stripes
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.imported_fleet import imported_fleet
from tiger.durability.simulation.layout import Stripes, Topology
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK
from tiger.reliability.codes import parse_code
from tiger.replay.stored import load_run
from tiger.units import DAYS_PER_YEAR

DISKS_PER_NODE, NODES_PER_RACK = 60, 20
"""What is assumed where a log names no hosts, or no racks."""


def load_fleet(
    db: str | Path, *, disks_per_node: int = DISKS_PER_NODE, nodes_per_rack: int = NODES_PER_RACK
) -> Fleet:
    """The fleet on the run's last day.

    Disks with no host fill nodes in order of deployment, and nodes with no rack fill racks.
    """
    if min(disks_per_node, nodes_per_rack) < 1:
        raise InputError("the disks per node and the nodes per rack must be at least 1")
    if picture := find_picture(db):
        return imported_fleet(picture, nodes_per_rack)
    _, plane = load_run(db)
    disks = plane.disks
    is_draining = (disks.access == Access.DRAINING) & (disks.free_bytes < 0)
    live = np.flatnonzero((disks.state == DiskState.LIVE) | is_draining)
    volumes = np.flatnonzero(plane.volumes.live & (plane.volumes.user_bytes > 0))
    if not len(live) or not len(volumes):
        raise InputError("the run stores no data on its last day: replay it --until an earlier one")
    order, topology = arrange(disks.host[live], disks.rack[live], disks_per_node, nodes_per_rack)
    live = live[order]
    number = np.full(len(disks) + 1, NO_DISK, dtype=np.int32)
    number[live] = np.arange(len(live))
    stripes, degraded = _stripes(plane, volumes, number[plane.volumes.members[volumes]], topology)
    config, repair_hours = plane.config, plane.config.repair_hours
    if config.repair_grows_with_k:
        mean_k = np.average(stripes.k, weights=np.diff(stripes.first_fragment))
        repair_hours *= float(mean_k) / parse_code(config.baseline).k
    return Fleet(
        topology=topology,
        stripes=stripes,
        afrs=_learned_afrs(disks, plane.learner.curves, plane.learner.recent, plane.day)[live],
        disk_model=disks.model[live],
        models=tuple(disks.models.names),
        repair_hours=repair_hours,
        sector_error_rate=config.sector_error_rate,
        disks_without_host=int((disks.host[live] == UNKNOWN).sum()),
        disks_without_rack=int((disks.rack[live] == UNKNOWN).sum()),
        degraded_volumes=degraded,
    )


def _stripes(
    plane: ControlPlane, volumes: Ints, members: Ids, topology: Topology
) -> tuple[Stripes, int]:
    """The volumes as stripes, and how many lack a fragment."""
    codes, scheme = [entry.code for entry in plane.catalog.entries], plane.volumes.scheme[volumes]
    for code in (codes[used] for used in np.unique(scheme)):
        if not code.is_mds:
            raise InputError(
                f"the run has volumes of {code}, and a fleet can be simulated with MDS codes only: "
                "replay with k-of-n schemes"
            )
    k, n = np.array([(code.k, code.n) for code in codes], dtype=np.int32)[scheme].T
    return as_stripes(k, n, plane.volumes.user_bytes[volumes], members, topology)


def _learned_afrs(disks: Disks, curves: list[Curve], recent: Evidence, day: int) -> Floats:
    """A stated AFR, or else the estimate for the disk's model and age; never the planning bound.

    Half a failure is added to each phase (Jeffreys' prior), so that no disk is taken for immortal.
    With too little evidence that is high, and the planning AFR caps it. A model that has lately
    failed more than its phases predict is raised to that level.
    """
    afrs, model, age_days = disks.afr.copy(), disks.model, day - disks.birth_day
    for number, curve in enumerate(curves):
        if not curve.phases:
            continue
        of_model = np.flatnonzero((model == number) & np.isnan(disks.stated_afr))
        starts = [phase.start_age_days for phase in curve.phases]
        rates = np.array([(p.failures + 0.5) / max(p.disk_days, 1e-9) for p in curve.phases])
        phase = np.searchsorted(starts, age_days[of_model], side="right") - 1
        predicted = rates @ np.add.reduceat(recent.disk_days[number], np.array(starts) // BIN_DAYS)
        level = max(
            1, (recent.failures[number].sum() + curve.dispersion) / (predicted + curve.dispersion)
        )
        estimate = np.maximum(DAYS_PER_YEAR * level * rates[phase], curve.floor_afr)
        afrs[of_model] = np.minimum(estimate, afrs[of_model])
    return afrs
