"""Importing a production Ceph report and advising on it, as commands, start-up included."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ops.benchmarks.figures import SEVEN_MODELS, Figure, best_seconds

_REPORT = SEVEN_MODELS.parent / "ceph" / "report-host-down.json.gz"
_TIGER = (sys.executable, "-c", "from tiger_adapters.cli.app import main; main()")


def run() -> Iterable[Figure]:
    hosts = ("--hosts", "8", "--disks-per-host", "12", "--capacity", "16TB")
    yield Figure("Ranking schemes for 8 hosts", _seconds("advise", *hosts), "s")
    if _REPORT.exists() and shutil.which("crushtool"):
        with tempfile.TemporaryDirectory() as folder:
            db = str(Path(folder, "ceph.db"))
            seconds = _seconds("import", str(_REPORT), "--db", db, "--overwrite")
            seconds += _seconds("advise", "--db", db)
        yield Figure("Importing a report of 424 OSDs and advising on it", seconds, "s", at_most=10)


def _seconds(*arguments: str) -> float:
    command = (*_TIGER, *arguments)
    return best_seconds(partial(subprocess.run, command, check=True, capture_output=True))
