"""Every serial seen so far and where it stands, which is all that a tracker remembers of disks."""

import datetime
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlogs.days import Deployment
from fleetlogs.events import KIND
from fleetlogs.guesses import Guesses
from fleetlogs.serial_index import SerialIndex

PRESENT, MISSING, RETIRED, FAILED = range(4)
_STATES = {"missing": MISSING, "retired": RETIRED, "failed": FAILED}


class Life(NamedTuple):
    """One stay of a disk in the fleet, as the fleet days so far have told it."""

    deployment: Deployment
    deploy_date: datetime.date
    end_date: datetime.date | None = None
    failed: bool = False
    missing_since: datetime.date | None = None

    def events(self) -> Iterable[tuple[datetime.date, str]]:
        """What followed its deployment, as far as it still matters."""
        if self.end_date:
            yield self.end_date, "failed" if self.failed else "retired"
        elif self.missing_since:
            yield self.missing_since, "missing"


class Roster:
    """A disk's number is its row in `disks` and its index in the arrays. Days are ordinals."""

    def __init__(self, events: pl.DataFrame, guessed: Collection[str] = ()) -> None:
        latest = events.unique("serial", keep="last").select("serial", "kind", since="date")
        deployed = events.filter(kind="deployed").unique("serial", keep="last")
        disks = deployed.drop("kind").join(latest, on="serial").sort("serial")
        self.disks = _identities(disks)
        self._index = SerialIndex()
        self._index.add(disks["serial"])
        states = disks["kind"].cast(pl.String).replace_strict(_STATES, default=PRESENT)
        self.states: NDArray[np.int8] = states.cast(pl.Int8).to_numpy(writable=True)
        self.guessed: NDArray[np.bool_] = disks["serial"].is_in(guessed).to_numpy(writable=True)
        self.missing_since_day: NDArray[np.int64] = (
            disks["since"].cast(pl.Int64).to_numpy() + datetime.date(1970, 1, 1).toordinal()
        )

    def numbers(self, serials: pl.Series) -> NDArray[np.int64]:
        """Each serial's number, or -1 for a stranger."""
        return self._index.find(serials)

    def add(self, deployed: pl.DataFrame, guesses: Guesses) -> None:
        """Enter strangers, as present or as failed on their first day."""
        self._index.add(deployed["serial"])
        self.disks = pl.concat([self.disks, _identities(deployed)], rechunk=True)
        states = np.where(deployed["failed"].to_numpy(), FAILED, PRESENT).astype(np.int8)
        self.states = np.concatenate([self.states, states])
        self.guessed = np.append(self.guessed, guesses.are_open(deployed["serial"]))
        self.missing_since_day = np.pad(self.missing_since_day, (0, deployed.height))

    def revise(self, stated: pl.DataFrame, guesses: Guesses) -> None:
        """Replace guesses with the values in `stated` that are not null."""
        self.disks = self.disks.update(stated, on="serial")
        self.guessed[self.numbers(stated["serial"])] = guesses.are_open(stated["serial"])

    def events(self, kinds: Mapping[str, NDArray[np.bool_]]) -> pl.DataFrame:
        """The `kind` and `serial` of an event for each disk that is marked under a kind."""
        numbers = [np.flatnonzero(marked) for marked in kinds.values()]
        which = np.repeat(np.arange(len(kinds)), [len(each) for each in numbers])
        serials = self.disks["serial"].gather(np.concatenate(numbers))
        return pl.DataFrame([pl.Series("kind", list(kinds), KIND).gather(which), serials])


def _identities(deployed: pl.DataFrame) -> pl.DataFrame:
    """What stays true of a disk in any later life. `birth_date` anchors its age."""
    birth_date = pl.col("date") - pl.duration(days="age_days")
    return deployed.select("serial", "model", "capacity_bytes", birth_date=birth_date)
