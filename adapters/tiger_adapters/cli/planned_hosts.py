"""Reads the hosts that `tiger advise --hosts` is told of."""

import re
from collections.abc import Callable

from tiger.advice.planning import MAX_DISKS, MAX_HOSTS, Host
from tiger.errors import InputError
from tiger.units import parse_size
from tiger_adapters.importing.cells import shape

_MOST_DISK_BYTES = 10**15


def read_hosts(
    hosts: int, disks: str | None, capacity: str | None, racks: str | None
) -> list[Host]:
    if not disks or not capacity:
        raise InputError("--hosts needs --disks-per-host and --capacity, such as 12 and 16TB")
    if not 0 < hosts <= MAX_HOSTS:
        raise InputError(f"--hosts: give 1 to {MAX_HOSTS:,}")
    counts = _for_each_host(disks, "--disks-per-host", hosts, _count)
    sizes = _for_each_host(capacity, "--capacity", hosts, _disk_bytes)
    return list(map(Host, counts, sizes, _racks(racks, hosts)))


def _for_each_host(text: str, flag: str, hosts: int, read: Callable[[str, str], int]) -> list[int]:
    """One value for all, or a list in which `4x12` is four hosts with 12."""
    values = _values(text, flag, read)
    if len(values) not in (1, hosts):
        raise InputError(
            f"{flag}: {len(values)} values for {hosts} hosts; give one, or one for each"
        )
    return values * (hosts // len(values))


def _values(text: str, flag: str, read: Callable[[str, str], int]) -> list[int]:
    values = []
    for item in text.split(","):
        repeated = re.fullmatch(r"\s*([1-9]\d{0,3})\s*[xX×*](.*)", item)
        values += [read(repeated[2], flag)] * int(repeated[1]) if repeated else [read(item, flag)]
    return values


def _racks(text: str | None, hosts: int) -> list[int | None]:
    """Hosts fill the racks in order."""
    if text is None:
        return [None] * hosts
    sizes = _values(text, "--racks", _count)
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


def read_scheme(text: str) -> tuple[int, int]:
    """k and n."""
    if text.strip().lower().startswith("ec"):
        raise InputError(f"--scheme: {text!r} does not say how wide a set is; write it like 12+4")
    return shape(text.strip(), "--scheme", 0)
