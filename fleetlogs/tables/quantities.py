"""Reads sizes, shares, counts and flags in the spellings that tables use."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

CAPACITY_RANGE_BYTES = (10**6, 10**15)

_LIKELY_CAPACITY_BYTES = 10**14
_LIKELY_RANGE_BYTES = (10**11, _LIKELY_CAPACITY_BYTES)
"""A thousandfold wide, so that a number fits it in one decimal unit only."""
_POSSIBLE_BYTES = (10**8, 5 * 10**14)
_LEAST_UNLABELLED_BYTES = 10**10
BLOCKS_RANGE = (_LEAST_UNLABELLED_BYTES, _LIKELY_RANGE_BYTES[0])
"""Bare numbers that are too small for a data disk in bytes, but fit in KiB or sectors."""
UNIT_BYTES = {
    **dict.fromkeys(("b", "byte", "bytes"), 1),
    "sectors": 512,
    **{p + end: 1000**power for power, p in enumerate("kmgtp", 1) for end in ("", "b", "o")},
    **{p + end: 1024**power for power, p in enumerate("kmgtp", 1) for end in ("i", "ib", "io")},
}
LETTERED = re.compile(r"\s*[\d.,]+\s*[kmgtp]\s*", re.IGNORECASE)
AS_SOLD = re.compile(r"\s*((\d+|1.92|3.84|7.68|15.36|30.72)\s*t|\d+0\s*g)\s*", re.IGNORECASE)
_QUANTITY = re.compile(r"\+?([.,]?[0-9][0-9.,]{0,30})(e[+-]?[0-9]{1,2})?([a-z]*|%)")
_SIZE_AMONG_WORDS = re.compile(r"(?<![\w.,-])\d[\d.,]{0,30} ?(?:[GT]i?B|bytes)\b(?![/p])")
"""As in `SATA 6Gb/s 8TB`."""
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}")

_TRUE = "true t yes y x ja oui si sí wahr vrai verdadero"
_FALSE = "false f no n nein non falsch faux falso"
_FLAGS = {**dict.fromkeys(_TRUE.split(), True), **dict.fromkeys(_FALSE.split(), False)}


@lru_cache(maxsize=4096)
def parse_bytes(text: str, bare_unit: str = "b") -> int | None:
    """Read `4TB`, `14,55 Tio`, `4000787030016` or `4,00079E+12`."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    if not match or not (unit_bytes := UNIT_BYTES.get(match[3] or bare_unit)):
        return None
    number = _number(match, _LIKELY_CAPACITY_BYTES / unit_bytes)
    return None if number is None else round(number * unit_bytes)


def parse_capacity_bytes(text: str, bare_unit: str = "b") -> int | None:
    """As `parse_bytes`, but None if no disk could be that size."""
    size_bytes = parse_bytes(text, bare_unit) or 0
    # 14.6 TiB is what a tool prints for a disk of 16 TB.
    if rounded := re.fullmatch(r"\d+[.,](\d\d?)ti[bo]?", _squeezed(text)):
        whole_bytes = round(size_bytes, -12)
        if 2 * abs(size_bytes - whole_bytes) * 10 ** len(rounded[1]) <= UNIT_BYTES["tib"]:
            size_bytes = whole_bytes
    return size_bytes if CAPACITY_RANGE_BYTES[0] <= size_bytes <= CAPACITY_RANGE_BYTES[1] else None


@lru_cache(maxsize=4096)
def read_capacity(text: str, unit: str) -> int | None:
    """A cell's bytes. A `unit` that ends in `?` is not stated.

    A bare number that no disk could be in `unit` is read in the unit that fits.
    """
    size_bytes = parse_capacity_bytes(text, unit.rstrip("?"))
    if not (number := bare_number(text)):
        among_words = None if size_bytes else _SIZE_AMONG_WORDS.search(text)
        return parse_capacity_bytes(among_words[0]) if among_words else size_bytes
    least_bytes = _LEAST_UNLABELLED_BYTES if unit.endswith("?") else _POSSIBLE_BYTES[0]
    if size_bytes and least_bytes <= size_bytes <= _POSSIBLE_BYTES[1]:
        return size_bytes
    fitting = fitting_unit(number)
    return round(number * UNIT_BYTES[fitting]) if fitting else None


def spelled_unit(unit: str) -> str:
    """`TiB` for `tib`."""
    return unit.upper().replace("I", "i") if len(unit) <= len("tib") else unit


def parse_share(text: str, bare_unit: str = "") -> float | None:
    """Read `0.02` or `2%`. With the `bare_unit` `%`, also `2`."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    number = _number(match, 0) if match and match[3] in ("", "%") else None
    return None if number is None else float(number / (100 if "%" in text + bare_unit else 1))


def bare_number(text: str) -> Decimal | None:
    """A number that is written without a unit."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    return _number(match, _LIKELY_CAPACITY_BYTES) if match and not match[3] else None


def fitting_unit(number: Decimal) -> str | None:
    """The unit in which a number is a likely capacity. Kilobytes would be as likely sectors."""
    if _LEAST_UNLABELLED_BYTES <= number <= _POSSIBLE_BYTES[1]:
        return "bytes"
    least, most = _LIKELY_RANGE_BYTES
    return next((u for u in ("tb", "gb", "mb") if least <= number * UNIT_BYTES[u] < most), None)


def parse_number(text: str, most: float, may_be_grouped: bool = True) -> float | None:
    """Read a count or a time. None if it is not a number from 0 to `most`."""
    match = _QUANTITY.fullmatch(_squeezed(text))
    if not match or match[3] not in ("", "h", "hours", "days"):
        return None
    number = _number(match, most * may_be_grouped)
    return float(number) if number is not None and number <= most else None


def parse_count(text: str, most: int) -> int | None:
    """As `parse_number`, rounded down."""
    return None if (number := parse_number(text, most)) is None else int(number)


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
