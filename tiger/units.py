"""Units of time and size, and the one reader of each kind of quantity that people type.

A reader's `name` is the option or setting that held the text, and starts its messages.
"""

import math
import re
import warnings
from decimal import Decimal

from fleetlogs.tables.quantities import AS_SOLD, LETTERED
from tiger.errors import InputError, InputWarning

DAYS_PER_YEAR = 365
HOURS_PER_YEAR = 24 * DAYS_PER_YEAR
SECONDS_PER_DAY = 86_400
TB = 10**12

_NUMBER = r"((?:[1-9]\d{0,2}(?:[,_]\d{3})+|\d{1,30})(?:\.\d*)?(?:e[+-]?\d{1,2})?|\.\d+)\s*"
_PREFIXES = "kmgtpe"
_AMOUNT_OF_DATA = rf"{_NUMBER}(?:(?P<prefix>[{_PREFIXES}])(?P<binary>i)?)?(?P<unit>bit|b)?"
_UNIT_HOURS = {
    spelling: hours
    for spellings, hours in (
        ("s sec second seconds", 1 / 3600),
        ("min mins minute minutes", 1 / 60),
        ("h hr hour hours", 1),
        ("d day days", 24),
        ("mo month months", HOURS_PER_YEAR / 12),
        ("y yr year years", HOURS_PER_YEAR),
    )
    for spelling in spellings.split()
}


def parse_fraction(value: str | float, name: str = "") -> float:
    """Read `0.02` or `2%`. A bare number of 1 or more could mean either, so it is refused."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise _error(name, f"{text!r} is not a rate: write it like 0.02 or 2%") from None
    if not math.isfinite(number) or number < 0:
        raise _error(name, f"{text!r} is not a rate: it must be zero or more, like 0.02 or 2%")
    if text.endswith("%"):
        return number / 100
    if number >= 1:
        raise _error(
            name, f"{text} is ambiguous: write {text}% or {number / 100:g} for {text} percent"
        )
    return number


def parse_size(value: str | float, name: str = "", *, unit_required: bool = True) -> int:
    """Read `20TB` or `1.5 PiB` as bytes; and, unless `unit_required`, a bare number of bytes.

    Sizes are in bytes whatever the letter case. `20Tb` is how bits are written, so it warns. So
    does `14.6T`, which a table would read as binary.
    """
    text = str(value).strip()
    match = re.fullmatch(_AMOUNT_OF_DATA, text, re.IGNORECASE)
    if match and (match["prefix"] or match["unit"] or not unit_required):
        in_bits = (match["unit"] or "").lower() == "bit"
        if size_bytes := int(_scaled(match) / (8 if in_bits else 1)):
            if match["unit"] == "b" and (match["prefix"] or "").isupper():
                _warn(name, f"{text!r} could mean bits; read as bytes. Write {text[:-1]}B")
            elif size_bytes >= 10**9 and LETTERED.fullmatch(text) and not AS_SOLD.fullmatch(text):
                _warn(
                    name, f"{text!r} is read as {text}B. If it is from lsblk or df, write {text}iB"
                )
            return size_bytes
    raise _error(name, f"{text!r} is not a size above zero; write it like 10PB, 20TB or 64MiB")


def parse_bandwidth(text: str, name: str = "") -> float:
    """Read `125MB/s` (bytes), `1Gb/s` or `400Mbps` (bits) as bytes a second.

    A small b is bits and a capital B bytes. Where the letter case may be an accident, as in
    `1gb/s` or `1GBPS`, the rule is the same and there is a warning.
    """
    text = text.strip()
    match = re.fullmatch(rf"{_AMOUNT_OF_DATA}(?P<per_second>/s|ps)?", text, re.IGNORECASE)
    if not match or not match["unit"] or not _scaled(match):
        raise _error(
            name,
            f"{text!r} is not a bandwidth above zero; write it like 125MB/s (bytes) or 1Gb/s "
            "(bits)",
        )
    in_bytes = match["unit"] == "B"
    all_small = match["unit"] == "b" and not (match["prefix"] or "").isupper()
    if all_small or (in_bytes and match["per_second"] == "PS"):
        amount = f"{match[1]}{(match['prefix'] or '').upper()}{'i' if match['binary'] else ''}"
        _warn(
            name,
            f"{text!r} could mean bits or bytes; read as {'bytes' if in_bytes else 'bits'}. "
            f"Write {amount}b/s for bits or {amount}B/s for bytes",
        )
    return float(_scaled(match)) / (1 if in_bytes else 8)


def parse_hours(text: str, name: str = "") -> float:
    """Read `90s`, `15min`, `1.5h`, `3d`, `4mo` or `10y` as hours."""
    match = re.fullmatch(rf"{_NUMBER}([a-z]*)", text.strip().lower())
    if match and not match[2] and not _number(match):
        return 0.0
    if not match or match[2] not in _UNIT_HOURS:
        raise _error(name, f"{text!r} is not a time; write it like 15min, 6h, 3d, 4mo or 10y")
    return float(_number(match)) * _UNIT_HOURS[match[2]]


def parse_money(text: str, name: str = "") -> float:
    """Read `480000`, `480,000`, `$480k` or `1.5M`."""
    match = re.fullmatch(rf"[$€£]?{_NUMBER}([km]?)", text.strip().lower())
    if not match:
        raise _error(name, f"{text!r} is not an amount; write it like 480000 or 480k")
    if not match[2] and re.fullmatch(r"\d{1,3}\.\d{3}", match[1]):
        raise _error(name, f"{text!r} is ambiguous; write thousands without a point")
    return float(_number(match) * {"": 1, "k": 10**3, "m": 10**6}[match[2]])


def _number(match: re.Match[str]) -> Decimal:
    return Decimal(match[1].replace(",", ""))


def _scaled(match: re.Match[str]) -> Decimal:
    """The number times its prefix, in decimal arithmetic so that 4.1TB is a whole number."""
    power = _PREFIXES.index(match["prefix"].lower()) + 1 if match["prefix"] else 0
    return _number(match) * Decimal(1024 if match["binary"] else 1000) ** power


def _error(name: str, message: str) -> InputError:
    return InputError(f"{name}: {message}" if name else message)


def _warn(name: str, message: str) -> None:
    warnings.warn(f"{name}: {message}" if name else message, InputWarning, stacklevel=3)
