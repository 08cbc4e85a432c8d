"""Every serial seen so far and where it stands, which is all that a tracker remembers of disks."""

import datetime
from collections.abc import Collection, Iterable
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.daily.hash_table import HashTable
from fleetlogs.days import Deployment, Reading
from fleetlogs.history import Guesses
from fleetlogs.tables.cells import with_series

EPOCH_DAY = datetime.date(1970, 1, 1).toordinal()
PRESENT, MISSING, RETIRED, FAILED = range(4)
_STATES = {"missing": MISSING, "retired": RETIRED, "failed": FAILED}


class Life(NamedTuple):
    """One stay of a disk in the fleet, as the fleet days so far have told it."""

    deployment: Deployment
    deploy_date: datetime.date
    end_date: datetime.date | None = None
    failed: bool = False
    missing_since: datetime.date | None = None
    reading: Reading | None = None
    """Its latest. Without it, a tracker takes the disk's next reading for its first."""

    def events(self) -> Iterable[tuple[datetime.date, str]]:
        """What followed its deployment, as far as it still matters."""
        if self.end_date:
            yield self.end_date, "failed" if self.failed else "retired"
        elif self.missing_since:
            yield self.missing_since, "missing"


class Roster:
    """A disk's number is its row in `disks` and its index in the arrays. Days are ordinals."""

    def __init__(self, events: pl.DataFrame, guessed: Collection[str]) -> None:
        latest = events.unique("serial", keep="last").select("serial", "kind", since="date")
        deployed = events.filter(kind="deployed").unique("serial", keep="last")
        disks = deployed.drop("kind").join(latest, on="serial").sort("serial")
        self.disks = _identities(disks)
        self._numbers = dict(zip(disks["serial"].to_list(), count(), strict=False))
        self.sound_rows = HashTable()
        """The disk of each row that has agreed with `disks`, by a hash of what the row says."""
        self.reading_hashes = np.zeros(disks.height, np.uint64)
        states = disks["kind"].cast(pl.String).replace_strict(_STATES, default=PRESENT)
        self.states: NDArray[np.int8] = states.cast(pl.Int8).to_numpy(writable=True)
        self.guessed: NDArray[np.bool_] = disks["serial"].is_in(guessed).to_numpy(writable=True)
        self.missing_since_day: NDArray[np.int64] = (
            disks["since"].cast(pl.Int64).to_numpy() + EPOCH_DAY
        )

    def numbers(self, serials: pl.Series) -> NDArray[np.int64]:
        """Each serial's number, or -1 for a stranger."""
        if not self._numbers:
            return np.full(len(serials), -1)
        return np.array([self._numbers.get(serial, -1) for serial in serials.to_list()], np.int64)

    def add(self, deployed: pl.DataFrame, guesses: Guesses) -> None:
        """Enter a roll call's new disks, as present or as failed on their first day."""
        serials = deployed["serial"].to_list()
        self._numbers.update(zip(serials, count(len(self.states)), strict=False))
        guessed = deployed["serial"].is_in(guesses.open()).to_numpy()
        as_stated = deployed["capacity_bytes"].eq_missing(deployed["stated_bytes"]).to_numpy()
        sound = np.flatnonzero(as_stated & ~guessed)
        self.sound_rows.add(deployed["row_hash"].to_numpy()[sound], len(self.states) + sound)
        self.reading_hashes = np.pad(self.reading_hashes, (0, len(serials)))
        self.disks = self.disks.extend(_identities(deployed))
        states = np.where(deployed["failed"].to_numpy(), FAILED, PRESENT).astype(np.int8)
        self.states = np.concatenate([self.states, states])
        self.guessed = np.append(self.guessed, guessed)
        self.missing_since_day = np.append(self.missing_since_day, np.zeros_like(states))

    def revise(self, stated: pl.DataFrame, guesses: Guesses) -> None:
        """Replace guesses with the values in `stated` that are not null."""
        if stated.is_empty():
            return
        self.disks = self.disks.update(stated, on="serial")
        self.guessed[self.numbers(stated["serial"])] = (
            stated["serial"].is_in(guesses.open()).to_numpy()
        )


def _identities(deployed: pl.DataFrame) -> pl.DataFrame:
    """What stays true of a disk in any later life. `birth_date` anchors its age."""
    birth_dates = (deployed["date"].to_physical() - deployed["age_days"]).cast(pl.Date)
    return with_series(deployed[["serial", "model", "capacity_bytes"]], birth_date=birth_dates)
