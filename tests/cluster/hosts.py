"""Clusters with hosts and racks, and an independent count of what one loss would destroy."""

from collections import Counter

from tests.cluster.scenes import MB, cluster_of
from tiger import Config, Disk

CAPACITY = 1000 * MB


def host(name, count=12, afr=0.01, capacity_bytes=CAPACITY, **place):
    return [
        Disk(f"{name}-{i}", "A", capacity_bytes, afr=afr, host=name, **place) for i in range(count)
    ]


def hosts(*sizes, racks=0, **options):
    return [
        disk
        for number, size in enumerate(sizes)
        for disk in host(
            f"h{number}", size, rack=f"r{number % racks}" if racks else None, **options
        )
    ]


def serials(cluster, name):
    return [disk.serial for disk in cluster.disks() if disk.host == name]


def filled(fleet, share=0.8, db=None, placement=None, **settings):
    """With as much data as 6-of-9 would keep in this share of the disks."""
    cluster = cluster_of(fleet, db, config=Config(**settings), placement=placement)
    user_bytes = share * sum(disk.capacity_bytes for disk in fleet) / 1.5
    cluster.allocate_many([36 * MB] * int(user_bytes / (36 * MB)))
    return cluster


def most_in_one(cluster, level):
    """The most chunks that any volume has in one unit."""
    unit = {disk.serial: getattr(disk, level) for disk in cluster.disks()}
    return max(max(Counter(map(unit.get, own.disks)).values()) for own in cluster.volumes())


def mean_k(cluster):
    volumes = cluster.volumes()
    return sum(own.scheme.k * own.user_bytes for own in volumes) / sum(
        own.user_bytes for own in volumes
    )
