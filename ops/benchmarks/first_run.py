"""What a process waits for just after installing, when no machine code is cached."""

import os
import re
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ops.benchmarks.figures import SEVEN_MODELS, TIGER, Figure, process_seconds
from ops.benchmarks.replay import yardstick_seconds

_README = Path(__file__).parents[2] / "README.md"


def _cold_and_warm_seconds(*command: str) -> tuple[float, float]:
    """Of a whole process: with an empty cache, and with what that run left in it."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        cold = process_seconds(*command, repeats=1, env=environment, cwd=folder)
        return cold, process_seconds(*command, repeats=2, env=environment, cwd=folder)


def run() -> Iterable[Figure]:
    yardstick = yardstick_seconds()
    yield Figure("yardstick", yardstick, "s")

    example = re.findall(r"```python\n(.*?)```", _README.read_text(), re.DOTALL)[0]
    cold, _ = _cold_and_warm_seconds(sys.executable, "-c", example)
    yield Figure("the README's Python example, first run", cold / yardstick, "×", at_most=1)

    cold, _ = _cold_and_warm_seconds(*TIGER, "mttdl", "--afr", "2%")
    yield Figure("`tiger mttdl`, first run", cold, "s", at_most=1)

    log = str(SEVEN_MODELS) if SEVEN_MODELS.exists() else "synthetic:demo"
    cold, warm = _cold_and_warm_seconds(*TIGER, "replay", log)
    wait = (cold - warm) / yardstick
    yield Figure("a first replay's wait for the compiler", wait, "×", at_most=3)

    cold, warm = _cold_and_warm_seconds(sys.executable, "-c", "import tiger; tiger.warm_up()")
    yield Figure("`tiger.warm_up()`, first run", cold, "s")
    yield Figure("`tiger.warm_up()`, later runs", warm, "s")
