"""Finds and counts what was dropped, repaired or doubtful in a log, and results that no real fleet
could give, with the likeliest cause of each. Nothing here changes a day."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import TYPE_CHECKING

import polars as pl

from fleetlogs.errors import setting
from fleetlogs.events import stays_of
from fleetlogs.forms.columns import PLACES
from fleetlogs.tables.account import Account, account_of
from fleetlogs.tables.cells import twins
from fleetlogs.tables.table import Table
from fleetlogs.totals import afr_with_interval

if TYPE_CHECKING:
    from fleetlogs.history import History

ALARM_PREFIX = "Implausible log: "
"""Marks an alarm among the sentences that a run stores."""

_BOOT_DISK_BYTES = 10**12
_STRAY_SHARE = 0.01
_STRAY_DAYS = 30
_BURST_FAILURES, _BURST_RATIO, _BURST_NEIGHBOURS = 10, 5, 5
"""A burst has so many failures, and so many times those of the nearest days that have any."""
HIGHEST_AFR = 0.5
"""Above the worst year of Backblaze's worst model: the ST3000DM001's 43% in 2014."""
_LOWEST_AFR = 0.001
"""A third of the rate of its best models. The whole 95% interval must be out of these bounds."""
_SMALLEST_BYTES = 30 * 10**9
"""Below any data disk of this century, and above a count of terabytes taken for gigabytes."""
_FEW_FAILURES = 3
"""Fewer show no pattern, however short the log."""
_SHORT_LIFE_SHARE = 0.1
_EXAMPLES = 3
_IMPLAUSIBLE = "implausible"
_CATALOGUE = {
    "afr_too_high": (_IMPLAUSIBLE, "failures, far more than any real fleet has"),
    "afr_too_low": (_IMPLAUSIBLE, "disks with far fewer failures than any real fleet has"),
    "failed_at_once": (_IMPLAUSIBLE, "disks that fail on their first day"),
    "short_lives": (_IMPLAUSIBLE, "disks that are all in the log only briefly"),
    "mostly_partial": (_IMPLAUSIBLE, "partial or absent days"),
    "tiny_disks": (_IMPLAUSIBLE, "disks too small to hold a fleet's data"),
    "empty_serial": ("dropped", "rows with no serial"),
    "duplicate": ("dropped", "rows that repeat another"),
    "after_failure": ("dropped", "rows of disks that had already failed"),
    "not_live": ("dropped", "failures or retirements of disks that were not in service"),
    "already_live": ("dropped", "deployments of disks that were already in service"),
    "no_service": ("dropped", "disks retired on the day they were deployed"),
    "filtered": ("dropped", "rows left out by the model or capacity filter"),
    "not_in_service": ("dropped", "rows whose status says that the disk is not in service"),
    "undated_exit": ("doubtful", "failed or retired disks with no last date (logs.undated_exits)"),
    "already_read": ("dropped", "days that the history already held"),
    "bad_reading": ("dropped", "SMART values that are not counts"),
    "stray_reading": ("dropped", "SMART readings of other disks than the log's, or after its end"),
    "capacity": ("repaired", "capacities replaced by the disk's or the model's known one"),
    "model_spelling": ("repaired", "disks whose model was respelled or aliased"),
    "model_changed": ("repaired", "rows that gave a known serial another model"),
    "date_mismatch": ("repaired", "files whose rows have another date than the name, which won"),
    "export_date": ("repaired", "files named for another date than their rows', which won"),
    "interval": ("repaired", "days between snapshots, counted as exposure (logs.interval_days)"),
    "extract": ("repaired", "disks taken as in service between their few rows (logs.extract)"),
    "stated_later": ("repaired", "disks whose model, capacity or age came from a later row"),
    "hours_at_end": ("repaired", "ages read as of the disk's last day (logs.hours_as_of)"),
    "still_in_service": ("repaired", "disks in service by their status, whatever their last date"),
    "open_end": ("doubtful", "disks in service until the log's latest date, which may be early"),
    "gaps": ("doubtful", "days between a disk's rows, which count as no service"),
    "unused_column": ("doubtful", "unused columns that may matter (logs.columns, ignore_columns)"),
    "similar_names": ("doubtful", "spellings that may be of one name, yet count apart"),
    "status_conflict": ("doubtful", "disks whose status contradicts their dates, which won"),
    "hours_unclear": ("doubtful", "ages read as of the first day, not the last (logs.hours_as_of)"),
    "vault_racks": ("doubtful", "disks whose vault was stored as a rack (ingest the logs again)"),
    "blank_flag": ("doubtful", "rows with a blank failure flag, read as not failed"),
    "capacity_guessed": ("doubtful", "disks of unknown capacity (set logs.model_capacities)"),
    "no_model": ("doubtful", "disks with no model, filed under 'unknown'"),
    "age_guessed": ("doubtful", "disks of unknown age, given that of their batch, or zero"),
    "replaced": ("doubtful", "disks taken as replacements under the same id (logs.serial_scope)"),
    "redeployed": ("doubtful", "disks that began a new life after an earlier one ended"),
    "similar_models": ("doubtful", "models that may be one (set logs.model_aliases)"),
    "small_disks": ("doubtful", "disks that may be boot disks (set logs.min_capacity_bytes)"),
    "partial_days": ("doubtful", "partial or absent days, on which absence retires no disk"),
    "stray_dates": ("doubtful", "disks that outlast the rest of the log (check their dates)"),
    "bursts": ("doubtful", "bursts of one model's failures (if logged late, set exclude_dates)"),
    "code_page": ("doubtful", "tables that are not Unicode"),
    "unused_mapping": ("doubtful", "tables that lack a column named in logs.columns"),
}


@dataclass(frozen=True)
class Finding:
    """One kind of flaw. `handling` is implausible, dropped, repaired or doubtful."""

    code: str
    handling: str
    description: str
    count: int
    examples: tuple[str, ...]

    @property
    def is_alarm(self) -> bool:
        """Whether it puts every result in doubt. Its one example then names the likeliest cause."""
        return self.handling == _IMPLAUSIBLE

    def __str__(self) -> str:
        if self.is_alarm:
            return f"{ALARM_PREFIX}{self.count:,} {self.description}: {self.examples[0]}."
        first = f" First: {self.examples[0]}." if self.examples else ""
        return f"{self.handling.capitalize()}: {self.description}: {self.count:,}.{first}"


class Findings:
    """The findings so far, in a fixed order, and how each layout of table was read."""

    def __init__(self, earlier: "History | None" = None) -> None:
        self._found = {finding.code: finding for finding in earlier.findings} if earlier else {}
        self._tables = {table.layout: table for table in earlier.tables} if earlier else {}

    def __iter__(self) -> Iterator[Finding]:
        # A history of an earlier release may have codes that are no longer given.
        return (self._found[code] for code in _CATALOGUE | self._found if code in self._found)

    @property
    def tables(self) -> tuple[Account, ...]:
        return tuple(self._tables.values())

    def add_table(self, table: Table) -> None:
        """Once its cells are read. A warning counts once for all files of a layout."""
        account = account_of(table)
        known = self._tables.get(account.layout)
        for warning, code in table.notes.warnings.items():
            if not known or warning not in known.warnings:
                self.add(code, 1, [f"{table.name}: {warning}"])
        self._tables[account.layout] = known.joined(account) if known else account

    def add(self, code: str, count: int, examples: Iterable[str]) -> None:
        if count:
            old = self._found.get(code) or Finding(code, *_CATALOGUE[code], 0, ())
            kept = (*old.examples, *islice(examples, _EXAMPLES))[:_EXAMPLES]
            self._found[code] = replace(old, count=old.count + count, examples=kept)

    def __contains__(self, code: str) -> bool:
        return code in self._found

    def forget(self, *codes: str) -> None:
        self._found = {code: found for code, found in self._found.items() if code not in codes}

    def add_rows(self, code: str, rows: pl.DataFrame, detail: str = "{serial}") -> None:
        """Count rows that have a `file` and a `line`. `detail` is filled in from their columns."""
        if rows.is_empty():
            return
        template = "{file}, line {line}" + (f": {detail}" if detail else "")
        first = rows.head(_EXAMPLES).iter_rows(named=True)
        self.add(code, rows.height, (template.format_map(row) for row in first))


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
    bursts = days.len().sort("date", "model").filter(pl.col("len") >= least)
    for model, date, count in bursts.rows():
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
    days = (history.last_date - history.first_date).days + 1
    partial_days = len(history.partial_dates)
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
    elif failures >= _FEW_FAILURES and low > HIGHEST_AFR:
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
