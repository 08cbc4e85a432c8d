"""Tells apart the disks that follow one another under an id that names a slot, such as `sda`.

An id that is unique only within a host, rack or datacenter passes to the disk's replacement. The
first disk keeps the id, and the next ones are `node-3/sda #2`, `node-3/sda #3` and so on.
"""

import datetime
import re
from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter

import polars as pl

from fleetlogs.cells import parsed, with_date, with_details, with_series
from fleetlogs.findings import Findings
from fleetlogs.models import ModelNames
from fleetlogs.options import LogOptions
from fleetlogs.roster import FAILED, RETIRED, Roster

_SUCCESSOR = re.compile(r"(.*) #([0-9]{1,9})", re.DOTALL)
_ROUNDING_DAYS = 2
"""Two ages of one disk, each rounded down to days and taken at any hour, may disagree by this."""


def ids_are_slots(options: LogOptions) -> bool:
    return options.serial_scope in ("host", "rack", "datacenter")


class Slots:
    """The latest disk in each slot, given the serials of all disks so far."""

    def __init__(self, serials: Iterable[str] = ()) -> None:
        found = filter(None, map(_SUCCESSOR.fullmatch, serials))
        self._turns = dict(sorted((match[1], int(match[2])) for match in found))

    def serial(self, slot: str) -> str:
        return f"{slot} #{self._turns[slot]}" if slot in self._turns else slot

    def refill(self, slot: str) -> None:
        self._turns[slot] = self._turns.get(slot, 1) + 1


class DailySlots:
    """Names the disk that each daily row is about."""

    def __init__(
        self, roster: Roster, models: ModelNames, options: LogOptions, findings: Findings
    ) -> None:
        self._roster, self._models = roster, models
        self._options, self._findings = options, findings
        self._slots = Slots(roster.disks["serial"])

    def named(self, date: datetime.date, rows: pl.DataFrame) -> pl.DataFrame:
        slots, roster = rows["serial"], self._roster
        rows = with_series(rows, slot=slots, serial=parsed(slots, self._slots.serial, pl.String))
        ended = roster.serials((roster.states == FAILED) | (roster.states == RETIRED))
        later = rows.filter(pl.col("serial").is_in(ended.implode()))
        if later.height and (new := self._replacements(with_date(later, date))).height:
            self._findings.add_rows("replaced", new, "{slot}")
            for slot in new["slot"]:
                self._slots.refill(slot)
            rows = with_series(rows, serial=parsed(slots, self._slots.serial, pl.String))
        return rows.drop("slot")

    def _replacements(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Of rows in the slots of disks that have left, those of another model or a younger disk.

        Where no age can tell, a working disk that follows a failed one is taken to be another.
        """
        rows = with_details(rows, self._options)
        numbers = self._roster.numbers(rows["serial"])
        before = self._roster.disks[numbers]
        models = parsed(rows["model"], lambda m: self._models.canonical(m) or None, pl.String)
        younger_days = (rows["date"] - before["birth_date"]).dt.total_days() - rows["age_days"]
        works_again = pl.Series(self._roster.states[numbers] == FAILED) & ~rows["failed"]
        is_younger = (younger_days > _ROUNDING_DAYS).fill_null(works_again)
        is_other = (models != before["model"]).fill_null(False) | is_younger
        return rows.filter(is_other).unique("slot", maintain_order=True)


def named_lives(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """For a lifetime table in order of slot and date, in which each row is another disk."""
    slots, serials = Slots(), []
    is_later = ~rows["serial"].is_first_distinct()
    for slot, follows in zip(rows["serial"], is_later, strict=True):
        if follows:
            slots.refill(slot)
        serials.append(slots.serial(slot))
    findings.add_rows("replaced", rows.filter(is_later))
    return with_series(rows, serial=pl.Series(serials, dtype=pl.String))


def named_events(rows: pl.DataFrame, past: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """For an event log. On the day of a swap, the failure or retirement is the old disk's."""
    rows = rows.sort("serial", "date")
    slots, states = Slots(past["serial"]), dict(past.select("serial", "kind").iter_rows())
    serials: list[str] = []
    swaps: list[int] = []
    for (slot, _), group in groupby(rows.select("serial", "date", "kind").rows(), itemgetter(0, 1)):
        kinds, old = [kind for _, _, kind in group], slots.serial(slot)
        end = next((kind for kind in kinds if kind != "deployed"), None)
        if "deployed" in kinds and old in states and (end or states[old] in ("failed", "retired")):
            swaps.append(len(serials) + kinds.index("deployed"))
            slots.refill(slot)
        if "deployed" in kinds:
            states[slots.serial(slot)] = "deployed"
        if end and old in states:
            states[old] = end
        serials += (slots.serial(slot) if kind == "deployed" else old for kind in kinds)
    findings.add_rows("replaced", rows[swaps])
    return with_series(rows, serial=pl.Series(serials, dtype=pl.String))
