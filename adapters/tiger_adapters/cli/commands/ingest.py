"""`tiger ingest`: logs in, one compact history and a report on their quality out."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tiger.errors import InputError
from tiger.formats import size
from tiger_adapters.cli.log_options import (
    DateOrder,
    Encoding,
    EndDate,
    Logs,
    Sheet,
    Smart,
    read_logs,
    repeat_alarms,
    tables_json,
)
from tiger_adapters.cli.options import ConfigFile, Json
from tiger_adapters.cli.output import note, print_json, print_table

if TYPE_CHECKING:
    from fleetlogs import History

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="The history to write. Without it, only report."),
]


def ingest(
    logs: Logs,
    output: Output = None,
    config: ConfigFile = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    end_date: EndDate = None,
    smart: Smart = None,
    json: Json = False,
) -> None:
    """Turn logs into one compact history, and report their quality and each model's AFR.

    Example: tiger ingest data_Q1_2024.zip -o fleet.parquet

    To add later days: tiger ingest fleet.parquet data_Q2_2024.zip -o fleet.parquet
    """
    from fleetlogs import write_history
    from tiger.config import load_config

    if output:
        _check_output(output)
    history = read_logs(
        logs, load_config(config).logs, date_order, encoding, sheet, end_date, smart
    )
    report = _report(history)
    if output:
        _check_nothing_is_lost(output, history)
        write_history(history, output)
        note(f"Wrote {output} ({size(output.stat().st_size)}). Next: tiger replay {output}")
    if json:
        print_json(report)
    else:
        _print_report(report)
    repeat_alarms(history)


def _check_output(output: Path) -> None:
    """Refuse before the reading, which may take minutes."""
    from fleetlogs.stored import is_history

    if not output.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist; create it first")
    if output.exists() and not (
        output.is_file() and (not output.stat().st_size or is_history(output))
    ):
        raise InputError(f"{output}: exists and is not an ingested history; name another file")


def _check_nothing_is_lost(output: Path, history: "History") -> None:
    """Ingesting a new quarter over the history of the earlier ones is an easy slip."""
    from fleetlogs.stored import is_history, load_history

    if is_history(output):
        old = load_history(output)
        if old.last_date < history.first_date:
            raise InputError(
                f"{output}: holds {old.first_date} to {old.last_date}, which would be lost; "
                "name it among the logs to add to it, or delete it first"
            )


def _report(history: "History") -> dict[str, Any]:
    from fleetlogs.totals import totals_of

    fleet, models = totals_of(history)
    return {
        "rows": history.rows,
        **{k: v for k, v in asdict(fleet).items() if k not in ("model", "capacity_bytes")},
        "first_date": history.first_date,
        "last_date": history.last_date,
        "days": (history.last_date - history.first_date).days + 1,
        "partial_days": len(history.partial_dates),
        "readings": history.readings.height,
        "synthetic": history.synthetic,
        "models": [asdict(model) for model in models],
        **tables_json(history.tables),
        "quality": [asdict(finding) for finding in history.quality()],
    }


def _print_report(report: dict[str, Any]) -> None:
    counts = ("days", "rows", "disks", "failures", "retired", "readings")
    print_table(
        None,
        [("Dates", f"{report['first_date']} to {report['last_date']}")]
        + [(name.capitalize(), f"{report[name]:,}") for name in counts],
        title="Synthetic fleet" if report["synthetic"] else "Fleet",
    )
    print_table(
        ("Model", "Size", "Disks", "Disk-days", "Failures", "AFR", "95% interval"),
        [_model_row(m["model"], size(m["capacity_bytes"]), m) for m in report["models"]]
        + [_model_row("All models", "", report)],
        title="Failure rates",
    )
    if not report["quality"]:
        print("Data quality: nothing was dropped, repaired or doubtful.")
        return
    print_table(
        ("Handling", "What, with first examples", "Count"),
        [
            (f["handling"], "\n  ".join([f["description"], *f["examples"]]), f"{f['count']:,}")
            for f in report["quality"]
        ],
        title="Data quality",
        text_columns=2,
    )


def _model_row(name: str, capacity: str, totals: dict[str, Any]) -> list[str]:
    counts = [f"{totals[key]:,}" for key in ("disks", "disk_days", "failures")]
    interval = f"{100 * totals['afr_low']:.2f} to {totals['afr_high']:.2%}"
    return [name, capacity, *counts, f"{totals['afr']:.2%}", interval]
