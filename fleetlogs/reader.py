"""Reads logs of any form into one history."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import polars as pl

from fleetlogs.daily.gaps import with_gaps_judged
from fleetlogs.daily.snapshots import Progress
from fleetlogs.daily.tracker import Tracker
from fleetlogs.errors import LogError
from fleetlogs.forms.columns import Form
from fleetlogs.forms.log_file import form_in, titled_blocks
from fleetlogs.history import History
from fleetlogs.identity.details import ModelNames
from fleetlogs.inventories.inventory import read_inventory, with_smart_table
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.readings import changes
from fleetlogs.stored import is_history, load_history
from fleetlogs.synthetic.fleets import synthetic_history
from fleetlogs.tables.cells import parsed
from fleetlogs.tables.dates import check_span
from fleetlogs.tables.sources import Source, find_sources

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
        stored = {each.name: each.named for each in found if each.path and is_history(each.path)}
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


def _earlier(names: Sequence[str], options: LogOptions) -> History | None:
    if len(names) > 1:
        raise LogError(
            f"{names[1]}: a second history cannot be joined to {names[0]}; give one history, "
            "and the logs of the days after it"
        )
    if names and names[0].startswith(_SYNTHETIC):
        return _refiltered(synthetic_history(names[0].removeprefix(_SYNTHETIC)), options)
    return _refiltered(load_history(Path(names[0])), options) if names else None


def _refiltered(history: History, options: LogOptions) -> History:
    """Apply aliases, declared capacities and filters to a history that was made without them."""
    names, events = ModelNames(options), history.events
    models = names.of(events)
    sizes = parsed(models, names.declared_bytes.get, pl.Int64).fill_null(events["capacity_bytes"])
    # A guessed capacity leaves no disk out, unless other disks of its model have stated it.
    is_stated = ~events["serial"].is_in(history.guesses.capacities)
    sized_models = {*models.filter(is_stated).drop_nulls().unique(), *names.declared_bytes}
    unwanted = names.are_unwanted(models, sizes.set(~models.is_in(sized_models), None))
    findings = Findings(history)
    findings.add("filtered", int(unwanted.sum()), models.filter(unwanted).unique().sort())
    events = events.with_columns(model=models, capacity_bytes=sizes)
    if unwanted.any():
        events = events.with_columns(unwanted=unwanted)
        events = events.filter(~pl.col("unwanted").forward_fill().over("serial")).drop("unwanted")
        history = replace(history, readings=changes(history.readings, events))
    return replace(history, events=events, findings=findings)


def _read_logs(
    sources: Sequence[Source], options: LogOptions, earlier: History | None, progress: Progress
) -> History:
    # The form is that of the last file, since earlier days may be in the history and stay unread.
    last = max(reversed(sources), key=lambda each: each.packed_bytes > 0)
    form = form_in(next(titled_blocks(last, options)))
    if form is Form.LIFETIMES and earlier:
        raise LogError(
            f"{sources[0].name}: a lifetime table tells each disk's whole life, so it cannot be "
            "added to a history; ingest the newest table alone"
        )
    if form is not Form.DAILY:
        return read_inventory(sources, form, options, earlier)
    tracker = Tracker(options, earlier)
    if (history := tracker.follow(sources, progress)).events.height:
        history = with_gaps_judged(history, sources[0].name, options, tracker.findings)
    history = replace(history, findings=tracker.findings, tables=tracker.findings.tables)
    return _refiltered(history, options) if history.guesses.ever() else history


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
