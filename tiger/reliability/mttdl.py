"""The MTTDL engine: mean time to data loss of a stripe on disks of unequal AFR."""

import functools
import math
from collections import Counter
from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from tiger.arrays import Floats, Ints, kernel, leaf_kernel
from tiger.errors import InputError
from tiger.reliability.codes import Code, parse_code
from tiger.reliability.erasures import minimal_erasures
from tiger.units import HOURS_PER_YEAR, TB

LEAST_AFR = 1e-9
"""No disk is this good, so a scheme that needs it tolerates none."""
_FEW_PARITIES = 4


@leaf_kernel
def mds_loss_rate(
    afrs: Floats, n: int, parities: int, repair_rate: float, scale: float, unreadable: float
) -> float:
    """Losses a year on the first n disks with their AFRs scaled (Tiger paper, equation 1).

    With odds q = λ/μ, the chance that exactly j disks are down is the j-th elementary symmetric
    polynomial of the odds over Π(1 + q). Every term is positive, so no digits cancel. The failure
    that uses the last parity is fatal already with the chance `unreadable`.
    """
    if parities <= _FEW_PARITIES:
        return _few_parities_loss_rate(afrs, n, parities, repair_rate, scale, unreadable)
    return _many_parities_loss_rate(afrs, n, parities, repair_rate, scale, unreadable)


@kernel
def _many_parities_loss_rate(
    afrs: Floats, n: int, parities: int, repair_rate: float, scale: float, unreadable: float
) -> float:
    sums, normaliser = np.zeros(parities + 2), 1.0
    sums[0] = 1.0
    for i in range(n):
        odds = afrs[i] * scale / repair_rate
        for j in range(parities + 1, 0, -1):
            sums[j] += sums[j - 1] * odds
        normaliser *= 1.0 + odds
    fatal = (1 - unreadable) * (parities + 1) * sums[parities + 1]
    return float(repair_rate * (fatal + unreadable * parities * sums[parities]) / normaliser)


@leaf_kernel
def _few_parities_loss_rate(
    afrs: Floats, n: int, parities: int, repair_rate: float, scale: float, unreadable: float
) -> float:
    """`mds_loss_rate` with five sums that stay in registers, which is several times faster."""
    to_odds, normaliser = scale / repair_rate, 1.0
    e1 = e2 = e3 = e4 = e5 = 0.0
    for i in range(n):
        odds = afrs[i] * to_odds
        e5 += e4 * odds
        e4 += e3 * odds
        e3 += e2 * odds
        e2 += e1 * odds
        e1 += odds
        normaliser *= 1.0 + odds
    sums = (1.0, e1, e2, e3, e4, e5)
    fatal = (1 - unreadable) * (parities + 1) * sums[parities + 1]
    return repair_rate * (fatal + unreadable * parities * sums[parities]) / normaliser


@leaf_kernel
def pattern_loss_rate(
    afrs: Floats, patterns: Ints, repair_rate: float, scale: float, unreadable: float
) -> float:
    """Losses a year of any code: a minimal erasure f is entered at the rate |f| μ Π(λ/μ).

    Each row of `patterns` lists the positions of one minimal erasure, padded with -1. With all of
    an erasure but one disk down, that disk is `unreadable` with the given chance. Erasures overlap,
    so this is an upper bound.
    """
    rate = 0.0
    for pattern in patterns:
        all_down, all_but_one, size = 1.0, 0.0, 0
        while size < len(pattern) and pattern[size] >= 0:
            odds = afrs[pattern[size]] * scale / repair_rate
            all_down, all_but_one = all_down * odds, all_but_one * odds + all_down
            size += 1
        rate += size * all_down + (size - 1) * all_but_one * unreadable
    return repair_rate * rate


@kernel
def _years(
    afrs: Floats, parities: int, patterns: Ints, repair_rate: float, unreadable: float
) -> Floats:
    rates, n = np.empty(len(afrs)), afrs.shape[1]
    if len(patterns):
        for row in range(len(afrs)):
            rates[row] = pattern_loss_rate(afrs[row], patterns, repair_rate, 1.0, unreadable)
    elif parities <= _FEW_PARITIES:
        for row in range(len(afrs)):
            rates[row] = _few_parities_loss_rate(
                afrs[row], n, parities, repair_rate, 1.0, unreadable
            )
    else:
        for row in range(len(afrs)):
            rates[row] = mds_loss_rate(afrs[row], n, parities, repair_rate, 1.0, unreadable)
    for row in range(len(afrs)):
        rates[row] = 1.0 / rates[row]
    return rates


def bad_bits(sector_error_rate: float, fragment_bytes: float) -> float:
    """How many bits of one fragment are expected to be unreadable."""
    return sector_error_rate * 8 * fragment_bytes


def unreadable_chance(code: Code, bad_bits: float) -> float:
    """The chance of a bad bit in k fragments under an MDS code, and else in one fragment."""
    return -math.expm1(-bad_bits * (code.k if code.is_mds else 1))


def erasure_patterns(code: Code, width: int) -> Ints:
    """A row of `width` for each minimal erasure. An MDS code needs none."""
    bitmaps = () if code.is_mds else minimal_erasures(code)
    patterns = np.full((len(bitmaps), width), -1, np.int64)
    for row, bitmap in zip(patterns, bitmaps, strict=True):
        row[: bitmap.bit_count()] = [i for i in range(code.n) if bitmap >> i & 1]
    return patterns


