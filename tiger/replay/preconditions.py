"""What must hold of a log before it is replayed, or before a stored run goes on with it."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.errors import InputError

if TYPE_CHECKING:
    from fleetlogs import History

_Event = tuple[Any, ...]
"""A day, a serial, and what happened."""


def require_enough_disks(history: "History", catalog: Catalog) -> None:
    codes = [catalog.entries[scheme].code for scheme in catalog.menu()]
    narrowest = min(codes, key=lambda code: code.n)
    if history.peak_disks < narrowest.n:
        raise InputError(
            f"the fleet never has more than {history.peak_disks} disks at once, but the narrowest "
            f"scheme, {narrowest}, needs {narrowest.n}: add {narrowest.n - history.peak_disks} "
            'more, or set a narrower baseline in a --config file, such as baseline = "2-of-4"'
        )


def require_same_past(
    history: "History",
    disks: Disks,
    last_date: datetime.date,
    until: datetime.date | None,
    name: str,
) -> None:
    """The log must tell the stored days as they were stored."""
    remedy = "Resume with the same log or a longer one, or use --overwrite"
    if until and until < last_date:
        raise InputError(f"{name} already runs to {last_date}, past {until}: give a later date")
    if history.last_date < last_date:
        raise InputError(f"{name} runs to {last_date}, past the end of this log. {remedy}")
    guessed = history.guesses.ever()
    logged, stored = _logged(history, last_date), _stored(disks)
    if differences := _comparable(logged, guessed) ^ _comparable(stored, guessed):
        day, serial = min(difference[:2] for difference in differences)
        raise InputError(
            f"{name} was run on another log: they differ on {datetime.date.fromordinal(day)}, "
            f"at disk {serial!r}. {remedy}"
        )


def _comparable(events: Iterator[_Event], guessed: set[str]) -> set[_Event]:
    """Without what the same log may give otherwise: details that it first left to a guess, and the
    racks that earlier releases made of Backblaze's vaults."""
    comparable = set()
    for day, serial, *details in events:
        if len(details) > 1:
            model, capacity_bytes, age_days, host, rack, datacenter = details
            identity = () if serial in guessed else (model, capacity_bytes, age_days)
            is_vault = rack and rack.startswith("vault-")
            details = [identity, host, None if is_vault else rack, datacenter]
        comparable.add((day, serial, *details))
    return comparable


def _logged(history: "History", last_date: datetime.date) -> Iterator[_Event]:
    for today in history.days(until=last_date):
        day = today.date.toordinal()
        yield from ((day, *deployment) for deployment in today.deployed)
        for kind in ("failed", "retired", "missing", "returned"):
            yield from ((day, serial, kind) for serial in getattr(today, kind))


def _stored(disks: Disks) -> Iterator[_Event]:
    serials = disks.serials
    yield from zip(
        disks.deployed_day.tolist(),
        serials,
        disks.models.spell(disks.model),
        disks.capacity_bytes.tolist(),
        (disks.deployed_day - disks.birth_day).tolist(),
        disks.hosts.spell(disks.host),
        disks.racks.spell(disks.rack),
        disks.datacenters.spell(disks.datacenter),
        strict=True,
    )
    for disk in np.flatnonzero(disks.ended_day).tolist():
        yield int(disks.ended_day[disk]), serials[disk], DiskState(disks.state[disk]).name.lower()
    for disk in np.flatnonzero(disks.missing_since).tolist():
        yield int(disks.missing_since[disk]), serials[disk], "missing"
    for disk, first_day, last_day in disks.absences:
        yield first_day, serials[disk], "missing"
        yield last_day + 1, serials[disk], "returned"
