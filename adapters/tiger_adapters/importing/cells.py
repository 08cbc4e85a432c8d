"""The columns of the tables of disks and stripes, and how each cell is spelled."""

import re
from typing import Any

from fleetlogs.values import parse_capacity_bytes, parse_count
from tiger.errors import InputError
from tiger.reliability.codes import MAX_WIDTH, parse_code
from tiger.units import parse_fraction, parse_size

Row = dict[str, Any]

_UNITS = ("bytes", "gb", "tb", "gib", "tib")


def _with_units(*titles: str) -> tuple[str, ...]:
    return (*titles, *(f"{title}_{unit}" for title in titles for unit in _UNITS))


COLUMNS = {
    "disk": ("disk", "serial", "serial_number", "drive", "endpoint", "disks", "drives", "serials"),
    "host": ("host", "hostname", "node", "server"),
    "capacity": _with_units("capacity", "size"),
    "stripe": ("set", "stripe", "erasure_set", "volume", "set_id", "stripe_id", "volume_id"),
    "scheme": ("scheme", "code"),
    "rack": ("rack",),
    "datacenter": ("datacenter", "datacentre", "dc", "site", "zone"),
    "model": ("model",),
    "used": _with_units("used"),
    "state": ("state", "status"),
    "afr": ("afr",),
    "pool": ("pool",),
    "parity": ("parity", "parities"),
    "data": (*_with_units("data"), "user_bytes", "bytes"),
    "min_size": ("min_size", "write_quorum"),
}
"""The titles that each column may have. Both tables are read with all of them."""

_STATES = {
    word: state
    for words, state in (
        ("up ok online live", (True, True)),
        ("down offline", (False, True)),
        ("failed faulty dead healing", (False, False)),
    )
    for word in words.split()
}


def capacity_bytes(text: str, title: str) -> int:
    """A bare number is in the unit that ends the title, or else in bytes."""
    if size := parse_capacity_bytes(text, _unit(title)):
        return size
    raise InputError(f"{title}: {text!r} is not the size of a disk; write it like 16TB")


def size_bytes(text: str, title: str) -> int:
    """Like a capacity, but it may be zero, or less or more than any disk holds."""
    if re.fullmatch(r"0+([.,]0*)?\s*[a-z]{0,5}", text.lower()):
        return 0
    unit = "" if text[-1].isalpha() else _unit(title)
    try:
        size = parse_capacity_bytes(text, _unit(title)) or parse_size(text + unit)
    except InputError:
        raise InputError(f"{title}: {text!r} is not a size; write it like 9TB") from None
    if size > 10**18:
        raise InputError(f"{title}: {text!r} is over the limit of 1 EB; check its unit")
    return size


def _unit(title: str) -> str:
    match = re.search(r"([gt]i?b)\W*$", title.lower())
    return match[1] if match else "b"


def afr(text: str, title: str) -> float:
    if not 0 < (rate := parse_fraction(text.replace(",", "."), title)) < 1:
        raise InputError(f"{title}: {text!r} must be above 0 and below 100%; or leave it blank")
    return rate


def state(text: str, title: str) -> tuple[bool, bool]:
    """Whether the disk is up, and whether it still has its data."""
    if text.lower() not in _STATES:
        raise InputError(f"{title}: {text!r} is not a state; write up, down or failed")
    return _STATES[text.lower()]


def count(text: str, title: str) -> int:
    if (number := parse_count(text, MAX_WIDTH)) is None:
        raise InputError(f"{title}: {text!r} is not a number from 0 to {MAX_WIDTH}; correct it")
    return number


def shape(text: str, title: str, width: int) -> tuple[int, int]:
    """k and n of `12+4`, `12-of-16`, `3x`, or MinIO's `EC:4` on a stripe of `width` disks."""
    if parities := re.fullmatch(r"ec\s*:\s*(\d+)", text.lower()):
        return parity_shape(parities[1], title, width)
    copies = re.fullmatch(r"(\d+)\s*(x|×|copies|replicas)", text.lower())
    if copies and count(copies[1], title):
        return 1, int(copies[1])
    try:
        code = parse_code(text)
    except InputError:
        raise InputError(
            f"{title}: {text!r} is not a scheme; write it like 12+4, 12-of-16, EC:4 or 3x"
        ) from None
    if not code.is_mds:
        raise InputError(f"{title}: only k+m codes and copies can be judged, and {code} is neither")
    return code.k, code.n


def parity_shape(text: str, title: str, width: int) -> tuple[int, int]:
    if not (parities := count(text, title)) < width <= MAX_WIDTH:
        raise InputError(f"{title}: {width} disks cannot be a stripe with {parities} parities")
    return width - parities, width
