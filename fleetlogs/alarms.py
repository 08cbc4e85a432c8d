"""Finds results that no real fleet could give, and names the likeliest cause of each."""

import datetime
from collections.abc import Collection, Iterator

import polars as pl

from fleetlogs.days import DAYS_PER_YEAR
from fleetlogs.doubts import Doubt
from fleetlogs.errors import setting
from fleetlogs.events import stays_of

_HIGHEST_AFR = 0.5
"""Above the worst year of Backblaze's worst model: the ST3000DM001's 43% in 2014."""
_LOWEST_AFR = 0.001
"""A third of the rate of its best models."""
_TAIL = 0.025
"""The whole 95% interval must be out of bounds, so that chance in a small log raises no alarm."""
_SMALLEST_BYTES = 30 * 10**9
"""Below any data disk of this century, and above a count of terabytes taken for gigabytes."""
_FEW_FAILURES = 3
"""Fewer show no pattern, however short the log."""
_SHORT_LIFE_SHARE = 0.1


def alarms_about(
    events: pl.DataFrame,
    partial_dates: Collection[datetime.date],
    first_date: datetime.date,
    last_date: datetime.date,
) -> Iterator[Doubt]:
    days = (last_date - first_date).days + 1
    stays = stays_of(events, last_date).with_columns(
        days=(pl.col("end") - pl.col("start")).dt.total_days()
    )
    disks = stays.group_by("serial").agg(pl.col("days").sum(), pl.col("failed").any())
    if disks.is_empty():
        return
    spans = stays.group_by("serial").agg((pl.max("end") - pl.min("start")).dt.total_days())
    if (longest := spans["end"].sort()[-1]) < _SHORT_LIFE_SHARE * days:
        cause = (
            f"none has more than {longest:,} of its {days:,} days, so most exposure is missing. "
            "Likeliest cause: a mistyped date, or an extract of each disk's last rows; export its "
            "first row too"
        )
        yield "short_lives", disks.height, [cause]
        return
    mostly_partial = 2 * len(partial_dates) > days
    yield from _failure_rate(disks, days, mostly_partial)
    if mostly_partial:
        cause = _cause_of_partial_days(partial_dates)
        yield (
            "mostly_partial",
            len(partial_dates),
            [f"{len(partial_dates) / days:.0%} of the {cause}"],
        )
    sizes = events["capacity_bytes"].drop_nulls()
    if 2 * (small := int((sizes < _SMALLEST_BYTES).sum())) > len(sizes):
        remedy = setting('capacity_unit = "TB"')
        cause = (
            "most are under 30 GB. Likeliest cause: another unit. For numbers such as 16, "
            f'{remedy}; for counts of blocks, `capacity_unit = "KiB"` or '
            '`capacity_unit = "sectors"`'
        )
        yield "tiny_disks", small, [cause]


def _failure_rate(disks: pl.DataFrame, log_days: int, mostly_partial: bool) -> Iterator[Doubt]:
    from scipy.special import gammaincinv

    failures, years = int(disks["failed"].sum()), float(disks["days"].sum()) / DAYS_PER_YEAR
    opening = f"the AFR is {failures / years:,.2%}. Likeliest cause:"
    at_once = disks.filter("failed", pl.col("days") == 1).height
    if at_once >= _FEW_FAILURES and 2 * at_once > failures:
        cause = (
            "the column tells whether a disk ever fails, or failed before the log began; keep "
            "the flag only on the day of the failure"
        )
        yield "failed_at_once", at_once, [f"{opening} {cause}"]
    elif failures >= _FEW_FAILURES and gammaincinv(failures, _TAIL) / years > _HIGHEST_AFR:
        cause = _cause_of_high_afr(disks, log_days, mostly_partial)
        yield "afr_too_high", failures, [f"{opening} {cause}"]
    elif gammaincinv(failures + 1, 1 - _TAIL) / years < _LOWEST_AFR:
        cause = (
            "failed disks leave the log unmarked, or under a status that reads as retired; flag "
            "their last rows, or map the status with logs.statuses"
        )
        yield "afr_too_low", disks.height, [f"{opening} {cause}"]


def _cause_of_high_afr(disks: pl.DataFrame, log_days: int, mostly_partial: bool) -> str:
    survivors = disks.filter(~pl.col("failed"))
    if survivors.is_empty():
        return "the log lists only the disks that failed; export the working ones too"
    if 2 * survivors.height < disks.height:
        remedy = setting('statuses = { 1 = "in_service", 0 = "failed" }')
        return (
            "the log lists mainly the disks that failed; export the working ones too. If its 1 "
            f"means working, {remedy}"
        )
    if mostly_partial or survivors.select(pl.median("days")).item() < _SHORT_LIFE_SHARE * log_days:
        return (
            "most of each working disk's days are left out; export them all or, if each disk's "
            f"first and last rows are there, {setting('extract = true')}"
        )
    return "working disks were sampled, or removals are marked as failures; check the export"


def _cause_of_partial_days(dates: Collection[datetime.date]) -> str:
    ordinals = pl.Series(sorted(date.toordinal() for date in dates))
    runs = (ordinals - pl.int_range(len(ordinals), eager=True)).rle().struct.field("len")
    if 2 * (longest := runs.sort()[-1]) > len(dates):
        return (
            f"log's days. Likeliest cause: an outage of {longest:,} days, or a mistyped date. "
            "Those days add no exposure, so the AFR rests on the others"
        )
    remedy = setting(f"interval_days = {longest + 1}")
    return f"log's days. Likeliest cause: snapshots at uneven intervals; if so, {remedy}"
