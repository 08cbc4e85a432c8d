"""The disks that are missing from the snapshots with no notice, and what that does to the data."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids
from tiger.control.disks import Access, Disks
from tiger.control.plane import ControlPlane
from tiger_adapters.watch.removals import Removals


class Harm(NamedTuple):
    """To the volumes that have a fragment on some missing disks. Bytes are user data."""

    degraded_volumes: int = 0
    """They can still be read, with fewer parities."""
    degraded_bytes: float = 0.0
    unreadable_volumes: int = 0
    unreadable_bytes: float = 0.0


class MissingHost(NamedTuple):
    """A host none of whose live disks is listed."""

    name: str
    disks: int
    since: datetime.date
    harm: Harm


class Absence(NamedTuple):
    serials: tuple[str, ...] = ()
    hosts: tuple[MissingHost, ...] = ()
    """The worst first."""
    harm: Harm = Harm()
    disk_ids: tuple[int, ...] = ()


def find_absence(plane: ControlPlane, removals: Removals) -> Absence:
    """As the plane's last day ended. A day that listed no disk at all says nothing of any one."""
    disks, volumes = plane.disks, plane.volumes
    live = disks.live_bytes > 0
    ids = np.flatnonzero(live & (disks.missing_since > 0)).astype(np.int32)
    if len(ids) == len(disks.live) or not len(ids := ids[~removals.cover(disks, ids)]):
        return Absence()
    missing = np.zeros(len(disks) + 1, bool)  # NO_DISK reaches the last item.
    missing[ids] = True
    touched = np.flatnonzero(volumes.on_disks(ids) & volumes.live)
    members, user_bytes = volumes.members[touched], volumes.user_bytes[touched].astype(float)
    failed = (disks.access[members] == Access.FAILED) & (members != NO_DISK)
    readable = _can_be_read(plane, volumes.scheme[touched], missing[members] | failed)
    # What each volume adds to the fields of a Harm.
    harms = np.column_stack([readable, user_bytes * readable, ~readable, user_bytes * ~readable])
    rows, positions = np.nonzero(missing[members])
    pairs = np.unique((disks.host[members[rows, positions]] + 1).astype(np.int64) << 32 | rows)
    by_host = np.zeros((len(disks.hosts.names) + 1, len(Harm._fields)))
    np.add.at(by_host, pairs >> 32, harms[pairs & 0xFFFFFFFF])
    hosts = [
        MissingHost(disks.hosts.names[host], count, since, _harm(by_host[host + 1]))
        for host, count, since in _silent_hosts(disks, ids)
    ]
    hosts.sort(key=lambda host: (-host.harm.unreadable_bytes, -host.harm.degraded_bytes, host.name))
    serials = tuple(disks.serials[disk] for disk in ids.tolist())
    return Absence(serials, tuple(hosts), _harm(harms.sum(0)), tuple(ids.tolist()))


def describe_absence(
    absence: Absence, plane: ControlPlane, give_up_dates: Mapping[datetime.date, datetime.date]
) -> dict[str, Any]:
    """As `run.missing` holds it. `give_up_dates` is by the date on which a disk went missing."""
    since_days = plane.disks.missing_since[list(absence.disk_ids)].tolist()
    dates = [give_up_dates[datetime.date.fromordinal(day)] for day in set(since_days)]
    return {
        "date": datetime.date.fromordinal(plane.day).isoformat(),
        "disks": len(absence.disk_ids),
        **absence.harm._asdict(),
        "first_give_up_date": min(dates).isoformat(),
        "last_give_up_date": max(dates).isoformat(),
        "hosts": [
            {
                "name": host.name,
                "disks": host.disks,
                "since": host.since.isoformat(),
                "give_up_date": give_up_dates[host.since].isoformat(),
                **host.harm._asdict(),
            }
            for host in absence.hosts
        ],
        "disk_ids": absence.disk_ids,
    }


def _harm(totals: np.ndarray) -> Harm:
    return Harm(int(totals[0]), float(totals[1]), int(totals[2]), float(totals[3]))


def _silent_hosts(disks: Disks, missing: Ids) -> list[tuple[int, int, datetime.date]]:
    """Each host of these disks that lists none: their number, and since when."""
    listed = disks.host[(disks.live_bytes > 0) & (disks.missing_since == 0)]
    missing = missing[~np.isin(disks.host[missing], np.append(listed, -1))]
    hosts, index, counts = np.unique(disks.host[missing], return_inverse=True, return_counts=True)
    since = np.zeros(len(hosts), np.int32)
    np.maximum.at(since, index, disks.missing_since[missing])
    dates = map(datetime.date.fromordinal, since.tolist())
    return list(zip(hosts.tolist(), counts.tolist(), dates, strict=True))


def _can_be_read(plane: ControlPlane, schemes: Ids, lost: Flags) -> Flags:
    catalog = plane.catalog
    readable = lost.sum(1) <= catalog.rules["sure_losses"][schemes]
    for row in np.flatnonzero(~readable & ~catalog.is_mds[schemes]):
        bitmap = sum(1 << position for position in np.flatnonzero(lost[row]).tolist())
        readable[row] = catalog.entries[schemes[row]].code.survives(bitmap)
    return np.asarray(readable)
