"""Every setting, with its type, default, bounds and help, declared once."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from fleetlogs.options import LogOptions
from tiger.errors import InputError
from tiger.inputs.prior_file import Prior, read_prior
from tiger.inputs.toml_file import describe, read_toml, validate
from tiger.reliability.codes import parse_code
from tiger.units import TB, parse_fraction, parse_size

Fraction = Annotated[float, BeforeValidator(parse_fraction), Field(ge=0, lt=1)]
Size = Annotated[int, BeforeValidator(lambda size: parse_size(size, unit_required=False))]
CodeName = Annotated[str, BeforeValidator(lambda code: str(parse_code(str(code))))]
CodeNames = Annotated[tuple[CodeName, ...], Field(min_length=1, max_length=256)]

DEFAULT_CLASS = "default"
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    # Here the MTTDL target binds before the reconstruction limit does, so a miss is urgent, and
    # every small change of AFR favours another scheme. Both call for more hysteresis.
    "strict": {"repair_grows_with_k": True, "near_risk_margin": 0.02, "min_widening_gain": 0.0185},
}


def _in_order(span: tuple[datetime.date, datetime.date]) -> tuple[datetime.date, datetime.date]:
    if span[0] > span[1]:
        raise InputError(f"{span[0]} is after {span[1]}: write the first date first")
    return span


DateRange = Annotated[tuple[datetime.date, datetime.date], AfterValidator(_in_order)]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Hidden from type checkers, which derive a better signature from the fields.
    if not TYPE_CHECKING:

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise InputError(describe(error, type(self))) from None


class DataClass(_Settings):
    """A kind of data with its own target and schemes, or with one scheme that never changes."""

    target_years: float | None = Field(default=None, gt=0, description="Its MTTDL target.")
    schemes: CodeNames | None = Field(default=None, description="The codes it may use.")
    fixed_scheme: CodeName | None = Field(
        default=None, description="Use this code whatever the AFRs, and only rebuild and drain."
    )

    @model_validator(mode="after")
    def _check_one_menu(self) -> Self:
        if self.schemes and self.fixed_scheme:
            raise InputError("give schemes or fixed_scheme, not both")
        return self


class Config(_Settings):
    """Tiger's settings. What is left out comes from the preset."""

    preset: Literal["paper", "strict"] = Field(
        default="paper", description="The defaults to start from."
    )

    baseline: CodeName = Field(
        default="6-of-9", description="The code that savings are measured against."
    )
    baseline_afr: Fraction = Field(
        default=0.16,
        gt=0,
        description="The AFR the baseline is sized for, and assumed without evidence.",
    )
    target_years: float | None = Field(
        default=None,
        gt=0,
        description="The MTTDL target. Unset, it is the baseline's at `baseline_afr`.",
    )
    schemes: CodeNames = Field(
        default=tuple(f"{k}-of-{k + 3}" for k in range(6, 31)),
        description="The codes to choose from. The baseline is always among them.",
    )
    extra_parities: int = Field(
        default=1,
        ge=0,
        le=3,
        description="Parities that may be added where no listed scheme is safe.",
    )
    repair_hours: float = Field(
        default=1.5, gt=0, le=8760, description="Time to rebuild a lost fragment."
    )
    repair_grows_with_k: bool = Field(
        default=False, description="Scale the repair time by k over the baseline's k."
    )
    reconstruction_limit: bool = Field(
        default=True, description="Hold k × mean AFR of wider schemes to that of the baseline."
    )

    disk_mb_per_second: float = Field(
        default=100, gt=0, le=1e6, description="Bandwidth of one disk."
    )
    transition_io_cap: Fraction = Field(
        default=0.05,
        description="Share of each day's bandwidth for transitions that are not urgent.",
    )
    fullness: Fraction = Field(
        default=0.9, gt=0, description="How full the baseline keeps the disks."
    )
    fragment_bytes: Size = Field(
        default=TB, ge=4096, le=100 * TB, description="A volume's share of one disk, at most."
    )
    placement: Literal["random", "domains", "copyset", "shifted"] = Field(
        default="random", description="The placement policy: see [placement](replay.md#placement)."
    )
    scatter_width: int | None = Field(
        default=None,
        ge=1,
        le=100_000,
        description="A disk's partners under `copyset` placement. Unset, it is in two copysets.",
    )

    confidence: Fraction = Field(
        default=0.95,
        ge=0.5,
        description="One-sided confidence of the bound that is the planning AFR.",
    )
    exclude_dates: tuple[DateRange, ...] = Field(
        default=(), description="Pairs of first and last date that the learner ignores."
    )
    prior: Annotated[Prior | None, BeforeValidator(read_prior)] = Field(
        default=None, description="A file from `tiger afr --export`, to start the curves from."
    )
    outlook_days: int = Field(
        default=30,
        ge=0,
        le=730,
        description="How far ahead to look when placing data and moving it early.",
    )
    retirement_age_days: int = Field(
        default=1095,
        ge=0,
        le=100_000,
        description="From this age a model may be retired in bulk, so no volume leans on it.",
    )
    headroom: Fraction = Field(
        default=0.11,
        description="The rise in AFRs that a new or reworked volume must be able to bear.",
    )
    near_risk_margin: Fraction = Field(
        default=0.01,
        description="A volume that cannot bear this rise is reworked within the IO cap.",
    )
    min_widening_gain: Fraction = Field(
        default=0.014,
        gt=0,
        description="The share of its raw bytes that widening a volume must save, on new disks.",
    )

    classes: dict[str, DataClass] = Field(
        default={}, description="Further classes of data, by name, for a program that embeds Tiger."
    )
    logs: LogOptions = Field(
        default=LogOptions(), description="How to read logs: see [logs](logs.md)."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for name, value in values.items():
            if isinstance(value, bool) and name in cls.model_fields:  # noqa: SIM102
                if cls.model_fields[name].annotation is not bool:
                    raise InputError(f"{name}: it is not a switch, so {value} is no value for it")
        preset = str(values.get("preset", "paper")).lower()
        return PRESETS.get(preset, {}) | values | {"preset": preset}

    @model_validator(mode="after")
    def _check_hysteresis(self) -> Self:
        if self.near_risk_margin > self.headroom:
            raise InputError(
                "near_risk_margin is above headroom, so new volumes would be moved at once: "
                "lower the first or raise the second"
            )
        return self


def load_config(path: Path | str | None = None, preset: str | None = None) -> Config:
    """Read a TOML file of settings. `preset` overrides the one that the file names."""
    values = read_toml(Path(path)) if path else {}
    if path and isinstance(values.get("prior"), str):
        values["prior"] = Path(path).parent / Path(values["prior"]).expanduser()
    if preset is not None:
        if preset.lower() not in PRESETS:
            raise InputError(f"no preset is called {preset!r}: use {' or '.join(PRESETS)}")
        values["preset"] = preset.lower()
    return validate(values, Config, source=str(path or "settings"))
