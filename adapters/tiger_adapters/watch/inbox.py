"""The folder that snapshots land in: what it holds, how long each file has lain still, and the
setting aside of bad ones."""

import datetime
import os
import stat
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fleetlogs.daily.snapshots import Snapshots
from fleetlogs.errors import LogError
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.dates import date_as_name, date_in_name
from fleetlogs.tables.sources import find_sources, is_table_name

REJECTED = ".rejected"
_MOST_COPIES = 1000


@dataclass
class Arrival:
    """One version of a file. Any change to the file makes a new one."""

    path: Path
    signature: tuple[int, ...]
    changed_at: float
    """When it last changed, in seconds since the epoch."""
    dates: tuple[datetime.date, datetime.date] | None
    """Its first and last date. None until a file that is not named for a date has been read."""
    fresh: bool
    """It came after the watcher started."""
    dates_known: bool = False
    """Until then, `dates` may be those of an export, and later than its rows'."""
    finished: bool = False
    taken: bool = False
    """It was read, or found to be of a date that needs no reading."""
    late: bool = False
    rejected: bool = False
    """It is bad, and lies under its own name because it could not be moved."""


def last_date_of(files: Iterable[Arrival]) -> datetime.date:
    return max(arrival.dates[1] for arrival in files if arrival.dates)


class Inbox:
    def __init__(self, folder: Path, log: Any, clock: Callable[[], float] = time.time) -> None:
        self.folder, self.clock, self._log = folder, clock, log
        self._arrivals: dict[Path, Arrival] = {}
        self._set_aside: set[Path] = set()
        self._scanned_at: float | None = None

    def scan(self) -> None:
        """Look for the files that `tiger replay` would read here."""
        arrivals, set_aside = {}, set()
        for parent, folders, names in os.walk(self.folder, onerror=self._refuse):
            folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
            for name in sorted(names):
                if name.endswith(REJECTED):
                    set_aside.add(Path(parent, name))
                elif is_table_name(name) and (arrival := self._arrival(Path(parent, name))):
                    arrivals[arrival.path] = arrival
        self._arrivals, self._set_aside, self._scanned_at = arrivals, set_aside, self.clock()

    def arrivals(self) -> list[Arrival]:
        """What the last scan found, less the files known to be bad."""
        return [arrival for arrival in self._arrivals.values() if not arrival.rejected]

    def snapshot_dates(self) -> list[datetime.date]:
        """The dates of the one-day files, read or not, which show how often snapshots are taken."""
        spans = (arrival.dates for arrival in self.arrivals() if arrival.dates)
        return [first for first, last in spans if first == last != datetime.date.min]

    def _refuse(self, error: OSError) -> None:
        # A mount point's lost+found is closed to all but root.
        if Path(error.filename) == self.folder or not isinstance(error, PermissionError):
            raise error

    def _arrival(self, path: Path) -> Arrival | None:
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        signature = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if (known := self._arrivals.get(path)) and known.signature == signature:
            return known
        # Copies can keep their mtime, but not their ctime. A file server's clock may be wrong
        # either way, so a change that was witnessed counts from now.
        fresh = self._scanned_at is not None
        changed_at = self.clock() if fresh else min(self.clock(), status.st_ctime)
        date = date_in_name(path.name)
        dates = (date, date) if date else None
        return Arrival(path, signature, changed_at, dates, fresh, bool(date_as_name(str(path))))

    def quiet_seconds(self, arrival: Arrival) -> float:
        """As of the last scan, which may be long ago in a long catching up."""
        return max(0.0, (self._scanned_at or 0) - arrival.changed_at)

    def has_changed(self, arrival: Arrival) -> bool:
        return self._arrival(arrival.path) is not arrival

    def rejected_dates(self) -> set[datetime.date | None]:
        return {date_in_name(path.name) for path in self._rejected()}

    def counts(self) -> dict[str, int]:
        late = sum(arrival.late for arrival in self._arrivals.values())
        return {"rejected": len(self._rejected()), "late": late}

    def _rejected(self) -> set[Path]:
        return self._set_aside | {a.path for a in self._arrivals.values() if a.rejected}

    def _skip(self, arrival: Arrival, reason: str) -> None:
        """Leave the file where it is, unread until it changes."""
        arrival.rejected = True
        self._log.error("file skipped", file=str(arrival.path), reason=reason)

    def set_aside(self, arrival: Arrival, reason: str) -> None:
        """Rename the file so that no reader takes it for a log, and write the reason beside it."""
        path = arrival.path
        copies = ("", *(f".{number}" for number in range(2, _MOST_COPIES)))
        names = (path.with_name(f"{path.name}{copy}{REJECTED}") for copy in copies)
        if (target := next((name for name in names if not os.path.lexists(name)), None)) is None:
            self._skip(arrival, reason)
            return
        try:
            path.rename(target)
        except OSError as error:
            self._skip(arrival, f"{reason} (it cannot be set aside: {error.strerror})")
            return
        del self._arrivals[path]
        self._set_aside.add(target)
        # The log has the reason too. "x" follows no link that another user may have laid.
        note = Path(f"{target}.reason")
        with suppress(OSError):
            note.unlink(missing_ok=True)
            with note.open("x", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{reason}\n")
        self._log.error("file set aside", file=str(path), moved_to=str(target), reason=reason)


def read_dates(path: Path, options: LogOptions) -> tuple[datetime.date, datetime.date]:
    """The first and last date in a file of daily rows."""
    with ExitStack() as archives:
        snapshots = Snapshots(options, Findings(), None)
        days = snapshots.read(find_sources([path], archives), lambda done, total: None)
        dates = [date for date, _ in days]
    if not dates:
        raise LogError(f"{path}: has no rows and no date in its name; name it like 2024-03-31.csv")
    return dates[0], dates[-1]
