"""Turns each date's reports into rows, and writes them where the readers of logs expect them."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

from fleetlogs.tables.dates import date_in_name
from tiger.errors import InputError
from tiger_adapters.files import replace_text
from tiger_adapters.snapshot.census import Census
from tiger_adapters.snapshot.ceph import Ceph
from tiger_adapters.snapshot.report import Report
from tiger_adapters.snapshot.rows import LOOK_BACK_DAYS, Row, as_csv, recent_rows

Days = dict[datetime.date, dict[str, Row]]
_REASONS = 3


def rows_by_date(
    reports: Mapping[datetime.date, Sequence[Report]],
    folder: Path,
    ceph: Ceph | None,
    folder_levels: Sequence[str],
    failed: Sequence[str],
    notes: list[str],
) -> Days:
    """The last date also gets the failures of silent disks, known from the `folder`'s snapshots."""
    days: Days = {}
    for date, same_day in reports.items():
        is_latest = date == max(reports)
        census = Census(ceph, folder_levels, notes, is_latest)
        census.add_reports(same_day)
        if census.rows and is_latest:
            recent = [rows for day, rows in days.items() if (date - day).days <= LOOK_BACK_DAYS]
            earlier = {serial: row for rows in recent for serial, row in rows.items()}
            census.add_failures(failed, earlier | recent_rows(folder, date))
        if census.rows:
            days[date] = census.rows
    if not days:
        raise InputError("\n".join(["no disk is left for a snapshot:", *notes[-_REASONS:]]))
    return days


class Destination:
    """A folder for a file of each date, or one file. `date` is the one that was asked for."""

    def __init__(self, output: str, asked: datetime.date | None) -> None:
        path = Path(output)
        self._file = None if path.is_dir() else path
        if self._file and path.suffix.lower() != ".csv":
            raise InputError(f"{output}: no such folder; create it, or name a .csv file")
        # Readers may take a file's date from its name, so the two must agree.
        named = date_in_name(path.name) if self._file else None
        if asked and named and asked != named:
            raise InputError(f"{output} is named for {named}, but --date is {asked}: change one")
        self.folder = path.parent if self._file else path
        self.date = asked or named

    def write(self, days: Days, notes: list[str]) -> list[Path]:
        """One device's history must not replace the fleet's, so only the last date replaces."""
        if self._file:
            replace_text(self._file, as_csv(days))
            return [self._file]
        written, kept = [], []
        for date, rows in days.items():
            path = self.folder / f"{date}.csv"
            if date < max(days) and path.exists():
                kept.append(path)
            else:
                replace_text(path, as_csv({date: rows}))
                written.append(path)
        if kept:
            more = f", like {len(kept) - 1:,} more" if len(kept) > 1 else ""
            notes.append(f"{kept[0]}: kept as it was{more}; to replace one, give its --date")
        return written
