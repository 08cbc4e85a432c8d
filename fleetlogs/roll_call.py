"""Matches one day's rows with the disks known so far, and reports the rows that do not fit."""

import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.admission import Admission
from fleetlogs.cells import capacities_bytes, parsed, with_date, with_details, with_series
from fleetlogs.days import COUNTERS, Deployment
from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions
from fleetlogs.revisions import stated_at_last
from fleetlogs.roster import FAILED, RETIRED, Roster
from fleetlogs.serial_scope import refuse_shared_serials
from fleetlogs.slots import DailySlots, ids_are_slots

Mask = NDArray[np.bool_]
_IDENTITY = ("serial", "model", "capacity", *COUNTERS)


class Attendance(NamedTuple):
    """The roster's disks that are `listed` and `failing`, and the day's deployments: disks that are
    `new`, and retired ones that are in service `again`. `unread` are the rows that may
    hold new readings."""

    listed: Mask
    failing: Mask
    new: pl.DataFrame
    again: pl.DataFrame
    unread: pl.DataFrame


class RollCall:
    """Reads each day's rows against a roster. It changes no disk's state."""

    def __init__(
        self, roster: Roster, admission: Admission, options: LogOptions, findings: Findings
    ) -> None:
        self._roster, self._admission = roster, admission
        self._options, self._findings = options, findings
        self._slots = (
            DailySlots(roster, admission.models, options, findings)
            if ids_are_slots(options)
            else None
        )

    def take(self, date: datetime.date, rows: pl.DataFrame) -> Attendance:
        roster = self._roster
        listed, failing = np.zeros((2, len(roster.states)), dtype=bool)
        if rows.is_empty():
            return Attendance(listed, failing, rows, rows, rows)
        if self._slots:
            rows = self._slots.named(date, rows)
        # Nearly every row says what it said yesterday, and needs no reading.
        row_hashes = rows[[c for c in _IDENTITY if c in rows.columns]].hash_rows()
        numbers, hashes = roster.numbers_of_rows(row_hashes), row_hashes.to_numpy()
        is_unread = numbers < 0
        numbers[is_unread] = roster.numbers(rows["serial"][np.flatnonzero(is_unread)])
        # A stranger's number, -1, picks the state that is appended here.
        states = np.append(roster.states, np.int8(-1))[numbers]
        is_known = (states >= 0) & (states != FAILED)
        listed[numbers[is_known]] = True
        failing[numbers[is_known & rows["failed"].to_numpy()]] = True
        new, again = _marked(rows, states < 0), _marked(rows, states == RETIRED)
        repeats_known = np.count_nonzero(listed) < np.count_nonzero(is_known)
        roster.row_hashes[numbers[is_unread & is_known]] = 0
        may_differ = (is_unread | (states == RETIRED)) & (states != FAILED)
        if repeats_known or new["serial"].n_unique() < new.height:
            refuse_shared_serials(rows, self._options)
            # A disk's readings are the highest in its rows, so no one of them stands for it.
            is_repeated = rows["serial"].is_duplicated().to_numpy()
            may_differ |= is_repeated & (states != FAILED)
            hashes = hashes * ~is_repeated
        if repeats_known:
            self._one_each(_marked(rows, is_known), date)
        if (is_unread := is_unread & is_known).any():
            is_guessed = is_unread & roster.guessed[numbers]
            if (stated := is_unread & ~is_guessed).any():
                self._check_identities(_marked(rows, stated), numbers[stated], hashes[stated])
            if is_guessed.any():
                self._revise(_marked(rows, is_guessed), date)
        self._findings.add_rows("after_failure", _marked(rows, states == FAILED))
        if new.height:
            new = with_series(new, row_hash=pl.Series(hashes[states < 0]))
            new = with_details(self._one_each(new, date), self._options)
            new = self._admission.admit(new, partial(self._sizes_listed, rows))
        again = self._redeployed(again, date) if again.height else again
        return Attendance(listed, failing, new, again, _marked(rows, may_differ))

    def _revise(self, rows: pl.DataFrame, date: datetime.date) -> None:
        stated = stated_at_last(rows, date, self._admission, self._options)
        if stated.height:
            self._roster.revise(stated, self._admission.guesses)

    def _sizes_listed(self, rows: pl.DataFrame, model: str) -> set[int]:
        models = parsed(rows["model"], self._admission.models.canonical, pl.String)
        return set(capacities_bytes(rows.filter(models == model)).drop_nulls().unique())

    def _one_each(self, rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """One row for each serial, whatever their order. A failure in any of them counts."""
        rows = with_date(rows, date)
        if rows["serial"].n_unique() == rows.height:
            return rows
        rows = rows.sort(pl.exclude("file", "line"), descending=True, nulls_last=True)
        is_first = pl.col("serial").is_first_distinct()
        self._findings.add_rows("duplicate", rows.filter(~is_first))
        return rows.with_columns(pl.col("failed").any().over("serial")).filter(is_first)

    def _redeployed(self, rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """A disk that was given up for gone starts a new life, as the same disk, grown older."""
        rows = with_details(with_date(rows, date), self._options)
        rows = rows.sort(Deployment._fields, nulls_last=True).unique(
            "serial", keep="first", maintain_order=True
        )
        self._findings.add_rows("redeployed", rows)
        rows = rows.drop("model", "capacity_bytes").join(self._roster.disks, on="serial")
        return rows.with_columns(age_days=(pl.col("date") - pl.col("birth_date")).dt.total_days())

    def _check_identities(
        self, rows: pl.DataFrame, numbers: NDArray[np.int64], hashes: NDArray[np.uint64]
    ) -> None:
        """Report rows that contradict what a disk was on its first day, which stands."""
        disks = self._roster.disks[numbers]
        models = parsed(
            rows["model"], lambda m: self._admission.models.canonical(m) or None, pl.String
        )
        flawed = (models != disks["model"]).fill_null(False).to_numpy()
        self._findings.add_rows("model_changed", _marked(rows, flawed), "{serial} as {model!r}")
        if "capacity" in rows.columns:
            resized = capacities_bytes(rows).ne_missing(disks["capacity_bytes"]).to_numpy()
            self._findings.add_rows("capacity", _marked(rows, resized), "{serial} as {capacity!r}")
            flawed = flawed | resized
        self._roster.row_hashes[numbers[~flawed]] = hashes[~flawed]


def _marked(rows: pl.DataFrame, mask: Mask) -> pl.DataFrame:
    if not mask.any():
        return rows.clear()
    return rows if mask.all() else rows[np.flatnonzero(mask)]
