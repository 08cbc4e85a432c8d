"""Expands MinIO's ranges, as in `minio{1...4}:/data{1...8}`."""

import math
import re
from itertools import product

from tiger.errors import InputError

MAX_NAMES = 100_000

_RANGE = re.compile(r"\{([0-9a-f]{1,9})\.\.\.([0-9a-f]{1,9})\}")


def expand(text: str) -> list[str]:
    """In MinIO's order: the first range varies fastest, so that a set goes round the hosts."""
    parts = _RANGE.split(text)
    literals, bounds = parts[::3], list(zip(parts[1::3], parts[2::3], strict=True))
    ranges = [_numbers(*pair) for pair in bounds]
    if not all(ranges) or any(re.search(r"\{\w*\.\.+\w*\}", literal) for literal in literals):
        raise InputError(f"{text!r} has a bad range; write it with three dots, like {{1...4}}")
    if math.prod(map(len, ranges)) > MAX_NAMES:
        raise InputError(f"{text!r} is over the limit of {MAX_NAMES:,} names; check its ranges")
    pieces = [[literals[0]]]
    for (first, last), numbers, literal in zip(bounds, ranges, literals[1:], strict=True):
        is_padded = last.startswith("0") or (first.startswith("0") and len(first) > 1)
        spec = f"0{len(last) if is_padded else 1}{'d' if (first + last).isdecimal() else 'x'}"
        pieces.append([format(number, spec) + literal for number in numbers])
    return ["".join(reversed(names)) for names in product(*reversed(pieces))]


def first_range(text: str) -> str:
    found = _RANGE.search(text)
    return found[0] if found else ""


def _numbers(first: str, last: str) -> range:
    start, end = (int(bound, 10 if bound.isdecimal() else 16) for bound in (first, last))
    return range(start, end + 1)
