"""The codes, devices and figures of Greenan, Miller and Wylie (DSN 2008)."""

import math

import numpy as np

from tiger.durability.codes.monte_carlo import LIFE_SHAPE, PAPER_REPAIR_HOURS
from tiger.reliability.codes import parse_code
from tiger.reliability.rme import Devices

CODES = {
    "6,2": parse_code("xor:6:15,51"),
    "5,3": parse_code("xor:5:7,11,29"),
    "4,4": parse_code("xor:4:1,2,4,8"),
    "10,2": parse_code("xor:10:127,911"),
    "9,3": parse_code("xor:9:31,227,365"),
    "17,3": parse_code("xor:17:1023,31775,105699"),
    "16,4": parse_code("xor:16:511,7711,26215,43691"),
    "7,1": parse_code("7+1"),
    "11,1": parse_code("11+1"),
    "19,1": parse_code("19+1"),
}

# MEV, and FTV to two digits.
TABLE_1 = {
    "6,2": ((0, 7), (0, 0.25, 1)),
    "5,3": ((0, 1, 10), (0, 0.036, 0.29, 1)),
    "4,4": ((0, 4, 0, 0), (0, 0.14, 0.43, 0.77, 1)),
    "10,2": ((0, 18), (0, 0.27, 1)),
    "9,3": ((0, 5, 34), (0, 0.076, 0.38, 1)),
    "17,3": ((0, 19, 162), (0, 0.10, 0.43, 1)),
    "16,4": ((0, 5, 80, 315), (0, 0.026, 0.15, 0.48, 1)),
}

# MTTDL in hours on 100k devices, and on 500k devices.
TABLE_2 = {
    "6,2": (3.99e7, 9.66e8),
    "5,3": (2.88e8, 6.89e9),
    "4,4": (6.59e7, 1.83e9),
    "7,1": (1.01e7, 2.55e8),
    "10,2": (1.54e7, 3.89e8),
    "9,3": (5.28e7, 1.40e9),
    "11,1": (4.06e6, 1.03e8),
    "17,3": (1.44e7, 3.55e8),
    "16,4": (5.42e7, 1.32e9),
    "19,1": (1.55e6, 3.60e7),
}

# MTTDL in hours on 1 to 7 of the 100k devices, and then on the uniform configuration.
TABLE_3 = {
    ("4,4", "ftv"): (8.60e8, 4.74e8, 3.01e8, 1.69e8, 1.51e8, 1.09e8, 8.29e7, 4.34e8),
    ("4,4", "best"): (8.39e8, 5.97e8, 4.35e8, 3.49e8, 1.81e8, 1.19e8, 8.42e7, 4.88e8),
    ("5,3", "ftv"): (3.30e9, 1.94e9, 1.23e9, 9.24e8, 6.07e8, 4.53e8, 3.40e8, 1.56e9),
    ("5,3", "best"): (6.90e9, 6.53e9, 6.40e9, 6.37e9, 6.62e9, 6.89e9, 1.35e9, 6.11e9),
    ("6,2", "ftv"): (4.98e8, 2.94e8, 1.72e8, 1.33e8, 8.76e7, 6.50e7, 4.99e7, 2.34e8),
    ("6,2", "best"): (6.20e8, 3.74e8, 2.54e8, 1.47e8, 9.67e7, 7.42e7, 5.18e7, 2.79e8),
    ("7,1", "best"): (1.19e8, 6.71e7, 4.41e7, 2.96e7, 2.05e7, 1.61e7, 1.26e7, 5.60e7),
}
TABLE_3_ROWS = (1, 2, 3, 4, 5, 6, 7, "uniform")

SAMPLING_ERROR = 1 / math.sqrt(1000)
"""Each entry of Tables 2 and 3 is the mean of 1,000 simulated losses."""


def paper_devices(code, weak="uniform"):
    """`weak` 100k devices and the rest 500k, or scales spread evenly between the two."""
    if weak == "uniform":
        scales = np.linspace(1e5, 5e5, code.n)
    else:
        scales = np.where(np.arange(code.n) < weak, 1e5, 5e5)
    return Devices.for_code(code, scales * math.gamma(1 + 1 / LIFE_SHAPE), PAPER_REPAIR_HOURS)
