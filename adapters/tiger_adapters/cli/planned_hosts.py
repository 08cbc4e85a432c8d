"""Reads the hosts that `tiger advise --hosts` is told of."""

import datetime
import re
from collections.abc import Callable

from tiger.advice.picture import Disk, Picture
from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST
from tiger.units import parse_size
from tiger_adapters.cli.options import read_list
from tiger_adapters.importing.ceph.shapes import BACKFILL_FULL_RATIO

MAX_HOSTS = 1_000
MAX_DISKS = 50_000
_MOST_DISK_BYTES = 10**15


def read_hosts(hosts: int, disks: str | None, capacity: str | None, racks: str | None) -> Picture:
    if not disks or not capacity:
        raise InputError("--hosts needs --disks-per-host and --capacity, such as 12 and 16TB")
    if not 0 < hosts <= MAX_HOSTS:
        raise InputError(f"--hosts: give 1 to {MAX_HOSTS:,}")
    counts = _for_each_host(disks, "--disks-per-host", hosts, _count)
    sizes = _for_each_host(capacity, "--capacity", hosts, _disk_bytes)
    if sum(counts) > MAX_DISKS:
        raise InputError(f"give 1 to {MAX_HOSTS:,} hosts, with at most {MAX_DISKS:,} disks")
    in_racks = _racks(racks, hosts)
    levels = (DISK, HOST, "rack") if any(in_racks) else (DISK, HOST)
    places = [
        {HOST: str(host), "rack": str(rack)} if "rack" in levels else {HOST: str(host)}
        for host, rack in enumerate(in_racks)
    ]
    planned = (
        Disk(f"{host}-{slot}", "", sizes[host], 0, places[host])
        for host in range(hosts)
        for slot in range(counts[host])
    )
    return Picture("tables", datetime.date.today(), levels, tuple(planned), (), BACKFILL_FULL_RATIO)


def _for_each_host(text: str, flag: str, hosts: int, read: Callable[[str, str], int]) -> list[int]:
    """One value for all, or a list in which `4x12` is four hosts with 12."""
    values = read_list(text, flag, read)
    if len(values) not in (1, hosts):
        raise InputError(
            f"{flag}: {len(values)} values for {hosts} hosts; give one, or one for each"
        )
    return values * (hosts // len(values))


def _racks(text: str | None, hosts: int) -> list[int]:
    """Each host's rack. Hosts fill the racks in order."""
    sizes = read_list("1" if text is None else text, "--racks", _count)
    if len(sizes) == 1 and sizes[0] <= hosts:
        return [host * sizes[0] // hosts for host in range(hosts)]
    if sum(sizes) != hosts:
        raise InputError(
            f"--racks: give a number of racks up to {hosts}, or the hosts in each, such as 4,3,3, "
            f"which must add up to {hosts}"
        )
    return [rack for rack, size in enumerate(sizes) for _ in range(size)]


def _count(text: str, flag: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text) or not 0 < int(text) <= MAX_DISKS:
        raise InputError(f"{flag}: {text!r} is not a number from 1 to {MAX_DISKS:,}")
    return int(text)


def _disk_bytes(text: str, flag: str) -> int:
    if (size := parse_size(text, flag)) > _MOST_DISK_BYTES:
        raise InputError(f"{flag}: {text!r} is too much for one disk; write it like 16TB")
    return size


def read_scheme(text: str, set_size: int = 0) -> tuple[int, int]:
    """k and n. MinIO's `EC:4` needs the size of a set."""
    from tiger_adapters.importing.cells import shape  # It needs polars, which is slow to import.

    if text.strip().lower().startswith("ec") and not set_size:
        raise InputError(f"--scheme: {text!r} does not say how wide a set is; write it like 12+4")
    return shape(text.strip(), "--scheme", set_size)
