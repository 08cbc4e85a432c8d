"""Changes to a cluster's disks that its caller reports one by one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fleetlogs.days import Deployment
from tiger.arrays import Ids
from tiger.cluster.state import ClusterState
from tiger.cluster.values import MAX_AFR, Disk, checked_afr
from tiger.control.disks import Access, Disks, DiskState
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.directory.bulk import execute_many, insert, next_id
from tiger.errors import InputError


def add_disks(plane: ControlPlane, new: Sequence[Disk]) -> None:
    disks, serials = plane.disks, {disk.serial for disk in new}
    for dead in np.flatnonzero((disks.state != DiskState.LIVE) & (disks.free_bytes < 0)):
        if disks.serials[dead] in serials:
            raise InputError(
                f"stripes still name the dead disk {disks.serials[dead]!r}: give the new disk "
                "another serial, or commit the moves off the old one first"
            )
    deployments = [
        Deployment(d.serial, d.model, d.capacity_bytes, d.age_days, d.host, d.rack, d.datacenter)
        for d in new
    ]
    ids = plane.deploy(deployments)
    plane.follow_curves()
    plane.state_afrs(ids, np.array([disk.afr for disk in new], float))


def end_disks(plane: ControlPlane, serials: Sequence[str], state: DiskState) -> None:
    """Fail or retire disks. A repeat does no harm, and a draining disk may still fail."""
    disks = plane.disks
    ids = newest_lives(disks, serials)
    draining = ids[(disks.state[ids] == DiskState.RETIRED) & (disks.free_bytes[ids] < 0)]
    live = ids[disks.state[ids] == DiskState.LIVE]
    if state == DiskState.RETIRED:
        begin_drains(plane, live)
    plane.end_disks(live, state)
    plane.end_drains()
    if state == DiskState.FAILED:
        disks.set_ended(draining, state, plane.day)
        plane.inspector.suspect_access(draining)


def undo_retirements(state: ClusterState, serials: Sequence[str]) -> Ids:
    """Put retired disks back in service, in SQL alone. Returns those that were not live."""
    disks, connection, day = state.plane.disks, state.connection, state.plane.day
    ids = newest_lives(disks, serials)
    if len(failed := ids[disks.access[ids] == Access.FAILED]):
        raise InputError(f"disk {disks.serials[failed[0]]!r} failed: only a retirement is undone")
    ids = ids[disks.state[ids] == DiskState.RETIRED]
    revive = "UPDATE disks SET state = 'live', ended_day = NULL, drain_bytes = NULL WHERE id = ?"
    execute_many(connection, revive, list(zip(ids.tolist())))
    if state.counters.follows_log:
        # The learner did not see these disks on the days in between, which must not count later.
        unseen = ids[(disks.ended_day[ids] < day) & (disks.missing_since[ids] == 0)]
        absences = {
            "id": next_id(connection, schema.absences) + np.arange(len(unseen)),
            "disk_id": unseen,
            "first_day": disks.ended_day[unseen],
            "last_day": [day] * len(unseen),
        }
        insert(connection, schema.absences, absences)
    return np.asarray(ids)


def begin_drains(plane: ControlPlane, ids: Ids) -> None:
    """Note what these disks hold as they are retired, so that `usage` can tell the progress."""
    if len(ids):
        plane.disks.drain_bytes[ids] = plane.manager.stored_bytes_by_disk()[ids]


def newest_lives(disks: Disks, serials: Sequence[str]) -> Ids:
    """The id of each disk, live or not, once."""
    known = disks.live
    if not all(isinstance(serial, str) for serial in serials):
        raise InputError('name each disk by its serial, as in fail("A1", "A2")')
    if not all(serial in known for serial in serials):
        known = {serial: disk for disk, serial in enumerate(disks.serials)}
    if unknown := [serial for serial in serials if serial not in known]:
        raise InputError(f"no disk has the serial {unknown[0]!r:.60}: add it first")
    return np.array([known[serial] for serial in dict.fromkeys(serials)], np.int32)


def set_afrs(plane: ControlPlane, afrs: Mapping[str, float | None]) -> None:
    values = [math.nan if afr is None else checked_afr(afr) for afr in afrs.values()]
    plane.state_afrs(plane.disks.find(afrs), np.array(values, float))


def serials_of_model(disks: Disks, model: str) -> list[str]:
    names = disks.models.names
    if model not in names:
        raise InputError(
            f"no disk is of the model {model!r:.60}: the models are {', '.join(names[:20])}"
        )
    of_model = (disks.model == names.index(model)) & (disks.state == DiskState.LIVE)
    return [disks.serials[disk] for disk in np.flatnonzero(of_model)]


def live_disks(plane: ControlPlane) -> list[Disk]:
    disks, day = plane.disks, plane.day
    ids = np.flatnonzero(disks.state == DiskState.LIVE)
    columns = {
        "serial": [disks.serials[disk] for disk in ids],
        "model": disks.models.spell(disks.model[ids]),
        "capacity_bytes": disks.capacity_bytes[ids].tolist(),
        "afr": disks.afr[ids].clip(0, MAX_AFR).tolist(),
        "age_days": (day - disks.birth_day[ids]).tolist(),
        "host": disks.hosts.spell(disks.host[ids]),
        "rack": disks.racks.spell(disks.rack[ids]),
        "datacenter": disks.datacenters.spell(disks.datacenter[ids]),
        "warning": list(map(plane.warning_of, ids.tolist())),
    }
    rows = zip(*columns.values(), strict=True)
    return [Disk(**dict(zip(columns, row, strict=True))) for row in rows]
