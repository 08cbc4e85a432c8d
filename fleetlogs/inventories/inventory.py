"""What lifetime tables and event logs share: they are read whole, and say where they end."""

import datetime
from collections.abc import Callable, Sequence

import polars as pl

from fleetlogs.errors import LogError
from fleetlogs.forms.columns import Form
from fleetlogs.forms.log_file import disk_rows, log_blocks
from fleetlogs.identity.details import refuse_other_age_unit, with_domains, with_unique_vaults
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.dates import check_dates, check_span
from fleetlogs.tables.reading import whole
from fleetlogs.tables.sources import Source
from fleetlogs.tables.table import Table


def read_inventory(
    sources: Sequence[Source],
    form: Form,
    typed: Callable[[Table, LogOptions, Findings], pl.DataFrame],
    options: LogOptions,
    findings: Findings,
) -> tuple[pl.DataFrame, int]:
    """The rows that `typed` makes of all the files, and how many rows the files had."""
    parts, row_count = [], 0
    for source in sources:
        table = whole(log_blocks(source, form, options))
        parts.append(typed(disk_rows(table, options, findings), options, findings))
        findings.add_table(table)
        row_count += table.rows.height
    rows = pl.concat(parts, how="diagonal")
    refuse_other_age_unit(rows, options)
    return with_domains(with_unique_vaults(rows, {})), row_count


def note_open_end(
    serials: pl.Series, last_date: datetime.date, options: LogOptions, findings: Findings
) -> None:
    """Disks that are still in service have served for longer than the file can tell."""
    if not options.end_date:
        example = f"they are cut off on {last_date}; give the day of the export with --end-date"
        findings.add("open_end", serials.n_unique(), [example])


def span_of(
    rows: pl.DataFrame, columns: Sequence[str], file: str, options: LogOptions
) -> tuple[datetime.date, datetime.date]:
    """From the earliest date in `columns` to the latest, or to the option `end_date`."""
    if rows.is_empty():
        raise LogError(f"{file}: has a header but lists no disks; export it again")
    dates = (
        rows.unpivot(columns, index=["file", "line"])
        .drop_nulls("value")
        .unique("value", keep="first")
    )
    places = {date: f"{name}, line {line}" for name, line, _, date in dates.iter_rows()}
    check_dates(places)
    first_date, last_date = min(places), max(places)
    end_date = options.end_date or last_date
    if end_date < last_date:
        raise LogError(
            f"{places[last_date]}: {last_date} is after the end date, {end_date}; give a later "
            "--end-date, or stop a replay early with --until"
        )
    check_span(first_date, end_date, "--end-date")
    return first_date, end_date
