"""Judges a disk by its report. A failure is final, so a passing condition is only a warning."""

from typing import NamedTuple

from tiger_adapters.snapshot.report import Report

# Bits of smartctl's exit status. The higher ones tell of the past, which most old disks have.
_NO_ANSWER = 0b110
_FAILING = 0b1000
_ATTRIBUTE_AT_THRESHOLD = 0b10000
# Of NVMe's critical warnings, these leave the stored data sound. The others are spare blocks used
# up, degraded reliability, read-only media and a failed backup of the write cache.
_NVME_CAUTIONS = {
    0x02: "its temperature is out of range",
    0x20: "its persistent memory region is unreliable",
}
_SCSI_WARNING = 0x0B
"""The sense code of conditions such as heat. A predicted failure is 0x5D."""


class Health(NamedTuple):
    """`failed` is None without a verdict. `remark` is for the operator, and may be empty."""

    failed: bool | None
    remark: str = ""


def health_of(report: Report) -> Health:
    if warnings := report.nvme_warnings:
        if warnings & ~sum(_NVME_CAUTIONS):
            return Health(True)
        cautions = " and ".join(text for bit, text in _NVME_CAUTIONS.items() if warnings & bit)
        return Health(False, f"not counted as failed, but {cautions}")
    if report.scsi_sense_code == _SCSI_WARNING:
        return Health(False, f"not counted as failed, but it warns {report.scsi_sense!r}")
    if report.passed is False or report.exit_status & _FAILING:
        return Health(True)
    if report.exit_status & _ATTRIBUTE_AT_THRESHOLD:
        remark = "not counted as failed, but a pre-failure attribute is at its threshold"
        return Health(False if report.passed else None, remark)
    if report.passed or report.nvme_warnings == 0:
        return Health(False)
    return Health(None, f"taken as working, with no SMART verdict: {_why_no_verdict(report)}")


def _why_no_verdict(report: Report) -> str:
    if report.device_type == "scsi" and (report.scsi_vendor == "ATA" or not report.model):
        return (
            "this looks like a SATA disk read with `-d scsi`, as `smartctl --scan` lists it; list "
            "devices with `smartctl --scan-open`"
        )
    if not report.has_smart:
        return "it has no SMART; behind a controller or a USB bridge, reach it with smartctl's -d"
    if not report.smart_is_on:
        return "SMART is off; turn it on with `smartctl -s on DEVICE`"
    if report.exit_status & _NO_ANSWER:
        return "it is not ready, or a command failed; if it has died, name it with --failed"
    return "run smartctl with --health"
