"""What the watcher logs of each day that it has saved."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from tiger.control.metrics import DayMetrics
from tiger_adapters.watch.absence import Absence
from tiger_adapters.watch.returns import Returns

_MOST_NAMES = 20
"""A power cut can take thousands of hosts. The metrics name them all."""
_SHOWN = ("disks", "deployed", "failures", "retired", "transition_bytes", "backlog_bytes")
_TROUBLES = {
    "lost_bytes": ("error", "data lost"),
    "under_protected_bytes": ("warning", "data below its target"),
    "unplaced_bytes": ("warning", "data unplaced"),
}


class DayNews(NamedTuple):
    metrics: DayMetrics
    absence: Absence
    vanished: Sequence[str]
    """The serials that were given up today."""
    vanished_from: Sequence[str]
    """Their hosts."""
    returns: Returns


def log_day(log: Any, news: DayNews) -> None:
    day = news.metrics
    log = log.bind(date=datetime.date.fromordinal(day.day))
    log.info("day saved", **{name: getattr(day, name) for name in _SHOWN})
    if day.partial:
        log.warning("partial or missing snapshot", disks_listed=day.disk_days)
    _log_returns(log, news.returns)
    _log_absence(log, news.absence)
    if news.vanished:
        log.warning(
            "missing disks given up",
            disks=len(news.vanished),
            serials=news.vanished[:_MOST_NAMES],
            hosts=news.vanished_from[:_MOST_NAMES],
            reason="they are not listed in --removals, so their fragments count as lost",
        )
    for name, (level, event) in _TROUBLES.items():
        if amount := getattr(day, name):
            getattr(log, level)(event, bytes=amount)


def _log_returns(log: Any, returns: Returns) -> None:
    for host, disks in list(returns.hosts.items())[:_MOST_NAMES]:
        log.info("host returned", host=host, disks=disks)
    for serials, keep_data in ((returns.kept, True), (returns.emptied, False)):
        if serials:
            named = serials[:_MOST_NAMES]
            log.info("disks returned", disks=len(serials), serials=named, keep_data=keep_data)


def _log_absence(log: Any, absence: Absence) -> None:
    for name, disks, since, harm in absence.hosts[:_MOST_NAMES]:
        log.warning("host missing", host=name, disks=disks, since=since, **harm._asdict())
    if absence.serials:
        log.warning(
            "disks missing",
            disks=len(absence.serials),
            serials=list(absence.serials[:_MOST_NAMES]),
            **absence.harm._asdict(),
            remedy="bring them back or, if they were drained, list them in --removals",
        )
    if absence.harm.unreadable_volumes:
        log.error("data unreadable", bytes=absence.harm.unreadable_bytes)
