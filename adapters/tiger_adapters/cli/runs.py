"""Runs a replay in the terminal, and prints a run's summary."""

import datetime
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tiger.formats import percent, size
from tiger_adapters.cli.answers import print_warned
from tiger_adapters.cli.output import print_json, print_sentences, print_table, progress
from tiger_adapters.presentation.caveats import spell_hours, spell_risk, tell_caveats
from tiger_adapters.presentation.missing import tell_missing

if TYPE_CHECKING:
    from fleetlogs import History
    from tiger.control.metrics import DayMetrics

_COMPILING = "waiting for the compiler: later runs will reuse its machine code"


def warn_about(history: "History") -> Any:
    """Log the doubts about a fleet log, and return the logger."""
    from tiger_adapters.logs import stderr_logger

    log = stderr_logger()
    for warning in history.warnings():
        log.warning(warning)
    return log


def replay_with_progress(history: "History", db: str | None, **options: Any) -> dict[str, Any]:
    from tiger import warm_up
    from tiger.compiling.kernels import compilations, on_first_compilation
    from tiger.replay.day_loop import replay

    first = history.first_date.toordinal()
    last = min(history.last_date, options.get("until") or history.last_date).toordinal()
    with progress("Replaying") as show:
        log = warn_about(history)
        log.info("replaying", days=max(0, last - first + 1), synthetic=history.synthetic)
        warn = _trouble_reporter(log)

        def on_day(measured: "DayMetrics") -> None:
            show(measured.day - first + 1, last - first + 1)
            warn(measured)

        saved_before = compilations.saved
        with on_first_compilation(lambda: log.info(_COMPILING)):
            summary = replay(history, db, on_day=on_day, **options)
        if compilations.saved > saved_before:
            # Another log or preset may reach kernels that this one did not, and would wait again.
            warm_up()
        return summary


def _trouble_reporter(log: Any) -> Callable[["DayMetrics"], None]:
    """Warns of every loss, and of other trouble when it first appears or has doubled."""
    events = {
        "under_protected_bytes": "data below its target",
        "exposed_bytes": "data exposed",
        "unplaced_bytes": "data unplaced",
    }
    warned = dict.fromkeys(events, 0.0)

    def report(measured: "DayMetrics") -> None:
        date = datetime.date.fromordinal(measured.day).isoformat()
        if measured.lost_bytes:
            log.error("data lost", date=date, bytes=size(measured.lost_bytes))
        for field, event in events.items():
            if (amount := getattr(measured, field)) > 2 * warned[field]:
                warned[field] = amount
                log.warning(event, date=date, bytes=size(amount))

    return report


def with_troubles(summary: dict[str, Any], db: str, *, warned: bool = False) -> dict[str, Any]:
    """A stored run's summary, with `missing` and, if asked, `warned_disks`, where there are any."""
    from tiger.queries.fleet import Fleet
    from tiger.queries.reader import reading
    from tiger.queries.warned import warned_disks

    with reading(db) as reader:
        troubles: dict[str, Any] = {"missing": reader.missing(reader.day)[0]}
        if warned:
            models = list(range(len(reader.models)))
            troubles["warned_disks"] = warned_disks(reader, Fleet(reader), reader.day, models)
    return {key: found for key, found in troubles.items() if found} | summary


def run_title(summary: dict[str, Any], *settings: str) -> str:
    fleet = "Synthetic fleet" if summary["synthetic"] else "Fleet"
    named = ", ".join(f"{key} {summary[key]}" for key in settings)
    return f"{fleet}, {summary['first_date']} to {summary['last_date']} ({named})"


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    print_sentences(tell_missing(summary.get("missing")))
    rows = [
        ("Disks", f"{summary['disks']:,}"),
        ("Days", f"{summary['days']:,}"),
        ("Disk-days", f"{summary['disk_days']:,}"),
        ("Failures", f"{summary['failures']:,}"),
        ("Space saved against the baseline", percent(summary["space_savings"])),
        ("  mean of the days", percent(summary["space_savings_daily_mean"])),
        *[("  net of warned disks kept empty", percent(summary["net_space_savings"]))]
        * bool(summary["idle_capacity_share"]),
        ("Risk of loss against the baseline", spell_risk(summary["relative_risk"])),
        ("Transition IO, share of bandwidth", percent(summary["transition_io_mean"])),
        ("  on the worst day", percent(summary["transition_io_peak"])),
        ("  urgent", size(summary["urgent_bytes"])),
        ("Data below its MTTDL target", percent(summary["under_protected_share"])),
        ("  with hindsight, by age", percent(summary["hindsight_under_protected_share"])),
        ("  with hindsight, by date", percent(summary["calendar_under_protected_share"])),
        ("Data exposed", percent(summary["exposed_share"])),
        ("Data unplaced", percent(summary["unplaced_share"])),
        ("Data lost", size(summary["lost_bytes"])),
        ("Time to rebuild a disk, at best", spell_hours(summary["rebuild_hours"])),
        ("  assumed", spell_hours(summary["assumed_rebuild_hours"])),
    ]
    print_table(None, rows, title=run_title(summary, "policy", "preset", "seed"))
    print_warned(summary.get("warned_disks", []))
    print_sentences(tell_caveats(summary))
