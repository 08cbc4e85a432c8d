"""Looks over a whole history for what its owner should check, and for results that no real fleet
could give, with the likeliest cause of each. Nothing here changes a day."""

import datetime
from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from typing import TYPE_CHECKING

import polars as pl

from fleetlogs.errors import setting
from fleetlogs.events import stays_of
from fleetlogs.forms.columns import PLACES
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import twins
from fleetlogs.totals import afr_with_interval

if TYPE_CHECKING:
    from fleetlogs.history import History


_BOOT_DISK_BYTES = 10**12
_STRAY_SHARE = 0.01
_STRAY_DAYS = 30
_BURST_FAILURES, _BURST_RATIO, _BURST_NEIGHBOURS = 10, 5, 5
"""A burst has so many failures, and so many times those of the nearest days that have any."""
_HIGHEST_AFR = 0.5
"""Above the worst year of Backblaze's worst model: the ST3000DM001's 43% in 2014."""
_LOWEST_AFR = 0.001
"""A third of the rate of its best models. The whole 95% interval must be out of these bounds."""
_SMALLEST_BYTES = 30 * 10**9
"""Below any data disk of this century, and above a count of terabytes taken for gigabytes."""
_FEW_FAILURES = 3
"""Fewer show no pattern, however short the log."""
_SHORT_LIFE_SHARE = 0.1


def note_doubts(history: "History", findings: Findings) -> None:
    events, partial_dates = history.events, history.partial_dates
    if (deployed := events.filter(kind="deployed")).is_empty():
        return
    _note_alarms(history, findings)
    spans = [f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in _runs(partial_dates)]
    findings.add("partial_days", len(partial_dates), spans)
    _note_models(deployed, findings)
    note_similar_names(events, findings)
    _note_stray_dates(events, history.last_date, findings)
    _note_bursts(events, deployed, findings)
    # Earlier releases made a rack of each Backblaze vault.
    in_vaults = deployed.filter(pl.col("host").str.starts_with(pl.col("rack") + "/pod-"))
    findings.add("vault_racks", in_vaults.height, in_vaults["rack"].head(1))


def _runs(dates: Collection[datetime.date]) -> list[list[datetime.date]]:
    """The dates, in runs of consecutive ones."""
    runs = groupby(enumerate(sorted(dates)), lambda pair: pair[1].toordinal() - pair[0])
    return [[date for _, date in run] for _, run in runs]


def _note_models(deployed: pl.DataFrame, findings: Findings) -> None:
    """Boot disks, and names that differ only in case or in the maker before a part number."""
    by_part: defaultdict[str, list[str]] = defaultdict(list)
    for model in deployed["model"].unique().sort():
        part = model.rpartition(" ")[2]
        is_part_number = len(part) >= 8 and not part.isalpha()
        by_part[(part if is_part_number else model).casefold()].append(model)
    groups = [names for names in by_part.values() if len(names) > 1]
    examples = (" and ".join(map(repr, names)) for names in groups)
    findings.add("similar_models", sum(map(len, groups)), examples)
    small = deployed.filter(pl.col("capacity_bytes") < _BOOT_DISK_BYTES)
    if 2 * small.height <= deployed.height:
        models = small.group_by("model").len().sort("len", "model", descending=True).rows()
        examples = (f"{disks:,} of {model}, under 1 TB" for model, disks in models)
        findings.add("small_disks", small["serial"].n_unique(), examples)


def note_similar_names(events: pl.DataFrame, findings: Findings) -> None:
    for column in (*PLACES, "serial"):
        for names in twins(events[column], of_hosts=column == "host").values():
            example = f"{column} {' and '.join(map(repr, names))}; spell them alike"
            findings.add("similar_names", 1, [example])


def _note_bursts(events: pl.DataFrame, deployed: pl.DataFrame, findings: Findings) -> None:
    """Failures that were logged late, and all at once, raise a learned AFR for months."""
    failed = events.filter(kind="failed").select("serial", "date")
    models = deployed.select("serial", "model").join(failed, "serial", "semi")
    days = failed.join(models.unique("serial", keep="last"), "serial").group_by("model", "date")
    offsets = [sign * step for step in range(1, _BURST_NEIGHBOURS + 1) for sign in (1, -1)]
    nearby = pl.max_horizontal(pl.col("len").shift(step).over("model") for step in offsets)
    least = pl.max_horizontal(_BURST_RATIO * nearby, _BURST_FAILURES)
    for model, date, count in (
        days.len().sort("date", "model").filter(pl.col("len") >= least).rows()
    ):
        findings.add("bursts", 1, [f"{count:,} of {model} on {date}"])


