"""Decides which disks are in today's snapshot, where they are, and which have failed."""

import datetime
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from fleetlogs.days import ATTRIBUTES
from tiger.errors import InputError
from tiger_adapters.snapshot.ceph import Ceph
from tiger_adapters.snapshot.health import Health, health_of
from tiger_adapters.snapshot.report import Report
from tiger_adapters.snapshot.rows import LOOK_BACK_DAYS, Row

_STALE_HOURS = 20
"""Less than a day, so that yesterday's report of a host that is now silent does not count."""
_STALE = f"left out, as over {_STALE_HOURS} hours older than the other reports"
_DAY_HOURS = 24
_SEVERITY = {None: 0, False: 1, True: 2}
_NAMED = 3


def by_date(
    reports: Sequence[Report], asked: datetime.date | None
) -> dict[datetime.date, list[Report]]:
    """Reports of Ceph's history keep their dates. The others are of one day: the one `asked` for,
    or the UTC date on which they were made, or today's."""
    seconds = _usual_time_seconds([report for report in reports if not report.history_date])
    now = datetime.datetime.now(datetime.UTC)
    made = now if seconds is None else datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    days: defaultdict[datetime.date, list[Report]] = defaultdict(list)
    for report in reports:
        days[report.history_date or asked or made.date()].append(report)
    if asked and days and asked not in days:
        raise InputError(
            f"no report is of {asked}: they run from {min(days)} to {max(days)}; ask for one of "
            "their dates"
        )
    return {date: days[date] for date in sorted(days) if asked in (None, date)}


def _usual_time_seconds(reports: Sequence[Report]) -> int | None:
    """The median, which one host's wrong clock does not move."""
    times = [report.time_seconds for report in reports if report.time_seconds is not None]
    return statistics.median_high(times) if times else None


class Census:
    """Gathers `rows`, by serial, and adds to `notes` whatever the operator should know.

    Ceph's view of which OSDs are down is of now, so it counts only on the day that `is_latest`.
    """

    def __init__(
        self, ceph: Ceph | None, folders: Sequence[str], notes: list[str], is_latest: bool
    ) -> None:
        self._is_latest = is_latest
        self.rows: dict[str, Row] = {}
        self._ceph, self._folders, self._notes = ceph, folders, notes

    def add_reports(self, reports: Sequence[Report]) -> None:
        oldest_seconds = (_usual_time_seconds(reports) or 0) - _STALE_HOURS * 3600
        by_serial: defaultdict[str, list[Report]] = defaultdict(list)
        remarks: defaultdict[str, list[str]] = defaultdict(list)
        for report in reports:
            if not report.history_date and (report.time_seconds or oldest_seconds) < oldest_seconds:
                remarks[_STALE].append(report.place)
            elif self._ceph and not self._ceph.find(report.serial):
                remarks["left out, as no Ceph OSD keeps its data there"].append(report.name)
            else:
                by_serial[report.serial].append(report)
        for serial, same in by_serial.items():
            if self._are_one_disk(same):
                report, (failed, remark) = self._judged(same)
                self.rows[serial] = _row(report, bool(failed), self._domains(report))
                remarks[remark].append(f"{serial} in {report.name}")
        for remark, names in remarks.items():
            self._note(remark, names if remark else ())

    def _judged(self, reports: Sequence[Report]) -> tuple[Report, Health]:
        """Of one disk's reports, the one with the worst verdict. Ceph may stand in for none."""
        report = max(reports, key=lambda each: _SEVERITY[health_of(each).failed])
        health = health_of(report)
        device = self._ceph.find(report.serial) if self._ceph and self._is_latest else None
        if health.failed is None and self._ceph and device and self._ceph.is_down_and_out(device):
            health = Health(True, "counted as failed, with no SMART verdict and OSDs down and out")
        return report, health

    def add_failures(self, serials: Sequence[str], earlier: Mapping[str, Row]) -> None:
        """A dead disk answers nothing, so its row comes from an `earlier` snapshot."""
        for serial in serials:
            if (row := self.rows.get(serial) or earlier.get(serial)) is None:
                raise InputError(
                    f"--failed: {serial!r} is in no report, and in no snapshot of the last "
                    f"{LOOK_BACK_DAYS} days beside --output; check the serial"
                )
            self.rows[serial] = row._replace(failure=1)
        silent = [s for s, row in earlier.items() if s not in self.rows and not row.failure]
        dead = [serial for serial in silent if self._is_dead_to_ceph(serial)]
        self.rows.update((serial, earlier[serial]._replace(failure=1)) for serial in dead)
        self._note("counted as failed, being silent with their OSDs down and out", dead)
        self._note(
            "silent, but in a recent snapshot; name any that died with --failed",
            [serial for serial in silent if serial not in self.rows],
        )
        if self._ceph:
            known = [self._ceph.find(serial) for serial in {*self.rows, *earlier}]
            osds = {osd for device in known if device for osd in device.osds}
            unseen = [d.devid for d in self._ceph.devices if osds.isdisjoint(d.osds)]
            self._note("in Ceph, but in no smartctl report", unseen)

    def _is_dead_to_ceph(self, serial: str) -> bool:
        device = self._ceph.find(serial) if self._ceph else None
        if not self._ceph or not device:
            return False
        return self._ceph.is_down_and_out(device) and self._ceph.has_live_host(device)

    def _domains(self, report: Report) -> dict[str, str]:
        above = report.path.absolute().parent.parts[:0:-1]
        if len(above) < len(self._folders):
            raise InputError(f"{report.path}: lies in too few folders for --folders; move it")
        domains = dict(zip(reversed(self._folders), above, strict=False))
        device = self._ceph.find(report.serial) if self._ceph else None
        return domains | self._ceph.domains(device) if self._ceph and device else domains

    def _are_one_disk(self, reports: Sequence[Report]) -> bool:
        """Multipath and NVMe namespaces show one disk under two device names."""
        first, *others = reports
        if stranger := next((each for each in others if not _may_be_one(first, each)), None):
            self._notes.append(
                f"{stranger.name}: duplicate serial {first.serial!r}, also in {first.name}, so "
                "both are left out. Remove one if they are one disk; behind a RAID controller or "
                "a USB bridge, reach each disk itself with smartctl's -d"
            )
        elif second := next((each for each in others if each.device != first.device), None):
            self._notes.append(
                f"{second.place}: duplicate serial {second.serial!r}, counted once, as "
                f"{first.device} and {second.device} are two paths to one disk"
            )
        return not stranger

    def _note(self, what: str, names: Sequence[str]) -> None:
        if names:
            more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
            self._notes.append(f"{'; '.join(names[:_NAMED])}{more}: {what}")


def _may_be_one(first: Report, second: Report) -> bool:
    """Two reports of one serial agree, and are from one host or bear one world-wide name."""
    names = (first.world_wide_name, second.world_wide_name)
    hours = [each.power_on_hours for each in (first, second) if each.power_on_hours is not None]
    # A path on which SMART cannot be read gives other spellings of the model and the name.
    if len(hours) == 2 and (first.model != second.model or max(hours) - min(hours) > _DAY_HOURS):
        return False
    if all(names) and type(names[0]) is type(names[1]):
        return bool(names[0] == names[1])
    return first.path.parent == second.path.parent


def _row(report: Report, failed: bool, domains: dict[str, Any]) -> Row:
    raw = report.raw_values
    counts = {f"smart_{attribute}_raw": raw.get(attribute) for attribute in ATTRIBUTES.values()}
    return Row(
        report.serial,
        report.model,
        report.capacity_bytes or None,
        int(failed),
        report.power_on_hours,
        **(domains | counts),
    )
