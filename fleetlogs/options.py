"""The settings for reading logs: the `[logs]` table of a config."""

import codecs
import datetime
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fleetlogs.forms.columns import COLUMNS
from fleetlogs.tables.columns import DateOrder
from fleetlogs.tables.quantities import CAPACITY_RANGE_BYTES, parse_capacity_bytes

if TYPE_CHECKING:
    ColumnName = str
else:
    ColumnName = Literal[*COLUMNS]
CapacityUnit = Literal["bytes", "sectors", "KB", "MB", "GB", "TB", "KiB", "MiB", "GiB", "TiB"]


def _capacity_bytes(size: object) -> int:
    size_bytes = parse_capacity_bytes(str(size))
    if size_bytes is None:
        least, most = CAPACITY_RANGE_BYTES
        raise ValueError(
            f'{size!r} is not from {least:.0e} to {most:.0e} bytes; write it like "4TB"'
        )
    return size_bytes


def _unit_in_any_case(unit: object) -> object:
    return {each.lower(): each for each in get_args(CapacityUnit)}.get(str(unit).lower(), unit)


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding; try cp1252 or shift_jis") from None
    return codecs.lookup(name).name


class LogOptions(BaseModel):
    """How to read a log where the file cannot say, and which disks to keep.

    Its keywords are the settings under `[logs]`, which docs/reference/settings.md lists.

    Example:
        >>> LogOptions(columns={"serial": "Asset tag"}, min_capacity_bytes="1TB").min_capacity_bytes
        1000000000000
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: dict[ColumnName, str] = {}
    ignore_columns: tuple[str, ...] = ()
    model_aliases: dict[str, str] = {}
    model_capacities: dict[str, Annotated[int, BeforeValidator(_capacity_bytes)]] = {}
    statuses: dict[str, Literal["failed", "retired", "in_service", "not_failed", "spare"]] = {}
    undated_exits: Literal["at_end", "leave_out"] | None = None
    serial_scope: Literal["fleet", "model", "host", "rack", "datacenter"] | None = None
    capacity_unit: Annotated[CapacityUnit | None, BeforeValidator(_unit_in_any_case)] = None
    age_unit: Literal["years", "months", "days", "hours", "minutes", "seconds"] | None = None
    hours_as_of: Literal["first_date", "last_date"] | None = None
    interval_days: int | None = Field(default=None, ge=1, le=3650)
    extract: bool | None = None
    date_order: DateOrder | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None
    end_date: datetime.date | None = None
    grace_days: int = Field(default=14, ge=0, le=3650)
    partial_share: float = Field(default=0.5, ge=0, le=1)
    max_outage_days: int = Field(default=90, ge=1)
    min_capacity_bytes: Annotated[int, BeforeValidator(lambda s: s and _capacity_bytes(s))] = 0
    include_models: tuple[str, ...] = ()
    exclude_models: tuple[str, ...] = ()
