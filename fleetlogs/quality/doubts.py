"""Looks over a whole history for what its owner should check, and for results that no real fleet
could give, with the likeliest cause of each. Nothing here changes a day."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import polars as pl

from fleetlogs.errors import setting
from fleetlogs.events import stays_of
from fleetlogs.forms.columns import PLACES
from fleetlogs.tables.cells import twins
from fleetlogs.totals import afr_with_interval

if TYPE_CHECKING:
    from fleetlogs.history import History


Doubt = tuple[str, int, list[str]]
"""The code of a finding, its count and its examples."""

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


def doubts_about(history: "History") -> Iterator[Doubt]:
    events, partial_dates, last_date = history.events, history.partial_dates, history.last_date
    yield from _alarms(history)
    deployed = events.filter(kind="deployed")
    spans = [f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in _runs(partial_dates)]
    yield "partial_days", len(partial_dates), spans
    yield _similar_models(deployed["model"].unique().sort().to_list())
    yield similar_names(deployed)
    yield _small_disks(deployed)
    yield _stray_dates(events, last_date)
    yield _bursts(events, deployed)
    # Earlier releases made a rack of each Backblaze vault.
    in_vaults = deployed.filter(pl.col("host").str.starts_with(pl.col("rack") + "/pod-"))
    yield "vault_racks", in_vaults.height, in_vaults["rack"].head(1).to_list()


def _runs(dates: Collection[datetime.date]) -> list[list[datetime.date]]:
    """The dates, in runs of consecutive ones."""
    runs = groupby(enumerate(sorted(dates)), lambda pair: pair[1].toordinal() - pair[0])
    return [[date for _, date in run] for _, run in runs]


def _similar_models(models: list[str]) -> Doubt:
    """Names that differ only in case, or in the maker's name before a part number."""
    by_part: defaultdict[str, list[str]] = defaultdict(list)
    for model in models:
        part = model.rpartition(" ")[2]
        is_part_number = len(part) >= 8 and not part.isalpha()
        by_part[(part if is_part_number else model).casefold()].append(model)
    groups = [names for names in by_part.values() if len(names) > 1]
    return "similar_models", sum(map(len, groups)), [" and ".join(map(repr, g)) for g in groups]


def similar_names(deployed: pl.DataFrame) -> Doubt:
    found = {c: twins(deployed[c], of_hosts=c == "host") for c in (*PLACES, "serial")}
    groups = [(c, names) for c in found for names in found[c].values()]
    examples = [f"{c} {' and '.join(map(repr, names))}; spell them alike" for c, names in groups]
    return "similar_names", len(groups), examples


def _small_disks(deployed: pl.DataFrame) -> Doubt:
    small = deployed.filter(pl.col("capacity_bytes") < _BOOT_DISK_BYTES)
    if 2 * small.height > deployed.height:
        return "small_disks", 0, []
    models = small.group_by("model").len().sort("len", "model", descending=True).rows()
    examples = [f"{disks:,} of {model}, under 1 TB" for model, disks in models]
    return "small_disks", small["serial"].n_unique(), examples


def _bursts(events: pl.DataFrame, deployed: pl.DataFrame) -> Doubt:
    """Failures that were logged late, and all at once, raise a learned AFR for months."""
    failed = events.filter(kind="failed").select("serial", "date")
    models = deployed.select("serial", "model").join(failed, "serial", "semi")
    days = failed.join(models.unique("serial", keep="last"), "serial").group_by("model", "date")
    offsets = [sign * step for step in range(1, _BURST_NEIGHBOURS + 1) for sign in (1, -1)]
    nearby = pl.max_horizontal(pl.col("len").shift(step).over("model") for step in offsets)
    least = pl.max_horizontal(_BURST_RATIO * nearby, _BURST_FAILURES)
    bursts = days.len().sort("date", "model").filter(pl.col("len") >= least).rows()
    return (
        "bursts",
        len(bursts),
        [f"{count:,} of {model} on {date}" for model, date, count in bursts],
    )


def _stray_dates(events: pl.DataFrame, last_date: datetime.date) -> Doubt:
    """A mistyped year makes the log run on, and retires every other disk on one day."""
    retirements = events.filter(kind="retired").group_by("date").len().sort("len", "date")
    if retirements.height:
        date, retired = retirements.row(-1)
        later = events.filter(pl.col("date") > date)["serial"].unique(maintain_order=True)
        states = events.unique("serial", keep="last")
        left = set(later) | set(
            states.filter(~pl.col("kind").is_in(["retired", "failed"]))["serial"]
        )
        if (last_date - date).days > _STRAY_DAYS and 0 < len(left) <= _STRAY_SHARE * retired:
            example = (
                f"{min(left)}; {retired:,} disks retire on {date}, yet the log runs to {last_date}"
            )
            return "stray_dates", len(left), [example]
    return "stray_dates", 0, []


def _alarms(history: "History") -> Iterator[Doubt]:
    events, partial_dates, last_date = history.events, history.partial_dates, history.last_date
    days = (last_date - history.first_date).days + 1
    stays = stays_of(events, last_date)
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
    failures = int(disks["failed"].sum())
    afr, low, high = afr_with_interval(failures, int(disks["days"].sum()))
    opening = f"the AFR is {afr:,.2%}. Likeliest cause:"
    at_once = disks.filter("failed", pl.col("days") == 1).height
    if at_once >= _FEW_FAILURES and 2 * at_once > failures:
        cause = (
            "the column tells whether a disk ever fails, or failed before the log began; keep "
            "the flag only on the day of the failure"
        )
        yield "failed_at_once", at_once, [f"{opening} {cause}"]
    elif failures >= _FEW_FAILURES and low > _HIGHEST_AFR:
        cause = _cause_of_high_afr(disks, log_days, mostly_partial)
        yield "afr_too_high", failures, [f"{opening} {cause}"]
    elif high < _LOWEST_AFR:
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
    if 2 * (longest := max(map(len, _runs(dates)))) > len(dates):
        return (
            f"log's days. Likeliest cause: an outage of {longest:,} days, or a mistyped date. "
            "Those days add no exposure, so the AFR rests on the others"
        )
    remedy = setting(f"interval_days = {longest + 1}")
    return f"log's days. Likeliest cause: snapshots at uneven intervals; if so, {remedy}"
