"""Spells numbers for people, the same way in tables and in reports."""

import math

_BYTE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB", "ZB")


def size(byte_count: float) -> str:
    """Bytes in decimal units, as disks are sold."""
    power = 0
    while abs(byte_count) >= 999.5 and power < len(_BYTE_UNITS) - 1:
        byte_count /= 1000
        power += 1
    return f"{byte_count:.3g} {_BYTE_UNITS[power]}"


def percent(share: float | None) -> str:
    """A fraction in percent, to three digits, so that a small share never reads as zero."""
    if share is None:
        return "n/a"
    if 1e-9 <= abs(share) < 1e-6:
        return f"{100 * share:.{-math.floor(math.log10(100 * abs(share))) + 1}f}%"
    return f"{100 * share:,.0f}%" if abs(share) >= 9.995 else f"{100 * share:.3g}%"


def count(number: int, noun: str) -> str:
    """Such as "1 disk" or "1,200 disks"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