def _note_stray_dates(events: pl.DataFrame, last_date: datetime.date, findings: Findings) -> None:
    """A mistyped year makes the log run on, and retires every other disk on one day."""
    retirements = events.filter(kind="retired").group_by("date").len().sort("len", "date")
    date, retired = retirements.row(-1) if retirements.height else (last_date, 0)
    is_left = (pl.col("date") > date) | ~pl.col("kind").is_in(["retired", "failed"])
    left = events.unique("serial", keep="last").filter(is_left)["serial"].sort()
    if (last_date - date).days > _STRAY_DAYS and 0 < len(left) <= _STRAY_SHARE * retired:
        example = f"{left[0]}; {retired:,} disks retire on {date}, yet the log runs to {last_date}"
        findings.add("stray_dates", len(left), [example])


def _note_alarms(history: "History", findings: Findings) -> None:
    days, partial_days = (
        (history.last_date - history.first_date).days + 1,
        len(history.partial_dates),
    )
    disks = (
        stays_of(history.events, history.last_date)
        .group_by("disk")
        .agg(
            pl.col("failed").any(),
            days=(pl.col("end") - pl.col("start")).dt.total_days().sum(),
            span=(pl.max("end") - pl.min("start")).dt.total_days(),
        )
    )
    if (longest := disks["span"].sort()[-1]) < _SHORT_LIFE_SHARE * days:
        cause = (
            f"none has more than {longest:,} of its {days:,} days, so most exposure is missing. "
            "Likeliest cause: a mistyped date, or an extract of each disk's last rows; export its "
            "first row too"
        )
        findings.add("short_lives", disks.height, [cause])
        return
    if mostly_partial := 2 * partial_days > days:
        cause = f"{partial_days / days:.0%} of the {_cause_of_partial_days(history.partial_dates)}"
        findings.add("mostly_partial", partial_days, [cause])
    _note_failure_rate(disks, days, mostly_partial, findings)
    sizes = history.events["capacity_bytes"].drop_nulls()
    if 2 * (small := int((sizes < _SMALLEST_BYTES).sum())) > len(sizes):
        remedy = setting('capacity_unit = "TB"')
        cause = (
            "most are under 30 GB. Likeliest cause: another unit. For numbers such as 16, "
            f'{remedy}; for blocks, `capacity_unit = "KiB"` or `capacity_unit = "sectors"`'
        )
        findings.add("tiny_disks", small, [cause])


def _note_failure_rate(
    disks: pl.DataFrame, log_days: int, mostly_partial: bool, findings: Findings
) -> None:
    failures = int(disks["failed"].sum())
    afr, low, high = afr_with_interval(failures, int(disks["days"].sum()))
    opening = f"the AFR is {afr:,.2%}. Likeliest cause:"
    at_once = disks.filter("failed", pl.col("days") == 1).height
    if at_once >= _FEW_FAILURES and 2 * at_once > failures:
        cause = (
            "the column tells whether a disk ever fails, or failed before the log began; keep "
            "the flag only on the day of the failure"
        )
        findings.add("failed_at_once", at_once, [f"{opening} {cause}"])
    elif failures >= _FEW_FAILURES and low > _HIGHEST_AFR:
        cause = _cause_of_high_afr(disks, log_days, mostly_partial)
        findings.add("afr_too_high", failures, [f"{opening} {cause}"])
    elif high < _LOWEST_AFR:
        cause = (
            "failed disks leave the log unmarked, or under a status that reads as retired; flag "
            "their last rows, or map the status with logs.statuses"
        )
        findings.add("afr_too_low", disks.height, [f"{opening} {cause}"])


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
    if 2 * (longest := max(map(len, _runs(dates)))) > len(dates):
        return (
            f"log's days. Likeliest cause: an outage of {longest:,} days, or a mistyped date. "
            "Those days add no exposure, so the AFR rests on the others"
        )
    remedy = setting(f"interval_days = {longest + 1}")
    return f"log's days. Likeliest cause: snapshots at uneven intervals; if so, {remedy}"
