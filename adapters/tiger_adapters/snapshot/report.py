"""What one run of `smartctl --json` says of one SATA, SAS or NVMe device, in smartmontools 7."""

import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, AliasChoices, AliasPath, BaseModel, Field

_LAST_TIME_SECONDS = 2**33


def plain(text: str) -> str:
    """Firmware pads its strings with spaces and NULs."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


Text = Annotated[str, Field(max_length=1000), AfterValidator(plain)]


def _at(*paths: str) -> AliasChoices:
    """Where smartctl puts a value; the first place that has it wins."""
    return AliasChoices(*(AliasPath(*path.split(".")) for path in paths))


class _Attribute(BaseModel):
    id: int
    raw: int | None = Field(None, validation_alias=_at("raw.value"))


class _ErrorCounter(BaseModel):
    total_uncorrected_errors: int = 0


class Report(BaseModel):
    """smartctl's values, with the file and the `place` in it that they came from."""

    path: Path
    place: str
    history_date: datetime.date | None = None
    """The date under which Ceph keeps the report, if it is one of a device's history."""
    device: Text = Field("", validation_alias=_at("device.name"))
    device_type: Text = Field("", validation_alias=_at("device.type"))
    serial: Text = Field("", validation_alias="serial_number")
    # SCSI names gained their prefix in smartmontools 7.3.
    model: Text = Field(
        "", validation_alias=_at("model_name", "scsi_model_name", "scsi_product", "product")
    )
    scsi_vendor: Text = Field("", validation_alias=_at("scsi_vendor", "vendor"))
    total_bytes: int = Field(0, ge=0, validation_alias="nvme_total_capacity")
    user_bytes: int = Field(0, ge=0, validation_alias=_at("user_capacity.bytes"))
    power_on_hours: int | None = Field(None, validation_alias=_at("power_on_time.hours"))
    has_smart: bool = Field(True, validation_alias=_at("smart_support.available"))
    smart_is_on: bool = Field(True, validation_alias=_at("smart_support.enabled"))
    passed: bool | None = Field(None, validation_alias=_at("smart_status.passed"))
    nvme_warnings: int | None = Field(
        None,
        validation_alias=_at(
            "smart_status.nvme.value", "nvme_smart_health_information_log.critical_warning"
        ),
    )
    scsi_sense_code: int | None = Field(None, validation_alias=_at("smart_status.scsi.asc"))
    scsi_sense: Text = Field("", validation_alias=_at("smart_status.scsi.ie_string"))
    exit_status: int = Field(0, validation_alias=_at("smartctl.exit_status"))
    world_wide_name: Any = Field(None, validation_alias=_at("wwn", "logical_unit_id"))
    scsi_type: int = Field(0, validation_alias=_at("device_type.scsi_value"))
    time_seconds: int | None = Field(
        None, ge=0, le=_LAST_TIME_SECONDS, validation_alias=_at("local_time.time_t")
    )
    messages: list[dict[str, Any]] = Field([], validation_alias=_at("smartctl.messages"))
    attributes: list[_Attribute] = Field([], validation_alias=_at("ata_smart_attributes.table"))
    grown_defects: int | None = Field(None, validation_alias="scsi_grown_defect_list")
    pending_defects: int | None = Field(None, validation_alias=_at("scsi_pending_defects.count"))
    error_counters: dict[str, _ErrorCounter] = Field({}, validation_alias="scsi_error_counter_log")
    media_errors: int | None = Field(
        None, validation_alias=_at("nvme_smart_health_information_log.media_errors")
    )

    @property
    def raw_values(self) -> dict[int, int | None]:
        """By SMART attribute. SAS and NVMe counters stand under the one that counts the like."""
        uncorrected = [each.total_uncorrected_errors for each in self.error_counters.values()]
        return {
            # Readers take only the lowest 16 bits of attribute 5.
            5: self.grown_defects and min(self.grown_defects, 0xFFFF),
            187: sum(uncorrected) if uncorrected else self.media_errors,
            197: self.pending_defects,
        } | {attribute.id: attribute.raw for attribute in self.attributes}

    @property
    def capacity_bytes(self) -> int:
        """An NVMe drive's `user_capacity` is that of one namespace, and its total is optional."""
        return self.total_bytes or self.user_bytes

    @property
    def name(self) -> str:
        """Its place and its device, for a message."""
        return f"{self.place} ({self.device})" if self.device else self.place
