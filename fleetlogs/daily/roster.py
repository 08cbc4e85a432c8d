"""Matches each day's rows with the disks seen so far, and reports the rows that do not fit."""

import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.forms.columns import AGE_UNITS, PLACES
from fleetlogs.history import History
from fleetlogs.identity.admission import Admission
from fleetlogs.identity.details import with_details, with_domains, with_unique_vaults
from fleetlogs.identity.serials import Slots, ids_are_slots, refuse_shared_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import constant, parsed, with_series

Numbers = NDArray[np.int64]
STRANGER, PRESENT, MISSING, RETIRED, FAILED = range(5)
_STATES = {"missing": MISSING, "retired": RETIRED, "failed": FAILED}
_CACHE_SLOTS = 2**20
"""Enough that nine in ten of 200,000 disks have one to themselves."""
_ROUNDING_DAYS = 2
"""Two ages of one disk, each rounded down to days and taken at any hour, may disagree by this."""


class Roster:
    """Every serial so far. A disk's number is its row in `disks` and its index in the arrays.

    The arrays have one more place, for the number -1 of the disks that a filter leaves out.
    """

    def __init__(self, options: LogOptions, findings: Findings, past: History) -> None:
        self.admission = Admission(options, findings, past)
        self._options, self._findings = options, findings
        latest = past.events.unique("serial", keep="last").select("serial", "kind", since="date")
        deployed = past.events.filter(kind="deployed").unique("serial", keep="last")
        disks = deployed.drop("kind").join(latest, on="serial")
        self.disks, self._by_key = _identities(disks.clear()), dict[int, int]()
        self._keys, self._cache = np.zeros(1, np.uint64), np.zeros(_CACHE_SLOTS, np.int32)
        self._index(disks)
        states = disks["kind"].cast(pl.String).replace_strict(_STATES, default=PRESENT)
        self.states = np.append(states, STRANGER).astype(np.int8)
        self.missing_since_day = np.append(disks["since"].to_physical(), 0)
        """In days since 1970."""
        self._sound_hashes = np.zeros(len(self.states), np.uint64)
        """Of the model and capacity in each disk's last row that agreed with `disks`."""
        self._slots = Slots(disks["serial"]) if ids_are_slots(options) else None
        self._vault_owners: dict[str, str] = {}

    def call(self, date: datetime.date, rows: pl.DataFrame) -> tuple[Numbers, pl.DataFrame]:
        """Each row's disk, and the `date`, `serial` and places of those that start a life today.

        New disks are entered as strangers. No disk's state changes.
        """
        rows = with_series(rows, date=constant(date, rows.height, pl.Date))
        rows = self._named(self._slots, rows) if self._slots else rows
        numbers = self._numbers(rows["serial"])
        states = self.states[numbers]
        # Nearly every row says what it said yesterday, and needs no reading.
        hashes = (
            rows[[c for c in ("model", "capacity") if c in rows.columns]].hash_rows().to_numpy()
        )
        is_known = (states != STRANGER) & (states != FAILED)
        is_unread = self._sound_hashes[numbers] != hashes
        if ageless := self.admission.guesses.ages:
            for column in AGE_UNITS.keys() & rows.columns:
                has_age = rows["serial"].is_in(ageless) & (rows[column].fill_null("") != "")
                is_unread |= has_age.to_numpy()
        if (np.bincount(numbers[is_live := (states == PRESENT) | (states == MISSING)]) > 1).any():
            self._one_each(rows, is_live)
        if len(unread := np.flatnonzero(is_unread & is_known)):
            sound = unread[self._agree(rows[unread], numbers[unread])]
            self._sound_hashes[numbers[sound]] = hashes[sound]
        self._findings.add_rows("after_failure", rows[np.flatnonzero(states == FAILED)])
        if not (is_starting := (states == STRANGER) | (states == RETIRED)).any():
            return numbers, pl.DataFrame()
        if not self._vault_owners:
            with_unique_vaults(rows, self._vault_owners)
        marked = with_series(rows, hash=pl.Series(hashes), is_new=pl.Series(states == STRANGER))
        starting = self._one_each(marked, is_starting)
        starting = with_domains(with_unique_vaults(starting, self._vault_owners))
        again = starting.filter(~starting["is_new"])
        self._findings.add_rows("redeployed", again)
        new = self.admission.admit(with_details(starting.filter(starting["is_new"])), rows)
        self._enter(new)
        strangers = np.flatnonzero(states == STRANGER)
        numbers[strangers] = self._numbers(rows["serial"][strangers])
        return numbers, pl.concat(part["date", "serial", *PLACES] for part in (new, again))

    def _numbers(self, serials: pl.Series) -> Numbers:
        """By the hash of each serial. A join each day would make ingest a tenth slower."""
        keys = serials.hash().to_numpy()
        numbers: Numbers = self._cache[keys.view(np.int64) & (_CACHE_SLOTS - 1)].astype(np.int64)
        missed = np.flatnonzero(self._keys[numbers] != keys)
        numbers[missed] = [self._by_key.get(key, -1) for key in keys[missed].tolist()]
        return numbers

    def _index(self, new: pl.DataFrame) -> None:
        keys, numbers = new["serial"].hash().to_numpy(), self.disks.height + np.arange(new.height)
        self._by_key.update(zip(keys.tolist(), numbers.tolist(), strict=True))
        self._cache[keys % _CACHE_SLOTS] = numbers
        self._keys = np.insert(self._keys, -1, keys)
        self.disks = self.disks.extend(_identities(new))

    def _enter(self, new: pl.DataFrame) -> None:
        self._index(new)
        self.states = np.pad(self.states, (0, new.height))
        self.missing_since_day = np.pad(self.missing_since_day, (0, new.height))
        hashes = new["hash"] * new["capacity_bytes"].eq_missing(new["stated_bytes"])
        self._sound_hashes = np.insert(self._sound_hashes, -1, hashes)

    def _named(self, slots: Slots, rows: pl.DataFrame) -> pl.DataFrame:
        """With the serial of the disk in each slot. One that has left is followed by another if
        the model differs, the age is lower or, with no ages, if a failed disk works again."""
        serials = parsed(rows["serial"], slots.serial, pl.String)
        numbers = self._numbers(serials)
        if not len(left := np.flatnonzero(self.states[numbers] >= RETIRED)):
            return with_series(rows, serial=serials)
        later, before = with_details(rows[left]), self.disks[numbers[left]]
        younger_days = (later["date"] - before["birth_date"]).dt.total_days() - later["age_days"]
        works_again = pl.Series(self.states[numbers[left]] == FAILED) & ~later["failed"]
        is_other = (self.admission.models.of(later) != before["model"]).fill_null(False)
        is_other |= (younger_days > _ROUNDING_DAYS).fill_null(works_again)
        replaced = later.filter(is_other).unique("serial", maintain_order=True)
        self._findings.add_rows("replaced", replaced)
        slots.refill(*replaced["serial"])
        return with_series(rows, serial=parsed(rows["serial"], slots.serial, pl.String))

    def _one_each(self, rows: pl.DataFrame, chosen: NDArray[np.bool_]) -> pl.DataFrame:
        """One of the `chosen` rows for each serial, whatever their order."""
        kept = rows[np.flatnonzero(chosen)]
        if kept["serial"].n_unique() == kept.height:
            return kept
        refuse_shared_serials(rows, self._options)
        kept = kept.sort(pl.exclude("file", "line"), descending=True, nulls_last=True)
        is_first = kept["serial"].is_first_distinct()
        self._findings.add_rows("duplicate", kept.filter(~is_first))
        return kept.filter(is_first)

    def _agree(self, rows: pl.DataFrame, numbers: Numbers) -> NDArray[np.bool_]:
        """Which rows agree with their disks. What a disk was first stated to be stands."""
        has_capacities, rows = "capacity" in rows.columns, with_details(rows)
        if (stated := self.admission.stated_at_last(rows)).height:
            self.disks = self.disks.update(stated, on="serial")
        disks = self.disks[numbers]
        renamed = (self.admission.models.of(rows) != disks["model"]).fill_null(False)
        resized = rows["capacity_bytes"].ne_missing(disks["capacity_bytes"])
        resized &= ~rows["serial"].is_in(self.admission.guesses.capacities) & has_capacities
        self._findings.add_rows("model_changed", rows.filter(renamed), "{serial} as {model!r}")
        self._findings.add_rows("capacity", rows.filter(resized), "{serial} as {capacity!r}")
        return ~(renamed | resized).to_numpy()


def _identities(deployed: pl.DataFrame) -> pl.DataFrame:
    """What stays true of a disk in any later life. `birth_date` anchors its age."""
    birth_dates = (deployed["date"].to_physical() - deployed["age_days"]).cast(pl.Date)
    return with_series(deployed["serial", "model", "capacity_bytes"], birth_date=birth_dates)
