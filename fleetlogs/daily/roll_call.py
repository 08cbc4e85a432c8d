"""Matches one day's rows with the disks known so far, and reports the rows that do not fit."""

import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.daily.roster import FAILED, RETIRED, Roster
from fleetlogs.days import Deployment
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import capacities_bytes, with_details, with_unique_vaults
from fleetlogs.identity.serials import Slots, ids_are_slots, refuse_shared_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import constant, parsed, with_series

Mask = NDArray[np.bool_]
_IDENTITY = ("serial", "model", "capacity")
_ROUNDING_DAYS = 2
"""Two ages of one disk, each rounded down to days and taken at any hour, may disagree by this."""


class Attendance(NamedTuple):
    """The roster's disks that are `listed` and `failing`, and the day's deployments: disks that are
    `new`, and retired ones that are in service `again`. `numbers` are those of
    the disks in `rows`, and -1 for the new ones."""

    listed: Mask
    failing: Mask
    new: pl.DataFrame
    again: pl.DataFrame
    rows: pl.DataFrame
    numbers: NDArray[np.int64]


class RollCall:
    """Reads each day's rows against a roster. It changes no disk's state."""

    def __init__(
        self, roster: Roster, admission: Admission, options: LogOptions, findings: Findings
    ) -> None:
        self._roster, self._admission = roster, admission
        self._options, self._findings = options, findings
        self._slots = Slots(roster.disks["serial"]) if ids_are_slots(options) else None
        self._vault_owners: dict[str, str] = {}

    def take(self, date: datetime.date, rows: pl.DataFrame) -> Attendance:
        roster = self._roster
        listed, failing = np.zeros((2, len(roster.states)), dtype=bool)
        if rows.is_empty():
            return Attendance(listed, failing, rows, rows, rows, np.zeros(0, np.int64))
        if self._slots:
            rows = self._named(self._slots, date, rows)
        # Nearly every row says what it said yesterday, and needs no reading.
        hashes = rows[[c for c in _IDENTITY if c in rows.columns]].hash_rows().to_numpy()
        numbers = roster.sound_rows.find(hashes)
        is_unread = numbers < 0
        numbers[is_unread] = roster.numbers(rows["serial"][np.flatnonzero(is_unread)])
        # A stranger's number, -1, picks the state that is appended here.
        states = np.append(roster.states, np.int8(-1))[numbers]
        is_known = (states >= 0) & (states != FAILED)
        listed[numbers[is_known]] = True
        failing[numbers[is_known & rows["failed"].to_numpy()]] = True
        new, again = _marked(rows, states < 0), _marked(rows, states == RETIRED)
        repeats_known = np.count_nonzero(listed) < np.count_nonzero(is_known)
        if repeats_known or new["serial"].n_unique() < new.height:
            refuse_shared_serials(rows, self._options)
        if repeats_known:
            self._one_each(_marked(rows, is_known), date)
        if (is_unread := is_unread & is_known).any():
            is_guessed = is_unread & roster.guessed[numbers]
            if (stated := is_unread & ~is_guessed).any():
                self._check_identities(_marked(rows, stated), numbers[stated], hashes[stated])
            if is_guessed.any():
                later = self._admission.stated_at_last(_marked(rows, is_guessed), date)
                roster.revise(later, self._admission.guesses)
        self._findings.add_rows("after_failure", _marked(rows, states == FAILED))
        if new.height:
            new = with_series(new, row_hash=pl.Series(hashes[states < 0]))
            if not self._vault_owners:
                with_unique_vaults(rows, self._vault_owners)
            new = with_details(with_unique_vaults(self._one_each(new, date), self._vault_owners))
            new = self._admission.admit(new, partial(self._sizes_listed, rows))
        again = self._redeployed(again, date) if again.height else again
        return Attendance(listed, failing, new, again, rows, numbers)

    def _named(self, slots: Slots, date: datetime.date, rows: pl.DataFrame) -> pl.DataFrame:
        """With the serial of the disk in each slot. One that has left is followed by another if
        the model differs, the age is lower or, with no ages, if a failed disk works again."""
        roster, ids = self._roster, rows["serial"]
        rows = with_series(rows, slot=ids, serial=parsed(ids, slots.serial, pl.String))
        numbers = roster.numbers(rows["serial"])
        states = np.append(roster.states, np.int8(-1))[numbers]
        if (has_left := (states == FAILED) | (states == RETIRED)).any():
            later, before = with_details(_marked(rows, has_left)), roster.disks[numbers[has_left]]
            younger_days = (date - before["birth_date"]).dt.total_days() - later["age_days"]
            works_again = pl.Series(states[has_left] == FAILED) & ~later["failed"]
            is_other = (self._admission.models.of(later) != before["model"]).fill_null(False)
            is_other |= (younger_days > _ROUNDING_DAYS).fill_null(works_again)
            replaced = later.filter(is_other).unique("slot", maintain_order=True)
            self._findings.add_rows("replaced", replaced, "{slot}")
            for slot in replaced["slot"]:
                slots.refill(slot)
            rows = with_series(rows, serial=parsed(ids, slots.serial, pl.String))
        return rows.drop("slot")

    def _sizes_listed(self, rows: pl.DataFrame, model: str) -> set[int]:
        models = self._admission.models.of(rows)
        return set(capacities_bytes(rows.filter(models == model)).drop_nulls().unique())

    def _one_each(self, rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """One row for each serial, whatever their order. A failure in any of them counts."""
        rows = _dated(rows, date)
        if rows["serial"].n_unique() == rows.height:
            return rows
        rows = rows.sort(pl.exclude("file", "line"), descending=True, nulls_last=True)
        is_first = pl.col("serial").is_first_distinct()
        self._findings.add_rows("duplicate", rows.filter(~is_first))
        return rows.with_columns(pl.col("failed").any().over("serial")).filter(is_first)

    def _redeployed(self, rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """A disk that was given up for gone starts a new life, as the same disk, grown older."""
        rows = with_details(with_unique_vaults(_dated(rows, date), self._vault_owners))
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
        models = self._admission.models.of(rows)
        flawed = (models != disks["model"]).fill_null(False).to_numpy()
        self._findings.add_rows("model_changed", _marked(rows, flawed), "{serial} as {model!r}")
        if "capacity" in rows.columns:
            resized = capacities_bytes(rows).ne_missing(disks["capacity_bytes"]).to_numpy()
            self._findings.add_rows("capacity", _marked(rows, resized), "{serial} as {capacity!r}")
            flawed = flawed | resized
        self._roster.sound_rows.add(hashes[~flawed], numbers[~flawed])


def _dated(rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
    return with_series(rows, date=constant(date, rows.height, pl.Date))


def _marked(rows: pl.DataFrame, mask: Mask) -> pl.DataFrame:
    if not mask.any():
        return rows.clear()
    return rows if mask.all() else rows[np.flatnonzero(mask)]
