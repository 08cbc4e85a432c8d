"""Reads lifetime tables: one row for each disk, with its first and last date."""

import datetime

import numpy as np
import polars as pl

from fleetlogs.errors import LogError, quoted, setting
from fleetlogs.forms.log_file import with_statuses
from fleetlogs.identity.details import with_details
from fleetlogs.identity.serials import ids_are_slots, refuse_shared_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.table import Table

_NEARLY_ALL = 0.9
_TELLING_DAYS = 30
"""In a shorter life, the two readings differ too little to be told apart."""
_POWERED_SHARE = (0.8, 1.05)
"""A disk that began new has been powered for about this share of its days."""
_STRAY_SHARE = 0.05
_NEW_SHARE = 0.2
_SHORTER_SHARE = 0.75
_STANDARD_ERRORS = 3


def dated_lives(table: Table, options: LogOptions, findings: Findings) -> pl.DataFrame:
    """One file's rows of disks that served, with `first_date`, `last_date` and `failed` read."""
    table = table.with_constants({"last_date": None, "failure_date": None})
    table = with_statuses(table, options.statuses, findings, may_be_counts=True)
    rows = table.with_dates("first_date", "last_date", "failure_date").rows
    first, last, status = pl.col("first_date"), pl.col("last_date"), pl.col("status")
    # A date of failure ends a life, whenever the disk was pulled and whatever it is called now.
    has_failed = pl.col("failure_date").is_not_null()
    detail = "{serial} is {word!r}, but failed on {failure_date}"
    findings.add_rows("status_conflict", rows.filter(has_failed, status="in_service"), detail)
    rows = rows.with_columns(
        last_date=pl.coalesce("failure_date", last),
        failed=pl.col("failed") | has_failed,
        status=pl.when(has_failed).then(pl.lit("failed")).otherwise(status),
    )
    # A spare whose dates tell of a whole stay in the fleet has served.
    is_spare = status.is_in(["spare", "ready"]) & first.is_null()
    is_spare |= (status == "spare") & last.is_null()
    findings.add_rows("not_in_service", rows.filter(is_spare), "{serial} is {word!r}")
    rows = _with_exits(table, rows.filter(~is_spare), options, findings)
    table.refuse(rows.filter(first.is_null()), "{serial} has no first date; fill it in")
    problem = "the last date of {serial}, {last_date}, is before its first, {first_date}"
    table.refuse(rows.filter(last < first), f"{problem}; correct one")
    return rows


def distinct_lives(
    rows: pl.DataFrame, last_date: datetime.date, options: LogOptions, findings: Findings
) -> pl.DataFrame:
    """One row `with_details` for each life. One with no last date `is_open` until the log ends."""
    rows, last = _without_false_exits(rows, findings), pl.col("last_date")
    rows = rows.with_columns(last.fill_null(last_date), is_open=last.is_null(), date="first_date")
    lives = with_details(_one_at_a_time(rows, options, findings))
    days = (last - pl.col("first_date")).dt.total_days()
    if (
        options.hours_as_of or _ages_as_of(lives.with_columns(days=days), findings)
    ) == "first_date":
        return lives
    # One day is within the rounding: the last day may count or not.
    first_age = pl.col("age_days") - days
    return lives.with_columns(age_days=pl.when(first_age <= 1).then(0).otherwise(first_age))