@overload
def mttdl(
    scheme: Code | str,
    afrs: float | list[float] | tuple[float, ...],
    repair_hours: float = 1.5,
    *,
    exact: bool = False,
    sector_error_rate: float = 0.0,
    fragment_bytes: float = TB,
) -> float: ...
@overload
def mttdl(
    scheme: Code | str,
    afrs: ArrayLike,
    repair_hours: float = 1.5,
    *,
    exact: bool = False,
    sector_error_rate: float = 0.0,
    fragment_bytes: float = TB,
) -> float | Floats: ...
def mttdl(
    scheme: Code | str,
    afrs: ArrayLike,
    repair_hours: float = 1.5,
    *,
    exact: bool = False,
    sector_error_rate: float = 0.0,
    fragment_bytes: float = TB,
) -> float | Floats:
    """A stripe's mean time to data loss (MTTDL), in years.

    Disks fail independently, and each failed one is rebuilt in parallel with the others.

    Args:
        scheme: A code, or its spelling such as `"6-of-9"` or `"6+3"`.
        afrs: Annual failure rates as fractions: one for all disks, one for each, or a 2-D array
            with a stripe in each row, which gives an array.
        repair_hours: The mean time to rebuild a lost fragment.
        exact: Solve the Markov chain. The default is the Tiger paper's approximation, which holds
            while repairs are far quicker than failures.
        sector_error_rate: The chance that a bit cannot be read. The failure that uses the last
            parity loses data at once with probability 1 − exp(−rate × 8 × k × `fragment_bytes`).
        fragment_bytes: What a rebuild reads from each disk. It matters only for sector errors.

    Example:
        >>> round(mttdl("18+2", 0.02, 111.11, exact=True), -3)
        229000.0
        >>> round(mttdl("18+2", 0.02, 111.11, exact=True, sector_error_rate=1e-15,
        ...             fragment_bytes=20e12))
        555
    """
    code = parse_code(scheme) if isinstance(scheme, str) else scheme
    if not 0 < repair_hours < math.inf:
        raise InputError(f"a repair time of {repair_hours} hours is not usable: it must be above 0")
    if not (0 <= sector_error_rate < 1 and 0 < fragment_bytes < math.inf):
        raise InputError(
            "give sector_error_rate as a chance for each bit, such as 1e-15, and fragment_bytes "
            "as a size above 0"
        )
    rows, is_batch = _as_rows(code, afrs)
    repair_rate, bits = HOURS_PER_YEAR / repair_hours, bad_bits(sector_error_rate, fragment_bytes)
    patterns = erasure_patterns(code, code.parities + 1)
    years = _years(rows, code.parities, patterns, repair_rate, unreadable_chance(code, bits))
    # An infinite AFR gives NaN under an MDS code, and zero or NaN under any other.
    if not (rows.min(initial=0) >= 0 and years.min(initial=1) > 0):
        raise InputError("every AFR must be a finite fraction, zero or more, such as 0.02")
    if exact:
        from tiger.reliability.markov import solve_chain

        years = np.array([solve_chain(code, row, repair_rate, bits) for row in rows])
    return years if is_batch else float(years[0])


def _as_rows(code: Code, afrs: ArrayLike) -> tuple[Floats, bool]:
    try:
        values = np.asarray(afrs, np.float64)
    except (TypeError, ValueError):
        raise InputError("AFRs must be numbers such as 0.02, in rows of one length") from None
    if values.size == 1 and values.ndim < 2:
        values = np.full(code.n, values.item())
    if values.ndim > 2 or values.shape[-1] != code.n:
        raise InputError(
            f"{code} has {code.n} disks but got {values.shape[-1]} AFRs: "
            f"give {code.n} for each stripe, or one for all"
        )
    return np.ascontiguousarray(values.reshape(-1, code.n)), values.ndim == 2


def equal_disks_mttdl(code: Code, repair_hours: float, bad_bits: float) -> Callable[[float], float]:
    """The approximate MTTDL in years, as a function of an AFR that all the disks share."""
    repair_rate, unreadable = HOURS_PER_YEAR / repair_hours, unreadable_chance(code, bad_bits)
    bitmaps = () if code.is_mds else minimal_erasures(code)
    sizes, m = Counter(bitmap.bit_count() for bitmap in bitmaps), code.parities

    def years(afr: float) -> float:
        odds = afr / repair_rate
        if code.is_mds:
            rate = m * unreadable + (code.n - m) * odds * (1 - unreadable)
            rate *= math.comb(code.n, m) * (odds / (1 + odds)) ** m * (1 + odds) ** (m - code.n)
        else:
            rate = sum(
                count * size * odds ** (size - 1) * (odds + (size - 1) * unreadable)
                for size, count in sizes.items()
            )
        return 1 / (repair_rate * rate) if rate > 1e-300 else math.inf

    return years


@functools.lru_cache(maxsize=2**16)
def critical_afr(
    scheme: Code,
    target_years: float | Callable[[float], float],
    repair_hours: float = 1.5,
    bad_bits: float = 0.0,
) -> float:
    """The highest AFR, the same on every disk, up to which the scheme meets the target.

    The target may depend on that AFR.
    """
    years = equal_disks_mttdl(scheme, repair_hours, bad_bits)

    def meets_target(afr: float) -> bool:
        return years(afr) >= (target_years(afr) if callable(target_years) else target_years)

    # The approximation falls with the AFR only until the fatal state is the likeliest one.
    fatal_at = scheme.parities + (0 if bad_bits else 1)
    low, high = LEAST_AFR, HOURS_PER_YEAR / repair_hours * fatal_at / (scheme.n - fatal_at + 1)
    if not meets_target(low):
        return 0.0
    for _ in range(56):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if meets_target(middle) else (low, middle)
    return low
