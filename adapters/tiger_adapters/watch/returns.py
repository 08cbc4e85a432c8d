"""The hosts and disks that are in the snapshots again after an absence."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetlogs.days import FleetDay
from tiger.control.disks import Disks


class Returns(NamedTuple):
    kept: list[str]
    """The serials that came back in time, with their data."""
    emptied: list[str]
    """Those that had been given up or retired, and start empty."""
    hosts: dict[str, int]
    """The hosts that listed no disk until today, and how many of theirs are back."""


def find_returns(disks: Disks, today: FleetDay) -> Returns:
    """`disks` are as they were before `today`."""
    if not (is_listed := (disks.live_bytes > 0) & (disks.missing_since == 0)).any():
        # Yesterday had no snapshot, which says nothing of any one disk.
        today = replace(today, returned=())
    known = set(disks.serials) if today.deployed else set()
    again = [disk for disk in today.deployed if disk.serial in known]
    hosts = Counter(disks.hosts.spell(disks.host[disks.find(today.returned)]))
    hosts.update(disk.host for disk in again)
    listed_before = set(disks.hosts.spell(np.unique(disks.host[is_listed])))
    back = {host: hosts[host] for host in sorted(filter(None, hosts.keys() - listed_before))}
    return Returns(list(today.returned), [disk.serial for disk in again], back)
