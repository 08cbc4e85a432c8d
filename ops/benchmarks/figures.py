"""What a benchmark reports, and a stopwatch to measure it with."""

import datetime
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

TIGER = (sys.executable, "-c", "from tiger_adapters.cli.app import main; main()")

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEVEN_MODELS = _DATA / "backblaze-7models-2013-2019.csv.gz"
FLEET_2016 = _DATA / "backblaze-fleet-2013-2016.csv.gz"
FLEET_2016_SMART = _DATA / "backblaze-smart-2014-2016.csv.gz"
LATE_LIFE = _DATA / "backblaze-late-life-2013-2025.csv.gz"
"""Real logs, which are not part of the project. A figure that needs an absent one is left out."""


class RealLog(NamedTuple):
    path: Path
    until: datetime.date | None = None


REAL_LOGS = {
    "seven models": RealLog(SEVEN_MODELS),
    # Eight disks of this log are dated up to 2022, long after the rest have left it.
    "2013-2016": RealLog(FLEET_2016, datetime.date(2016, 9, 30)),
    "late life": RealLog(LATE_LIFE),
}


@dataclass(frozen=True)
class Figure:
    """One measurement, with the bound it should meet, if any."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        """A value that is not a number meets no bound."""
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_high or (self.at_least is not None and not self.value >= self.at_least)


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs, which is the one that noise disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def process_seconds(*command: str, repeats: int = 3, **options: Any) -> float:
    """The same for a whole process. `options` are those of `subprocess.run`."""
    once = partial(subprocess.run, command, check=True, capture_output=True, **options)
    return best_seconds(once, repeats)
