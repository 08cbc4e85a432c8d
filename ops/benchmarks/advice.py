"""Importing a production Ceph report and advising on it, as commands, start-up included."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ops.benchmarks.figures import SEVEN_MODELS, TIGER, Figure, process_seconds

_REPORT = SEVEN_MODELS.parent / "ceph" / "report-host-down.json.gz"


def run() -> Iterable[Figure]:
    if _REPORT.exists() and shutil.which("crushtool"):
        with tempfile.TemporaryDirectory() as folder:
            db = str(Path(folder, "ceph.db"))
            seconds = process_seconds(*TIGER, "import", str(_REPORT), "--db", db, "--overwrite")
            seconds += process_seconds(*TIGER, "advise", "--db", db)
        yield Figure("Importing a report of 424 OSDs and advising on it", seconds, "s", at_most=10)