def _without_false_exits(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A last date outranks a status of in service, unless nearly all such disks would have
    left: then it is a date such as that of the record's last update."""
    is_working = (pl.col("status") == "in_service") & pl.col("word").str.contains(r"\p{L}")
    gone = rows.filter(is_working, pl.col("last_date") < pl.col("last_date").max())
    if gone.height <= _NEARLY_ALL * rows.filter(is_working).height:
        findings.add_rows("status_conflict", gone, "{serial} is {word!r}, but left on {last_date}")
        return rows
    remedy = setting(f'statuses.{quoted(gone["word"][0])} = "not_failed"')
    findings.add(
        "still_in_service", gone.height, [f"if they did leave on their last date, {remedy}"]
    )
    return rows.with_columns(last_date=pl.when(~is_working).then("last_date"))


def _with_exits(
    table: Table, rows: pl.DataFrame, options: LogOptions, findings: Findings
) -> pl.DataFrame:
    """Ask what to do with disks that left on no date, since either choice moves the AFR."""
    is_undated = pl.col("status").is_in(["failed", "retired"]) & pl.col("last_date").is_null()
    undated = rows.filter(is_undated)
    if not options.undated_exits:
        remedy = setting('undated_exits = "at_end"')
        table.refuse(
            undated,
            f"{{serial}} has {{status}} ({{word!r:.40}}) but has no last date; fill it in. Or "
            f"{remedy} to count such disks ({undated.height:,}) until the log ends, or "
            '`undated_exits = "leave_out"`',
        )
    leaves_out = options.undated_exits == "leave_out"
    fate = "is left out" if leaves_out else "counts until the log ends"
    findings.add_rows("undated_exit", undated, f"{{serial}} {fate}")
    return rows.filter(~is_undated) if leaves_out else rows


def _one_at_a_time(rows: pl.DataFrame, options: LogOptions, findings: Findings) -> pl.DataFrame:
    """Drop repeated rows, and refuse a serial that is in two places at once."""
    if rows["serial"].n_unique() == rows.height:
        return rows
    key = ("serial", "first_date", "last_date")
    rows = rows.sort(*key, pl.exclude(*key, "file", "line"))
    ended = pl.col("last_date").cum_max().shift().over("serial")
    has_overlap = (pl.col("first_date") <= ended).any().over("serial")
    refuse_shared_serials(rows.filter(has_overlap | pl.col("serial").is_unique()), options)
    rows = _joined_intervals(rows, ids_are_slots(options), findings)
    later = rows.with_columns(pl.col("last_date", "file", "line").shift().name.prefix("earlier_"))
    later = later.filter(~pl.col("serial").is_first_distinct())
    shared_days = (pl.col("earlier_last_date") - pl.col("first_date")).dt.total_days() + 1
    # A slot holds two disks on the day of a swap.
    overlapping = later.filter(shared_days > (1 if ids_are_slots(options) else 0))
    if overlapping.height:
        raise LogError(
            "{file}, line {line}: {serial} is already in service on {first_date} by "
            "{earlier_file}, line {earlier_line}; give each disk its own serial, or remove the "
            "row that is wrong".format_map(overlapping.row(0, named=True))
        )
    findings.add_rows("replaced" if ids_are_slots(options) else "redeployed", later)
    turn = pl.col("serial").cum_count().over("serial")
    is_successor = (turn > 1) & ids_are_slots(options)
    return rows.with_columns(
        serial=pl.when(is_successor).then(pl.format("{} #{}", "serial", turn)).otherwise("serial")
    )


def _joined_intervals(rows: pl.DataFrame, are_slots: bool, findings: Findings) -> pl.DataFrame:
    """Survival analyses give a life several rows: each repeats its dates, or starts where the last
    one stopped. A failure in any of them counts."""
    serial, first, last = pl.col("serial"), pl.col("first_date"), pl.col("last_date")
    repeats = (first == first.shift()) & (last == last.shift())
    follows = (first == last.shift()) & ~pl.col("failed").shift() & (not are_slots)
    goes_on = ((serial == serial.shift()) & (repeats | follows)).fill_null(False)
    findings.add_rows("duplicate", rows.filter(goes_on))
    rows = rows.with_columns(life=(~goes_on).cum_sum())
    rows = rows.with_columns(pl.col("last_date", "failed").max().over("life"))
    return rows.filter(pl.col("life").is_first_distinct())


def _ages_as_of(lives: pl.DataFrame, findings: Findings) -> str:
    """Whether a table's ages are those of each disk's first day or of its last."""
    known = lives.drop_nulls("age_days").with_columns(powered=pl.col("age_days") / pl.col("days"))
    telling = known.filter(pl.col("days") >= _TELLING_DAYS)
    # On its last day, no disk is younger than its time in service.
    too_young = (telling["powered"] < _POWERED_SHARE[0]).sum()
    if not telling.height or too_young > _STRAY_SHARE * telling.height:
        return "first_date"
    # One batch may be as old as the log is long by chance, but not its disks that left early.
    shorter = telling.filter(pl.col("days") < _SHORTER_SHARE * pl.col("days").median())
    began_new = (shorter if shorter.height else telling)["powered"].is_between(*_POWERED_SHARE)
    is_last = began_new.sum() >= _NEW_SHARE * len(began_new) or _age_follows_service(known)
    detail = "{serial} is {age_days} days old, and served for {days}"
    findings.add_rows("hours_at_end" if is_last else "hours_unclear", known, detail)
    return "last_date" if is_last else "first_date"


def _age_follows_service(lives: pl.DataFrame) -> bool:
    """Within a batch, whether each day of service adds nearer to one day of age than to none."""
    measures = pl.col("days", "age_days")
    batch = ("model", "first_date")
    days, ages = lives.select(measures - measures.mean().over(batch)).to_numpy().T
    spread, freedom = days @ days, lives.height - lives.n_unique(batch) - 1
    if not spread or freedom < 1:
        return False
    slope = days @ ages / spread
    error = np.sqrt(np.sum((ages - slope * days) ** 2) / freedom / spread)
    return bool(slope - _STANDARD_ERRORS * error > 0.5)
