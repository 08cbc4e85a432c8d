"""Simulates one stripe whose devices have the Weibull lives and repairs of Greenan et al.

Loss is far too rare to wait for. So an ordinary history supplies the ages that devices have when
one fails in a whole stripe, and from each such moment a side history is run with failures made
likelier and weighted back. MTTDL is the time simulated over the weighted number of losses.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tiger.arrays import Floats, Ints, kernel
from tiger.errors import InputError
from tiger.montecarlo.batches import run_batches
from tiger.montecarlo.intervals import log_interval
from tiger.montecarlo.weibull import Weibull, age_at_hazard, cumulative_hazard, draw, parameters_of
from tiger.reliability.codes import Code
from tiger.reliability.erasures import tolerated_erasures
from tiger.reliability.rme import Devices

LIFE_SHAPE = 1.12
PAPER_REPAIR = Weibull(12, shape=2, location_hours=6)
PAPER_REPAIR_HOURS = PAPER_REPAIR.mean_hours
"""The mean of the paper's repair time. A device with another mean gets it stretched to fit."""
_REPAIR_PARAMETERS = parameters_of(PAPER_REPAIR)

INCIDENTS_RANGE = (1_000, 10_000_000)
_BATCH_INCIDENTS = 200_000
"""A batch starts from new devices, so it must be long enough for their ages to mix."""
_FORCED_FAILURES = 0.7
"""The mean number drawn before each repair ends. Below one, every incident soon ends."""
_MAX_EVENTS = 100_000
"""In one incident. It takes a handful, unless devices are down about as often as up."""


@dataclass(frozen=True)
class SimulatedMttdl:
    mttdl_hours: float
    """Infinite if no history lost data."""
    relative_error: float
    """One standard error, as a share of the estimate."""
    mttdl_hours_interval: tuple[float, float] | None
    """At 95%; None if no history lost data."""


def simulate_stripe(code: Code, devices: Devices, incidents: int, seed: int = 0) -> SimulatedMttdl:
    """Estimate the MTTDL with symbol i on device i, from this many failures in a whole stripe."""
    low, high = INCIDENTS_RANGE
    if not low <= incidents <= high:
        raise InputError(f"cannot simulate {incidents:,} incidents: ask for {low:,} to {high:,}")
    tolerated = np.sort(np.concatenate(tolerated_erasures(code)))
    scales = devices.mttf_hours / Weibull(1, LIFE_SHAPE).mean_hours
    stretch = devices.repair_hours / PAPER_REPAIR_HOURS
    run_batch = partial(_run, tolerated, scales, stretch)
    batches = run_batches(run_batch, incidents, _BATCH_INCIDENTS, seed)
    hours, losses, squares = map(math.fsum, zip(*batches, strict=True))
    if not losses:
        return SimulatedMttdl(math.inf, math.inf, None)
    # Relative variance: squares / losses² - 1 / incidents from loss, and 1 / incidents from time.
    error = math.sqrt(squares) / losses if squares else 1.0
    interval = log_interval(hours / losses, error, incidents)
    return SimulatedMttdl(hours / losses, error, (interval.low, interval.high))


@kernel
def _repair_hours(stretch: float, rng: np.random.Generator) -> float:
    scale, shape, location = _REPAIR_PARAMETERS
    return stretch * draw(scale, shape, location, rng)


@kernel
def _run(
    tolerated: Ints, scales: Floats, stretch: Floats, incidents: int, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The hours simulated, and the sum of the losses' weights and of their squares."""
    n = len(scales)
    # Times count from the latest failure, which keeps short repairs exact beside long lives.
    born, dies = np.zeros(n), np.empty(n)
    for device in range(n):
        dies[device] = draw(scales[device], LIFE_SHAPE, 0.0, rng)
    hours = losses = squares = 0.0
    for _ in range(incidents * 1_000):
        failed = int(dies.argmin())
        now, whole_since = dies[failed], born.max()
        for device in range(n):
            born[device] -= now
            dies[device] -= now
        if whole_since <= now:
            weight, duration = _incident(tolerated, scales, stretch, born.copy(), failed, rng)
            hours += now - whole_since + duration
            losses += weight
            squares += weight * weight
            incidents -= 1
            if not incidents:
                break
        born[failed] = _repair_hours(stretch[failed], rng)
        life = draw(scales[failed], LIFE_SHAPE, 0.0, rng)
        dies[failed] = born[failed] + life
    return hours, losses, squares


@kernel
def _incident(
    tolerated: Ints,
    scales: Floats,
    stretch: Floats,
    born: Floats,
    failed: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Follow a failure at time 0 until all is repaired: the chance of loss, and the mean hours.

    A device that is down has the end of its repair as its time of birth. A failure that would lose
    data is never drawn; its chance is added up instead.
    """
    if _fatal_devices(tolerated, 0, len(born)) >> failed & 1:
        return 1.0, 0.0
    down, now, weight, loss, hours = 0, 0.0, 1.0, 0.0, 0.0
    for _ in range(_MAX_EVENTS):
        if failed >= 0:
            down |= 1 << failed
            born[failed] = now + _repair_hours(stretch[failed], rng)
        repaired = -1
        for device in range(len(born)):
            if down >> device & 1 and (repaired < 0 or born[device] < born[repaired]):
                repaired = device
        if repaired < 0:
            break
        fatal = _fatal_devices(tolerated, down, len(born))
        failed, then, ratio = _next_failure(scales, born, down | fatal, now, born[repaired], rng)
        hazard = 0.0
        for device in range(len(born)):
            if fatal >> device & 1:
                hazard += _life_hazard(then - born[device], scales[device])
                hazard -= _life_hazard(now - born[device], scales[device])
        lost = -math.expm1(-hazard) * weight * ratio
        loss, weight = loss + lost, weight * ratio - lost
        hours += (weight + lost / 2) * (then - now)
        now = then
        if failed < 0:
            down ^= 1 << repaired
    return loss, hours


@kernel
def _fatal_devices(tolerated: Ints, down: int, n: int) -> int:
    """The bitmap of the devices whose failure would now lose data."""
    fatal = 0
    for device in range(n):
        wanted, low, high = down | 1 << device, 0, len(tolerated) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if tolerated[middle] < wanted else (low, middle)
        if tolerated[low] != wanted:
            fatal |= 1 << device
    return fatal


@kernel
def _life_hazard(age_hours: float, scale_hours: float) -> float:
    return cumulative_hazard(scale_hours, LIFE_SHAPE, 0.0, age_hours)


@kernel
def _next_failure(
    scales: Floats, born: Floats, spared: int, now: float, until: float, rng: np.random.Generator
) -> tuple[int, float, float]:
    """The first device to fail before `until` (or -1), when, and the draw's likelihood ratio."""
    first, when, ratio = -1, until, 1.0
    for device in range(len(born)):
        if spared >> device & 1:
            continue
        hazard_now = _life_hazard(now - born[device], scales[device])
        chance = -math.expm1(hazard_now - _life_hazard(until - born[device], scales[device]))
        forced = max(chance, _FORCED_FAILURES / len(born))
        if rng.random() >= forced:
            ratio *= (1 - chance) / (1 - forced)
            continue
        ratio *= chance / forced
        age = age_at_hazard(
            scales[device], LIFE_SHAPE, 0.0, hazard_now - math.log1p(-chance * rng.random())
        )
        if first < 0 or born[device] + age < when:
            first, when = device, min(max(born[device] + age, now), until)
    return first, when, ratio
