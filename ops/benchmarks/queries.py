"""Each query as a whole process, on the seven-model run or, without that log, on the demo's."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from fleetlogs import read_history
from ops.benchmarks.figures import SEVEN_MODELS, TIGER, Figure, process_seconds
from tiger import queries
from tiger.replay import replay


def _seconds(command: str, db: Path, repeats: int = 3) -> float:
    arguments = *command.split(), "--db", str(db)
    return process_seconds(*TIGER, *arguments, repeats=repeats, cwd=db.parent)


def run() -> Iterable[Figure]:
    fleet, log = (
        ("seven models", str(SEVEN_MODELS)) if SEVEN_MODELS.exists() else ("demo", "synthetic:demo")
    )
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "run.db"
        last_year = int(replay(read_history([log]), db)["last_date"][:4])
        volume = queries.volumes(db)["volumes"][0]["volume"]
        serial = queries.explain(db, volume=volume)["disks"][0]["serial"]
        for command in (
            "savings",
            "savings --by day --json",
            "io",
            "io --by day --csv",
            "afr",
            f"afr --as-of {last_year - 2}",
            "volumes",
            "volumes --csv",
            "volumes --by disk",
            f"volumes --as-of {last_year - 2}",
            f"explain --volume {volume}",
            f"explain --disk {serial}",
            f"explain --date {last_year - 2}-01-15",
        ):
            yield Figure(f"`tiger {command}`, {fleet}", _seconds(command, db), "s", at_most=1)
        yield Figure(f"`tiger report`, {fleet}", _seconds("report", db, repeats=1), "s")
