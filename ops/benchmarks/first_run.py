"""What a process waits for just after installing, when no machine code is cached."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ops.benchmarks.figures import SEVEN_MODELS, Figure, best_seconds
from ops.benchmarks.replay import yardstick_seconds

_TIGER = "from tiger_adapters.cli.app import main; main()"
_README = Path(__file__).parents[2] / "README.md"


def _cold_and_warm_seconds(program: str, *arguments: str) -> tuple[float, float]:
    """Of a whole process: with an empty cache, and with what that run left in it."""
    with tempfile.TemporaryDirectory() as folder:

        def once() -> None:
            subprocess.run(
                [sys.executable, "-c", program, *arguments],
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                cwd=folder,
                check=True,
                capture_output=True,
            )

        return best_seconds(once, repeats=1), best_seconds(once, repeats=2)


def run() -> Iterable[Figure]:
    yardstick = yardstick_seconds()
    yield Figure("yardstick", yardstick, "s")

    example = re.findall(r"```python\n(.*?)```", _README.read_text(), re.DOTALL)[0]
    cold, _ = _cold_and_warm_seconds(example)
    yield Figure("the README's Python example, first run", cold / yardstick, "×", at_most=1)

    cold, _ = _cold_and_warm_seconds(_TIGER, "mttdl", "--afr", "2%")
    yield Figure("`tiger mttdl`, first run", cold, "s", at_most=1)

    log = str(SEVEN_MODELS) if SEVEN_MODELS.exists() else "synthetic:demo"
    cold, warm = _cold_and_warm_seconds(_TIGER, "replay", log)
    wait = (cold - warm) / yardstick
    yield Figure("a first replay's wait for the compiler", wait, "×", at_most=3)

    cold, warm = _cold_and_warm_seconds("import tiger; tiger.warm_up()")
    yield Figure("`tiger.warm_up()`, first run", cold, "s")
    yield Figure("`tiger.warm_up()`, later runs", warm, "s")
