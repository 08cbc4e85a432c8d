"""Reads logs of any form into one history."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import polars as pl

from fleetlogs.cells import parsed
from fleetlogs.columns import Form, form_of
from fleetlogs.errors import LogError
from fleetlogs.eventlog import read_events
from fleetlogs.events import in_order
from fleetlogs.extracts import Sightings, has_gaps
from fleetlogs.findings import Findings
from fleetlogs.history import History
from fleetlogs.lifetimes import read_lifetimes
from fleetlogs.log_file import titled_blocks
from fleetlogs.models import ModelNames
from fleetlogs.options import LogOptions
from fleetlogs.readings import READING_SCHEMA, changes
from fleetlogs.smart_table import with_smart_table
from fleetlogs.snapshots import Progress
from fleetlogs.stored import is_history, load_history
from fleetlogs.synthetic import synthetic_history
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.sources import Source, find_sources
from fleetlogs.tracker import Tracker

_SYNTHETIC = "synthetic:"


def read_history(
    paths: Sequence[str | Path],
    options: LogOptions | None = None,
    *,
    progress: Progress | None = None,
    smart: str | Path | None = None,
) -> History:
    """Read daily rows, lifetime tables or event logs as one history.

    Args:
        paths: Files, folders, globs or zips. One may be an ingested history or a fleet such as
            `synthetic:demo`; daily files or events then carry it on.
        options: What the files cannot say for themselves, and which disks to keep.
        progress: Is called with (done, total) as daily files are read.
        smart: A table of `date`, `serial` and SMART readings, for a log that has none.

    Raises:
        LogError: A file is damaged or ambiguous. The message names the place and the remedy.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("disks.csv").write_text('''serial,model,capacity,first_date,last_date,failed
        ... A1,ST4000DM000,4TB,2024-01-01,2024-03-31,yes
        ... A2,ST4000DM000,4TB,2024-01-01,,no''')
        >>> history = read_history(["disks.csv"])
        >>> [(str(day.date), day.failed) for day in history.days() if day.failed]
        [('2024-03-31', ('A1',))]
    """
    options = options or LogOptions()
    paths = [paths] if isinstance(paths, str | Path) else paths
    if not paths:
        raise LogError("no log was given; name a file, a folder or synthetic:demo")
    fleets = [str(path) for path in paths if str(path).startswith(_SYNTHETIC)]
    with ExitStack() as archives:
        found = find_sources([path for path in paths if str(path) not in fleets], archives)
        stored = {source.name: source.named for source in found if _is_stored(source)}
        sources = [source for source in found if source.name not in stored]
        # A history that lies in a folder of logs was made from them, and is not meant as input.
        histories = fleets + [name for name, named in stored.items() if named or not sources]
        history = _earlier(histories, options)
        if sources:
            history = _read_logs(sources, options, history, progress or (lambda done, total: None))
    if history is None or history.events.is_empty():
        raise _no_disks(str(paths[0]), history)
    check_span(history.first_date, history.last_date, str(paths[-1]))
    return history if smart is None else with_smart_table(history, smart, options)


def _is_stored(source: Source) -> bool:
    return source.path is not None and is_history(source.path)


def _earlier(names: Sequence[str], options: LogOptions) -> History | None:
    if len(names) > 1:
        raise LogError(
            f"{names[1]}: a second history cannot be joined to {names[0]}; give one history, "
            "and the logs of the days after it"
        )
    if not names:
        return None
    if names[0].startswith(_SYNTHETIC):
        return _refiltered(synthetic_history(names[0].removeprefix(_SYNTHETIC)), options)
    return _refiltered(load_history(Path(names[0])), options)


def _refiltered(history: History, options: LogOptions) -> History:
    """Apply aliases, declared capacities and filters to a history that was made without them."""
    names, events = ModelNames(options), history.events
    models = parsed(events["model"], names.canonical, pl.String)
    sizes = parsed(models, names.declared_bytes.get, pl.Int64).fill_null(events["capacity_bytes"])
    # A guessed capacity leaves no disk out.
    is_guessed = events["serial"].is_in(history.guesses.capacities)
    is_known = ~is_guessed | models.is_in(
        {*models.filter(~is_guessed).drop_nulls().unique(), *names.declared_bytes}
    )
    too_small = (sizes < options.min_capacity_bytes) & is_known
    unwanted = ~parsed(models, names.is_kept, pl.Boolean) | too_small
    events = events.with_columns(model=models, capacity_bytes=sizes)
    findings = Findings(history.findings)
    if left_out := events.filter(unwanted).height:
        findings.add("filtered", left_out, models.filter(unwanted).unique().sort())
        events = events.with_columns(unwanted=unwanted)
        events = events.filter(~pl.col("unwanted").forward_fill().over("serial")).drop("unwanted")
    readings = changes(history.readings, events) if left_out else history.readings
    return replace(history, events=events, findings=findings, readings=readings)


def _read_logs(
    sources: Sequence[Source], options: LogOptions, earlier: History | None, progress: Progress
) -> History | None:
    form = _form(sources, options)
    if form is Form.DAILY:
        return _read_daily(sources, options, earlier, progress)
    if form is Form.EVENTS:
        return read_events(sources, options, earlier)
    if earlier:
        raise LogError(
            f"{sources[0].name}: a lifetime table tells each disk's whole life, so it cannot be "
            "added to a history; ingest the newest table alone"
        )
    return read_lifetimes(sources, options)


def _form(sources: Sequence[Source], options: LogOptions) -> Form:
    """The form of the last file, since earlier days may be in the history and stay unread."""
    source = max(reversed(sources), key=lambda each: each.packed_bytes > 0)
    return form_of(next(titled_blocks(source, options)))


def _read_daily(
    sources: Sequence[Source], options: LogOptions, earlier: History | None, progress: Progress
) -> History | None:
    tracker = _tracker_after(earlier, options) if earlier else Tracker(options)
    parts = [earlier.events] if earlier else []
    first_date = earlier.first_date if earlier else None
    listed = [earlier.readings if earlier else READING_SCHEMA.to_frame()]
    for day in tracker.follow(sources, progress):
        first_date = first_date or day.date
        parts += day.events
        listed += day.readings
    if first_date is None or tracker.last_date is None:
        return None
    events, findings = tracker.revised(in_order(*parts)), tracker.findings
    partial_dates, readings = tracker.partial_dates, pl.concat(listed).sort("date", "serial")
    dates = sorted({first_date, *tracker.schedule.dates})
    dates = [date for date in dates if date < tracker.last_date] + [tracker.last_date]
    is_extract = options.extract or "extract" in findings
    if options.extract is not False and events.height and (is_extract or has_gaps(events)):
        sightings = Sightings(events, dates)
        if is_extract or sightings.are_an_extract(sources[0].name):
            events, partial_dates = sightings.filled_in(), set()
            readings = changes(readings, events)
            for code in ("extract", "interval", "redeployed"):
                findings.forget(code)
            findings.add("extract", events["serial"].n_unique(), [sources[0].name])
    history = History(
        events,
        first_date,
        tracker.last_date,
        partial_dates=partial_dates,
        synthetic=bool(earlier and earlier.synthetic),
        rows=tracker.rows + (earlier.rows if earlier else 0),
        findings=findings,
        snapshot_dates=dates,
        guesses=tracker.guesses,
        readings=readings,
    )
    return _refiltered(history, options) if tracker.guesses.ever() else history


def _tracker_after(earlier: History, options: LogOptions) -> Tracker:
    tracker = Tracker(
        options,
        earlier.events,
        earlier.last_date,
        earlier.partial_dates,
        Findings(earlier.findings),
        earlier.guesses,
        earlier.readings,
    )
    days = pl.date_range(earlier.first_date, earlier.last_date, eager=True)
    tracker.schedule.add(earlier.snapshot_dates or set(days).difference(earlier.partial_dates))
    return tracker


def _no_disks(path: str, history: History | None) -> LogError:
    dropped = [f for f in history.findings if f.handling == "dropped"] if history else []
    if not dropped:
        return LogError(f"{path}: lists no disks; export it again")
    finding = max(dropped, key=lambda each: each.count)
    remedy = {
        "filtered": "Loosen the filters under [logs].",
        "not_in_service": "Export the disks in service, or map the status with logs.statuses.",
        "not_live": "Each disk needs a deploy event.",
    }.get(finding.code, "Check the columns.")
    return LogError(f"{path}: no disk is left. {finding} {remedy}")
