"""Counts what was dropped, repaired or doubtful in a log, and keeps the first examples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING

import polars as pl

from fleetlogs.tables.account import Account, account_of
from fleetlogs.tables.table import Table

if TYPE_CHECKING:
    from fleetlogs.history import History

ALARM_PREFIX = "Implausible log: "
"""Marks an alarm among the sentences that a run stores."""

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
    "failure_count": ("repaired", "failure counts above 1, read as one failure"),
    "still_in_service": ("repaired", "disks in service by their status, whatever their last date"),
    "open_end": ("doubtful", "disks in service until the log's latest date, which may be early"),
    "gaps": ("doubtful", "days between a disk's rows, which count as no service"),
    "unused_column": ("doubtful", "unused columns that may matter (logs.columns, ignore_columns)"),
    "similar_names": ("doubtful", "spellings that may be of one name, yet count apart"),
    "status_conflict": ("doubtful", "disks whose status contradicts their dates, which won"),
    "hours_unclear": (
        "doubtful",
        "ages read as of the first day, that may be the last's (logs.hours_as_of)",
    ),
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
    "bursts": (
        "doubtful",
        "days with a burst of one model's failures (if logged late, set exclude_dates)",
    ),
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
