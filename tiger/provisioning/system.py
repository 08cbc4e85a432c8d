"""A storage system as its TOML file describes it: identical units, built of replaceable parts."""

import difflib
import graphlib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tiger.errors import InputError
from tiger.inputs.toml_file import load_toml
from tiger.provisioning.distributions import AnyDistribution, Exponential, Positive, SystemTable
from tiger.reliability.codes import Code, parse_code
from tiger.units import HOURS_PER_YEAR, parse_fraction

MAX_PARTS = 50
MAX_BLOCKS_PER_UNIT = 10_000
MAX_BLOCKS = 5_000_000
MAX_MONEY = 1e15

_SHIPPED = Path(__file__).parent / "systems"

Count = Annotated[int, Field(ge=1, le=10**9, strict=True)]
Price = Annotated[float, Field(ge=0, le=MAX_MONEY, strict=True)]
Hours = Annotated[float, Field(ge=0, le=1e6, strict=True)]


class Need(SystemTable):
    """Something a part cannot work without. One working supplier that it is wired to is enough."""

    any_of: tuple[str, ...] = Field(min_length=1)
    wiring: Literal["blocks", "round_robin", "all"] = "blocks"

    @model_validator(mode="before")
    @classmethod
    def _expand_name(cls, value: Any) -> Any:
        return {"any_of": [value]} if isinstance(value, str) else value


class Part(SystemTable):
    """A kind of replaceable part. `count` is for one unit, and `stock` for the whole system."""

    count: Count
    price: Price
    needs: tuple[Need, ...] = Field((), max_length=MAX_PARTS)
    afr: Annotated[float, BeforeValidator(parse_fraction), Field(ge=0, le=1000)] | None = None
    between_failures: AnyDistribution | None = None
    population: Count | None = None
    """How many parts `between_failures` describes; by default, all in the system."""
    repair: AnyDistribution | None = None
    delivery_hours: Hours | None = None
    stock: Annotated[int, Field(ge=0, le=10**9, strict=True)] = 0

    @model_validator(mode="after")
    def _check_failure_model(self) -> Self:
        if (self.afr is None) == (self.between_failures is None):
            raise ValueError("give either afr or between_failures")
        if self.population and not self.between_failures:
            raise ValueError("population goes with between_failures; remove it")
        return self


class Groups(SystemTable):
    """How the disks of a unit form redundancy groups."""

    part: str
    scheme: str
    disk_tb: Positive
    layout: Literal["round_robin", "blocks"] = "round_robin"

    @field_validator("scheme")
    @classmethod
    def _check_scheme(cls, text: str) -> str:
        if not parse_code(text).is_mds:
            raise ValueError(f"{text} is not supported here; give a k-of-n scheme such as 8-of-10")
        return text

    @property
    def code(self) -> Code:
        return parse_code(self.scheme)


class Drive(SystemTable):
    """A disk that is on offer."""

    capacity_tb: Positive
    price: Price
    bandwidth_mb_per_second: Positive


class Procurement(SystemTable):
    """What one unit can hold and deliver, and the disks it may be filled with."""

    unit_bandwidth_gb_per_second: Positive
    disk_slots: Annotated[int, Field(ge=1, le=MAX_BLOCKS_PER_UNIT, strict=True)]
    drives: dict[str, Drive] = Field(min_length=1, max_length=MAX_PARTS)


class System(SystemTable):
    """A system file. Read one with `load_system`."""

    version: Literal[1] = 1
    name: str = "system"
    units: Count = 1
    repair: AnyDistribution = Exponential(mean_hours=24)
    delivery_hours: Hours = 168
    parts: dict[str, Part] = Field(min_length=1, max_length=MAX_PARTS)
    groups: Groups
    procurement: Procurement | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, part in self.parts.items():
            for need in part.needs:
                self.check_parts(need.any_of, f"parts.{name}.needs")
        self.check_parts([self.groups.part], "groups.part")
        self.suppliers_first()
        disks, width = self.parts[self.groups.part].count, self.groups.code.n
        if disks % width:
            raise ValueError(
                f"parts.{self.groups.part}.count: {disks} disks do not make whole groups of "
                f"{width}; change the count or groups.scheme"
            )
        blocks = sum(part.count for part in self.parts.values())
        if blocks > MAX_BLOCKS_PER_UNIT or blocks * self.units > MAX_BLOCKS:
            raise ValueError(
                f"{self.units:,} units of {blocks:,} parts are over the limit of "
                f"{MAX_BLOCKS_PER_UNIT:,} in a unit and {MAX_BLOCKS:,} in all; "
                "count is for one unit"
            )
        return self

    def check_parts(self, names: Iterable[str], entry: str) -> None:
        """Refuse a name that is no part's. `entry` says where the names were written."""
        for name in names:
            if name not in self.parts:
                close = difflib.get_close_matches(name.lower(), self.parts, n=1)
                hint = f"did you mean {close[0]}?" if close else f"use {', '.join(self.parts)}"
                raise InputError(f"{entry}: unknown part {name!r}; {hint}")

    def suppliers_first(self) -> list[str]:
        """The parts' names, each after all that it needs."""
        suppliers = {
            name: [supplier for need in part.needs for supplier in need.any_of]
            for name, part in self.parts.items()
        }
        try:
            return list(graphlib.TopologicalSorter(suppliers).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"parts.{cycle[0]}.needs: the diagram has a cycle, {' needs '.join(cycle)}; "
                "remove one of these needs"
            ) from None

    def failure_model(self, name: str) -> tuple[AnyDistribution, float]:
        """The hours between failures of some population, and this system's size relative to it."""
        part = self.parts[name]
        installed = part.count * self.units
        if part.between_failures:
            return part.between_failures, installed / (part.population or installed)
        return Exponential(mean_hours=HOURS_PER_YEAR), installed * (part.afr or 0.0)

    def wait_hours(self, name: str) -> float:
        """How long a repair of this part waits when no spare is on site."""
        part_hours = self.parts[name].delivery_hours
        return self.delivery_hours if part_hours is None else part_hours


def load_system(name_or_path: str | Path) -> System:
    """Read the description of a storage system: its parts, their prices and how they fail.

    Args:
        name_or_path: `spider1`, `dense-rack`, or a TOML file (docs/studies/provisioning.md).

    Example:
        >>> load_system("spider1").units
        48
    """
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}
    path = shipped.get(name_or_path.lower()) if isinstance(name_or_path, str) else None
    path = path or Path(name_or_path)
    if not path.exists():
        raise InputError(f"{path}: no such system; give a TOML file, or {' or '.join(shipped)}")
    system = load_toml(path, System)
    named = "name" in system.model_fields_set
    return system if named else system.model_copy(update={"name": path.stem})
