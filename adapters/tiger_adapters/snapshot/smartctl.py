"""Finds the reports of disks in files of smartctl's or Ceph's output, and says what it left out."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from tiger.errors import InputError
from tiger_adapters.snapshot.documents import read_documents, shaped
from tiger_adapters.snapshot.report import Report, plain

_COMMAND = "smartctl --json --info --health --attributes --log=error DEVICE"
_DISK_TYPES = (0x00, 0x14)  # SCSI peripheral types: direct access, and host-managed zoned.
_MASKED = re.compile(
    r"[\W_x0]*|.*(\*{3}|x{5}|redacted|masked|no information found).*"
    r"|\W*(removed|hidden|unknown|none|null|n/?a|serial(.?number)?|0?123456789\w*)\W*",
    re.IGNORECASE,
)
# What RAID controllers call their volumes. Some of those answer a health check with OK.
_VOLUME = re.compile(
    r"^(LSI|AVAGO|BROADCOM|Adaptec|ASR\d|Areca|AMCC|3ware)|RAID|\bPERC\b|\bMR9\d{3}|\bSMC\d{4}"
    r"|\b(logical|virtual) ?(volume|disk|drive)|BOSS VD",
    re.IGNORECASE,
)
_THROUGH_A_CONTROLLER = re.compile(r"megaraid|cciss|aacraid|areca|3ware|hpt|sssraid")
_REPORT = TypeAdapter(Report)


def read_reports(paths: Sequence[Path], notes: list[str]) -> list[Report]:
    """The disks that answered. What is left out is explained in `notes`."""
    disks, masked = [], []
    for path in _files(paths):
        reports = _reports_in(path, notes)
        has_controller = any(_THROUGH_A_CONTROLLER.search(each.device_type) for each in reports)
        for report in reports:
            if why := _why_no_disk(report, has_controller):
                notes.append(f"{report.name}: left out, as {why}")
            elif _MASKED.fullmatch(report.serial):
                masked.append(report)
            else:
                disks.append(report)
    if masked:
        notes.append(_about_masked(masked))
    return disks


def _files(paths: Sequence[Path]) -> list[Path]:
    files: dict[Path, Path] = {}
    for path in paths:
        if str(path) != "-" and not path.exists():
            raise InputError(f"{path}: no such file or folder; check the path")
        found = sorted(path.rglob("[!.]*.[jJ][sS][oO][nN]")) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: holds no .json file; save the output of `{_COMMAND}` there")
        files.update((file.resolve(), file) for file in found)
    return list(files.values())


def _reports_in(path: Path, notes: list[str]) -> list[Report]:
    reports, earlier_notes = [], len(notes)
    try:
        for line, document in read_documents(path, _COMMAND, notes.append):
            for place, date, item in _items(
                document, f"{path}, line {line}" if line > 1 else str(path)
            ):
                try:
                    reports.append(_report(item, path, place, date))
                except InputError as error:
                    notes.append(str(error))
    except InputError as error:
        notes.append(str(error))
    if not reports and len(notes) == earlier_notes:
        notes.append(f"{path}: left out, as it is empty")
    return reports


def _items(document: Any, place: str) -> Iterator[tuple[str, datetime.date | None, Any]]:
    """Reports come alone, in an array, or from Ceph under their times or their devices' ids."""
    if isinstance(document, list):
        for number, item in enumerate(document, 1):
            yield f"{place}, item {number}", None, item
    elif isinstance(document, dict) and any(map(_is_report, document.values())):
        for key, item in document.items():
            yield f"{place}, {plain(key)[:60]}", _date_of_key(key), item
    else:
        yield place, None, document


def _date_of_key(key: str) -> datetime.date | None:
    with suppress(ValueError):
        return datetime.datetime.strptime(key, "%Y%m%d-%H%M%S").date()
    return None


def _is_report(item: Any) -> bool:
    return isinstance(item, dict) and bool(item.keys() & {"smartctl", "serial_number"})


def _report(item: Any, path: Path, place: str, date: datetime.date | None) -> Report:
    if isinstance(item, dict) and "smartctl_error_code" in item:
        raise InputError(f"{place}: left out, as Ceph could not run smartctl on the device")
    if not _is_report(item):
        raise InputError(f"{place}: not the output of `{_COMMAND}`; leave it out")
    origin = {"path": path, "place": place, "history_date": date}
    return shaped(item | origin, _REPORT, place, _COMMAND)


def _why_no_disk(report: Report, has_controller: bool) -> str | None:
    if report.scsi_type not in _DISK_TYPES:
        return "it is not a disk"
    if not report.serial and not report.model:
        said = plain(str(report.messages[0].get("string"))) if report.messages else ""
        if said or report.exit_status:
            return f"smartctl said {said!r}" if said else "it did not tell smartctl what it is"
        return "it names no disk (add --info)"
    # Only a disk counts its hours.
    if report.power_on_hours is None and not _THROUGH_A_CONTROLLER.search(report.device_type):
        is_unknown_kind = report.model and report.scsi_vendor != "ATA" and not report.has_smart
        if _VOLUME.search(report.model) or (has_controller and is_unknown_kind):
            how = "" if has_controller else "; reach its disks with smartctl's -d, as in megaraid,0"
            return f"{report.model!r} is a RAID controller's volume{how}"
    return None


def _about_masked(masked: Sequence[Report]) -> str:
    first = masked[0]
    problem = f"the serial {first.serial!r} is masked" if first.serial else "it has no serial"
    more = f", like {'; '.join(each.name for each in masked[1:4])}" if masked[1:] else ""
    more += f" and {len(masked) - 4:,} more" if masked[4:] else ""
    return (
        f"{first.name}: left out, as {problem}{more}. Disks are followed by serial: run smartctl "
        "without `-q noserial`, or use stand-ins that are unique and never change. A disk that "
        "has lost its serial may be dying"
    )
