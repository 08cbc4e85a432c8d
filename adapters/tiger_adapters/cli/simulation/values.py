"""Reads the times, distributions and bandwidths of `tiger simulate`."""

import math
import re

from tiger.errors import InputError
from tiger.montecarlo.weibull import Weibull
from tiger.units import HOURS_PER_YEAR, parse_bandwidth, parse_fraction, parse_hours

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)"


def parse_duration(text: str, option: str) -> Weibull:
    """Read `exp:MEAN`, `weibull:SHAPE,SCALE[,LOCATION]`, or a fixed time such as `1.5h`."""
    name, colon, rest = text.strip().lower().partition(":")
    if not colon:
        return Weibull(0, location_hours=parse_hours(text, option))
    if name == "exp":
        return Weibull(parse_hours(rest, option))
    shape, *times = rest.split(",")
    if name != "weibull" or len(times) not in (1, 2) or not re.fullmatch(_NUMBER, shape.strip()):
        raise InputError(
            f"{option}: {text!r} is not a distribution; write exp:MEAN, like exp:4mo, or "
            "weibull:SHAPE,SCALE[,LOCATION], like weibull:1.12,10y"
        )
    scale_hours, *location_hours = (parse_hours(time, option) for time in times)
    return Weibull(scale_hours, float(shape), *location_hours)


def parse_time_to_failure(text: str, option: str) -> Weibull | None:
    """Read a distribution, an AFR such as `2%`, or `never`."""
    if text.strip().lower() in ("never", "none"):
        return None
    if ":" in text:
        return parse_duration(text, option)
    if not re.fullmatch(rf"{_NUMBER}\s*%?", text.strip()):
        raise InputError(f"{option}: write {text!r} like exp:10y, weibull:1.12,10y, 2% or never")
    afr = parse_fraction(text, option)
    return Weibull(HOURS_PER_YEAR / afr) if afr else None


def parse_repair_bandwidth(text: str, option: str) -> float:
    """Read a bandwidth or `unlimited`, as bytes a second."""
    return math.inf if text.strip().lower() == "unlimited" else parse_bandwidth(text, option)
