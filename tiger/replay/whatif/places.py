"""Decides on which hosts, and in which racks and datacenters, a what-if's new disks go."""

from collections import Counter
from itertools import cycle, islice
from statistics import median_high

import numpy as np

from tiger.control.disks import Disks

Place = tuple[str | None, str | None, str | None]
"""A host, a rack and a datacenter."""


def places_for_new_disks(disks: Disks, count: int) -> list[Place]:
    """New hosts of the usual size go round the racks. What is left over joins the smallest hosts.

    Where the fleet names no hosts, the disks themselves go round the racks.
    """
    live = np.flatnonzero(disks.live_bytes)
    labels = (
        disks.hosts.spell(disks.host[live]),
        disks.racks.spell(disks.rack[live]),
        disks.datacenters.spell(disks.datacenter[live]),
    )
    sizes = Counter(zip(*labels, strict=True))
    racks = cycle(dict.fromkeys(place[1:] for place in sizes) or [(None, None)])
    if not (hosts := sorted((place for place in sizes if place[0]), key=sizes.__getitem__)):
        return [(None, *next(racks)) for _ in range(count)]
    usual = median_high(sizes[host] for host in hosts)
    new_hosts = [(f"\0added host {number}", *next(racks)) for number in range(count // usual)]
    return [*new_hosts * usual, *islice(cycle(hosts), count % usual)]
