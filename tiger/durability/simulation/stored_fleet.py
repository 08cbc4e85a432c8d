"""Takes a stored run's volumes, topology and learned AFRs as a fleet to simulate."""

from pathlib import Path

import numpy as np

from tiger.afr.curve import Curve
from tiger.arrays import Flags, Floats, Ids, Ints
from tiger.control.disks import Disks, DiskState
from tiger.control.plane import ControlPlane
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.layout import Stripes, Topology, topology_of, ungrouped
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK
from tiger.reliability.codes import parse_code
from tiger.replay.stored import load_run
from tiger.units import DAYS_PER_YEAR

DISKS_PER_NODE, NODES_PER_RACK = 60, 20
"""What is assumed where a log names no hosts, or no racks."""

_UNKNOWN = -1


def load_fleet(
    db: str | Path, *, disks_per_node: int = DISKS_PER_NODE, nodes_per_rack: int = NODES_PER_RACK
) -> Fleet:
    """The fleet on the run's last day.

    Disks with no host fill nodes in order of deployment, and nodes with no rack fill racks.
    """
    if min(disks_per_node, nodes_per_rack) < 1:
        raise InputError("the disks per node and the nodes per rack must be at least 1")
    _, plane = load_run(db)
    disks = plane.disks
    live = np.flatnonzero(disks.state == DiskState.LIVE)
    volumes = np.flatnonzero(plane.volumes.live & (plane.volumes.user_bytes > 0))
    if not len(live) or not len(volumes):
        raise InputError("the run stores no data on its last day: replay it --until an earlier one")
    order, topology = _arrange(disks.host[live], disks.rack[live], disks_per_node, nodes_per_rack)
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
        afrs=_learned_afrs(disks, plane.learner.curves, plane.day)[live],
        disk_model=disks.model[live],
        models=tuple(disks.models.names),
        repair_hours=repair_hours,
        sector_error_rate=config.sector_error_rate,
        disks_without_host=int((disks.host[live] == _UNKNOWN).sum()),
        disks_without_rack=int((disks.rack[live] == _UNKNOWN).sum()),
        degraded_volumes=degraded,
    )


def _arrange(
    host: Ids, rack: Ids, disks_per_node: int, nodes_per_rack: int
) -> tuple[Ints, Topology]:
    """The disks in order of rack and node, and the topology that this order gives."""
    by_rack = np.argsort(rack, kind="stable")
    node = host.astype(np.int64)
    node[by_rack] = _fill(host[by_rack], rack[by_rack], disks_per_node)
    # A host's name may be used again in another rack.
    keys, node = np.unique(np.stack([rack, node], axis=1), axis=0, return_inverse=True)
    node_rack = _fill(keys[:, 0], np.zeros(len(keys), dtype=np.int32), nodes_per_rack)
    order = np.lexsort((node, node_rack[node]))
    return order, topology_of(_renumbered(node[order]), _renumbered(node_rack[node][order]))


def _fill(owner: Ids | Ints, parent: Ids, size: int) -> Ints:
    """Give what has no owner a new one, `size` to each, within runs of the sorted `parent`."""
    owners = owner.astype(np.int64)
    unknown = owners == _UNKNOWN
    rank = np.arange(unknown.sum()) - np.searchsorted(parent[unknown], parent[unknown])
    owners[unknown] = owners.max() + np.cumsum(rank % size == 0)
    return owners


def _renumbered(runs: Ints) -> Ids:
    return np.cumsum(np.diff(runs, prepend=runs[0]) != 0, dtype=np.int32)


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
    present = members != NO_DISK
    width = present.sum(axis=1)
    if (lost := width < k).any():
        raise InputError(
            f"{lost.sum():,} volumes of the run are lost already: see `tiger check`, and simulate "
            "a day before the loss"
        )
    in_rack = _together(present, topology.disk_rack[members])
    stripes = Stripes(
        first_fragment=np.concatenate([[0], np.cumsum(width)]),
        k=np.ascontiguousarray(k),
        fragment_bytes=plane.volumes.user_bytes[volumes] / k,
        fragment_disk=members[present],
        fragment_reads=(np.repeat(k, width) - (in_rack - 1.0)).clip(0),
        second_loss_bytes=0.0,
        position_group=ungrouped(),
        groups=0,
        most_in_node=int(_together(present, topology.disk_node[members]).max()),
        most_in_rack=int(in_rack.max()),
    )
    return stripes, int((width < n).sum())


def _together(present: Flags, domain: Ids) -> Ints:
    """For each fragment, how many of its volume's lie in its node or rack."""
    keys = (np.arange(len(domain))[:, None] * (int(domain.max()) + 1) + domain)[present]
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[index])


def _learned_afrs(disks: Disks, curves: list[Curve], day: int) -> Floats:
    """A stated AFR, or else the estimate for the disk's model and age; never the planning bound.

    Half a failure is added to each phase (Jeffreys' prior), so that no disk is taken for immortal.
    With too little evidence that is high, and the planning AFR caps it.
    """
    afrs, model, age_days = disks.afr.copy(), disks.model, day - disks.birth_day
    for number, curve in enumerate(curves):
        if not curve.phases:
            continue
        of_model = np.flatnonzero((model == number) & np.isnan(disks.stated_afr))
        starts = [phase.start_age_days for phase in curve.phases]
        rates = np.array([(p.failures + 0.5) / max(p.disk_days, 1e-9) for p in curve.phases])
        phase = np.searchsorted(starts, age_days[of_model], side="right") - 1
        estimate = np.maximum(DAYS_PER_YEAR * rates[phase], curve.floor_afr)
        afrs[of_model] = np.minimum(estimate, afrs[of_model])
    return afrs
