"""Looks over a whole history for what its owner should check. Nothing here changes a day."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby

import polars as pl

Doubt = tuple[str, int, list[str]]
"""The code of a finding, its count and its examples."""

_BOOT_DISK_BYTES = 10**12
_STRAY_SHARE = 0.01
_STRAY_DAYS = 30
_BURST_FAILURES, _BURST_RATIO, _BURST_NEIGHBOURS = 10, 5, 5
"""A burst has so many failures, and so many times those of the nearest days that have any."""


def doubts_about(
    events: pl.DataFrame, partial_dates: Collection[datetime.date], last_date: datetime.date
) -> Iterator[Doubt]:
    deployed = events.filter(kind="deployed")
    yield _partial_days(partial_dates)
    yield _similar_models(deployed["model"].unique().sort().to_list())
    yield _small_disks(deployed)
    yield _stray_dates(events, last_date)
    yield _bursts(events, deployed)
    # Earlier releases made a rack of each Backblaze vault.
    in_vaults = deployed.filter(pl.col("host").str.starts_with(pl.col("rack") + "/pod-"))
    yield "vault_racks", in_vaults.height, in_vaults["rack"].head(1).to_list()


def _partial_days(dates: Collection[datetime.date]) -> Doubt:
    runs = groupby(enumerate(sorted(dates)), lambda pair: pair[1].toordinal() - pair[0])
    spans = [[str(date) for _, date in run] for _, run in runs]
    return (
        "partial_days",
        len(dates),
        [s[0] if len(s) == 1 else f"{s[0]} to {s[-1]}" for s in spans],
    )


def _similar_models(models: list[str]) -> Doubt:
    """Names that differ only in case, or in the maker's name before a part number."""
    by_part: defaultdict[str, list[str]] = defaultdict(list)
    for model in models:
        part = model.rpartition(" ")[2]
        is_part_number = len(part) >= 8 and not part.isalpha()
        by_part[(part if is_part_number else model).casefold()].append(model)
    groups = [names for names in by_part.values() if len(names) > 1]
    return "similar_models", sum(map(len, groups)), [" and ".join(map(repr, g)) for g in groups]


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
    nearby = pl.max_horizontal(pl.col("len").shift(own).over("model") for own in offsets)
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
