"""The settings for reading logs: the `[logs]` table of a config."""

import codecs
import datetime
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fleetlogs.values import CAPACITY_RANGE_BYTES, parse_capacity_bytes

Column = Literal[
    "date",
    "serial",
    "model",
    "capacity",
    "failed",
    "event",
    "first_date",
    "last_date",
    "failure_date",
    "power_on_hours",
    "age_days",
    "host",
    "rack",
    "datacenter",
    "vault",
    "pod",
    "reallocated_sectors",
    "uncorrectable_errors",
    "command_timeouts",
    "pending_sectors",
    "offline_uncorrectable",
]
DateOrder = Literal["dmy", "mdy", "ymd"]
CapacityUnit = Literal["bytes", "sectors", "KB", "MB", "GB", "TB", "KiB", "MiB", "GiB", "TiB"]


class LogOptions(BaseModel):
    """How to read a log where the file cannot say, and which disks to keep.

    Its keywords are the settings under `[logs]`, which docs/logs.md lists.

    Example:
        >>> LogOptions(columns={"serial": "Asset tag"}, min_capacity_bytes="1TB").min_capacity_bytes
        1000000000000
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: dict[Column, str] = Field(
        default={}, description='Your names for columns, such as { serial = "Asset tag" }.'
    )
    model_aliases: dict[str, str] = Field(
        default={}, description="Spellings of a model, each with the name to use instead."
    )
    model_capacities: dict[str, int] = Field(
        default={}, description='Capacities that outrank the log, such as { ST4000DM000 = "4TB" }.'
    )
    statuses: dict[str, Literal["failed", "retired", "in_service", "spare"]] = Field(
        default={}, description='What your status words mean, such as { Swapped = "failed" }.'
    )
    undated_exits: Literal["at_end", "leave_out"] | None = Field(
        default=None, description="What to do with failed or retired disks that have no last date."
    )
    serial_scope: Literal["fleet", "model", "host", "rack", "datacenter"] | None = Field(
        default=None, description="Within what a disk's id is unique."
    )
    capacity_unit: CapacityUnit | None = Field(
        default=None, description="The unit of capacities that are bare numbers."
    )
    age_unit: Literal["days", "hours", "minutes", "seconds"] | None = Field(
        default=None, description="The unit of ages, if not that of their column's title."
    )
    hours_as_of: Literal["first_date", "last_date"] | None = Field(
        default=None, description="The day to which a lifetime table's ages belong."
    )
    interval_days: int | None = Field(
        default=None, ge=1, le=3650, description="The days from one snapshot to the next."
    )
    extract: bool | None = Field(
        default=None, description="Whether disks are in service on the days between their rows."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order in dates such as 01/02/2024, if the file cannot tell."
    )
    encoding: str | None = Field(
        default=None, description="The code page of files that are not Unicode, such as cp1250."
    )
    sheet: str | None = Field(
        default=None, description="The worksheet to read, if a workbook has several logs."
    )
    end_date: datetime.date | None = Field(
        default=None,
        description="The last day that a lifetime table or event log covers, if after its dates.",
    )
    grace_days: int = Field(
        default=14,
        ge=0,
        le=3650,
        description="Normal days that a disk may be absent from daily files and not be retired.",
    )
    partial_share: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A day that lists less than this share of the live disks is a partial day.",
    )
    max_outage_days: int = Field(
        default=90,
        ge=1,
        description="Days after which a missing disk no longer counts towards a partial day.",
    )
    min_capacity_bytes: int = Field(
        default=0, ge=0, description="Leave out smaller disks, such as boot disks."
    )
    include_models: tuple[str, ...] = Field(
        default=(), description="Keep only these models; * and ? are wildcards."
    )
    exclude_models: tuple[str, ...] = Field(
        default=(), description="Leave out these models; * and ? are wildcards."
    )

    @field_validator("min_capacity_bytes", mode="before")
    @classmethod
    def _size(cls, size: object) -> object:
        return _capacity_bytes(size) if size else size

    @field_validator("model_capacities", mode="before")
    @classmethod
    def _sizes(cls, sizes: object) -> object:
        if not isinstance(sizes, dict):
            return sizes
        return {model: _capacity_bytes(size) for model, size in sizes.items()}

    @field_validator("capacity_unit", mode="before")
    @classmethod
    def _unit_in_any_case(cls, unit: object) -> object:
        return {each.lower(): each for each in get_args(CapacityUnit)}.get(str(unit).lower(), unit)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; try cp1252 or shift_jis") from None
        return codecs.lookup(name).name


def _capacity_bytes(size: object) -> int:
    size_bytes = parse_capacity_bytes(str(size))
    if size_bytes is None:
        least, most = CAPACITY_RANGE_BYTES
        raise ValueError(
            f'{size!r} is not from {least:.0e} to {most:.0e} bytes; write it like "4TB"'
        )
    return size_bytes
