"""Reads capacities, counts and flags in the spellings that logs use."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

CAPACITY_RANGE_BYTES = (10**6, 10**15)
MAX_AGE_DAYS = 30 * 365
AGE_UNITS_PER_DAY = {"days": 1, "hours": 24, "minutes": 24 * 60, "seconds": 24 * 3600}

_LIKELY_CAPACITY_BYTES = 10**14
_LIKELY_RANGE_BYTES = (10**11, _LIKELY_CAPACITY_BYTES)
"""A thousandfold wide, so that a number fits it in one decimal unit only."""
_POSSIBLE_BYTES = (10**8, 5 * 10**14)
_LEAST_UNLABELLED_BYTES = 10**10
_UNIT_BYTES = {
    **dict.fromkeys(("b", "byte", "bytes"), 1),
    "sectors": 512,
    **{prefix + end: 1000**power for power, prefix in enumerate("kmgt", 1) for end in "bo"},
    **{prefix: 1000**power for power, prefix in enumerate("kmgt", 1)},
    **{prefix + "ib": 1024**power for power, prefix in enumerate("kmgt", 1)},
}
_QUANTITY = re.compile(r"\+?([0-9][0-9.,]{0,30})(e[+-]?[0-9]{1,2})?([a-z]*)")
_SIZE_AMONG_WORDS = re.compile(r"(?<![\w.,-])\d[\d.,]{0,30} ?(?:[GT]i?B|bytes)\b(?![/p])")
"""As in `SATA 6Gb/s 8TB`."""
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}")

_TRUE = "true t yes y x ja oui si sí wahr vrai verdadero"
_FALSE = "false f no n nein non falsch faux falso"
_FLAGS = {**dict.fromkeys(_TRUE.split(), True), **dict.fromkeys(_FALSE.split(), False)}


def parse_capacity_bytes(text: str, bare_unit: str = "b") -> int | None:
    """Read `4TB`, `4000787030016` or `4,00079E+12`. None if no disk could be that size."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    unit_bytes = _UNIT_BYTES.get(match[3] or bare_unit) if match else None
    if not match or not unit_bytes:
        return None
    size_bytes = round((_number(match, _LIKELY_CAPACITY_BYTES / unit_bytes) or 0) * unit_bytes)
    return size_bytes if CAPACITY_RANGE_BYTES[0] <= size_bytes <= CAPACITY_RANGE_BYTES[1] else None


def read_capacity(text: str, unit: str) -> tuple[int | None, bool]:
    """A cell's bytes, and whether its unit was inferred. A `unit` that ends in `?` is not stated.

    A bare number that no disk could be in `unit` is read in the unit that fits.
    """
    size_bytes = parse_capacity_bytes(text, unit.rstrip("?"))
    if not (number := bare_number(text)):
        among_words = None if size_bytes else _SIZE_AMONG_WORDS.search(text)
        return parse_capacity_bytes(among_words[0]) if among_words else size_bytes, False
    is_inferred = unit.endswith("?")
    least_bytes = _LEAST_UNLABELLED_BYTES if is_inferred else _POSSIBLE_BYTES[0]
    if size_bytes and least_bytes <= size_bytes <= _POSSIBLE_BYTES[1]:
        return size_bytes, is_inferred and unit != "bytes?"
    fitting = fitting_unit(number)
    return (round(number * _UNIT_BYTES[fitting]), True) if fitting else (None, False)


def bare_number(text: str) -> Decimal | None:
    """A number that is written without a unit."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    return _number(match, _LIKELY_CAPACITY_BYTES) if match and not match[3] else None


def fitting_unit(number: Decimal) -> str | None:
    """The unit in which a number is a likely capacity. Kilobytes would be as likely sectors."""
    if _LEAST_UNLABELLED_BYTES <= number <= _POSSIBLE_BYTES[1]:
        return "bytes"
    least, most = _LIKELY_RANGE_BYTES
    return next((u for u in ("tb", "gb", "mb") if least <= number * _UNIT_BYTES[u] < most), None)


def may_be_blocks(number: Decimal) -> bool:
    """Whether a bare number is too small for a data disk in bytes, but fits in KiB or sectors."""
    return _LEAST_UNLABELLED_BYTES <= number < _LIKELY_RANGE_BYTES[0]


def parse_count(text: str, most: int) -> int | None:
    """Read hours or days, rounded down. None if it is not a number from 0 to `most`."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    number = _number(match, most) if match and match[3] in ("", "h", "hours", "days") else None
    return int(number) if number is not None and number <= most else None


def parse_flag(text: str) -> bool | None:
    """Read `1`, `1.0`, `true`, `yes` and their opposites."""
    word = _squeezed(text)
    if number := re.fullmatch(r"([01])([.,]0*)?(e\+?0+)?", word):
        return number[1] == "1"
    return _FLAGS.get(word)


@lru_cache(maxsize=4096)
def _squeezed(text: str) -> str:
    return re.sub(r"[\s'’_]", "", unicodedata.normalize("NFKC", text).casefold())


def _number(match: re.Match[str], most: float) -> Decimal | None:
    """In `1,920` the mark groups thousands, unless that would make the number exceed `most`."""
    digits, exponent = match[1], match[2] or ""
    ungrouped = re.sub("[.,]", "", digits)
    may_be_grouped = len(digits) - len(ungrouped) > 1 or int(ungrouped) <= most
    if not exponent and may_be_grouped and _GROUPED.fullmatch(digits):
        return Decimal(ungrouped)
    *whole, last = re.split("[.,]", digits)
    if len(whole) > 1 and not _GROUPED.fullmatch(digits[: -len(last) - 1]):
        return None
    return Decimal(("".join(whole) + "." if whole else "") + last + exponent)
