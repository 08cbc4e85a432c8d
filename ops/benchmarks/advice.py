"""Advising on a production Ceph report, as a command, with its start-up and its proofs."""

import os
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
            process_seconds(*TIGER, "import", str(_REPORT), "--db", db, repeats=1)
            before_seconds = sum(os.times()[:4])
            process_seconds(*TIGER, "advise", "--db", db, repeats=1)
            seconds = sum(os.times()[:4]) - before_seconds
        yield Figure("Advising on a report of 424 OSDs", seconds, "s of CPU", at_most=10)
