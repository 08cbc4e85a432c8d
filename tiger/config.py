"""Every setting, with its type, default, bounds and help, declared once."""

import datetime
from contextlib import suppress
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
from tiger.reliability.codes import MAX_WIDTH, Code, parse_code
from tiger.units import TB, parse_fraction, parse_size


def _parse_share(value: str | float) -> float:
    """For a share that is usually large, where 1 means all of it and not 1%."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        return parse_fraction(value)
    if number >= 100 or (not text.endswith("%") and 1 <= number < 2):
        raise InputError(f"{text} is too much: it must be below 100%, such as 0.95 or 95%")
    return parse_fraction(value)


Fraction = Annotated[float, BeforeValidator(parse_fraction), Field(ge=0, lt=1)]
Share = Annotated[float, BeforeValidator(_parse_share), Field(ge=0, lt=1)]
Size = Annotated[int, BeforeValidator(lambda size: parse_size(size, unit_required=False))]
CodeName = Annotated[str, BeforeValidator(lambda code: str(parse_code(str(code))))]
CodeNames = Annotated[tuple[CodeName, ...], Field(min_length=1, max_length=256)]

DEFAULT_CLASS = "default"
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "field": {
        "match_baseline_risk": True,
        "repair_hours": 24,
        "repair_grows_with_k": True,
        "sector_error_rate": 1e-15,
        "spare_parities": "auto",
        "block_bytes": 4096,
        "smart": True,
    },
    "strict": {"repair_grows_with_k": True},
}


WIDEST_K = 30
"""As in the Tiger and PACEMAKER papers."""
_MAX_K = 80
"""With three numbers of parities, that keeps the list of schemes within its limit."""
_FORMER_SCHEMES = tuple(f"{k}-of-{k + 3}" for k in range(6, WIDEST_K + 1))
_FORMER: dict[str, list[Any]] = {"headroom": [0.11], "min_widening_gain": [0.014]}
_FORMER_DEFAULTS: dict[str, dict[str, list[Any]]] = {
    "paper": _FORMER | {"schemes": [_FORMER_SCHEMES]},
    "field": _FORMER,
    "strict": _FORMER
    | {
        "schemes": [_FORMER_SCHEMES],
        "near_risk_margin": [0.02],
        "min_widening_gain": [0.014, 0.0185],
    },
}
"""What earlier releases stored for a setting that was left out. It grows as defaults change."""


def _schemes_like(baseline: Code, matches_risk: object, widest_k: int) -> tuple[str, ...]:
    extra = bool(matches_risk) * (1 + (widest_k > WIDEST_K))
    parities = range(baseline.parities, baseline.parities + extra + 1)
    widths = range(baseline.k, max(baseline.k, min(widest_k, _MAX_K)) + 1)
    return tuple(f"{k}-of-{k + m}" for m in parities for k in widths if k + m <= MAX_WIDTH)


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
    """A kind of data with its own target and schemes, or with one scheme that never changes.

    Example:
        >>> from tiger import choose_scheme
        >>> config = Config(classes={"legacy": DataClass(fixed_scheme="6+3")})
        >>> print(choose_scheme([0.02] * 40, config, data_class="legacy"))
        6-of-9
    """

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
    """Tiger's settings, as keywords. What is left out comes from the preset.

    docs/reference/settings.md lists them. A value that cannot be used raises `InputError`.

    Example:
        >>> config = Config(preset="field", baseline="10+4", fullness="80%")
        >>> config.baseline, config.fullness, config.repair_grows_with_k
        ('10-of-14', 0.8, True)
    """

    preset: Literal["paper", "strict", "field"] = Field(
        default="paper", description="The defaults to start from."
    )

    baseline: CodeName = Field(
        default="6-of-9", description="The scheme that you would use without Tiger."
    )
    baseline_afr: Fraction = Field(
        default=0.16,
        gt=0,
        description="The AFR that the baseline is sized for, and that a disk with no history gets.",
    )
    target_years: float | None = Field(
        default=None,
        gt=0,
        description="The MTTDL target. Unset, it is the baseline's at `baseline_afr`.",
    )
    match_baseline_risk: bool = Field(
        default=False,
        description="Allow no more losses for each byte than the baseline has on the fleet.",
    )
    survive: Literal["auto", "disk", "host", "rack", "datacenter"] = Field(
        default="auto",
        description="The unit whose loss every stripe must survive. `auto` is the highest of "
        "`rack` and `host` that the baseline could survive.",
    )
    spare_parities: Annotated[int, Field(ge=0, le=16)] | Literal["auto"] = Field(
        default=0,
        description="Parities that must be left after that loss. `auto` is 1 where the baseline "
        "could keep one.",
    )
    schemes: CodeNames = Field(
        default=_FORMER_SCHEMES,
        description="The codes to choose from, besides the baseline. Unset, k runs from the "
        "baseline's to `max_data_chunks`, with its parities, and under `match_baseline_risk` also "
        "one more.",
    )
    max_data_chunks: int = Field(
        default=WIDEST_K,
        ge=1,
        le=_MAX_K,
        description="The largest k where `schemes` is unset. Above 30, `match_baseline_risk` also "
        "offers a second extra parity.",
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
    sector_error_rate: float = Field(
        default=0.0, ge=0, le=1e-6, description="The chance that a bit cannot be read."
    )
    reconstruction_limit: bool = Field(
        default=True,
        description="Allow a wider scheme only where its k × mean AFR is at most the baseline's "
        "k × `baseline_afr`, so that rebuilds read no more than they were sized for.",
    )

    disk_mb_per_second: float = Field(
        default=100, gt=0, le=1e6, description="Bandwidth of one disk."
    )
    transition_io_cap: Fraction = Field(
        default=0.05,
        description="Share of each day's bandwidth for transitions that are not urgent.",
    )
    fullness: Share = Field(
        default=0.9, gt=0, description="How full the disks would be under the baseline."
    )
    block_bytes: Size = Field(
        default=1, ge=1, le=2**30, description="The disks' block size. A chunk takes whole blocks."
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

    confidence: Share = Field(
        default=0.95,
        ge=0.5,
        description="One-sided confidence of the bound that is the planning AFR.",
    )
    smart: bool = Field(
        default=False,
        description="Give each disk its own AFR from its SMART readings, where there are any.",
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
        description="How many days of ageing to allow for when placing data.",
    )
    retirement_age_days: int = Field(
        default=1095,
        ge=0,
        le=100_000,
        description="It has no effect, and is accepted so that older files load.",
    )
    drain_days: int = Field(
        default=30,
        ge=0,
        le=3650,
        description="How long a retired disk stays readable in a replay, for its data to move.",
    )
    down_grace_hours: float = Field(
        default=24,
        ge=0,
        description="How long a cluster waits for a disk that is down before it rebuilds.",
    )
    headroom: Fraction = Field(
        default=0.08,
        description="The rise in AFRs that a new or moved volume must be able to bear.",
    )
    near_risk_margin: Fraction = Field(
        default=0.01,
        description="A volume that could not bear this rise is moved early, within the IO cap.",
    )
    min_widening_gain: Fraction = Field(
        default=0.03,
        gt=0,
        description="The share of a volume's raw bytes that widening it must save.",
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
        values = PRESETS.get(preset, {}) | values | {"preset": preset}
        if isinstance(values.get("survive"), str):
            values["survive"] = values["survive"].lower()
        with suppress(ValueError, TypeError, InputError):  # The fields report what is wrong.
            baseline = parse_code(str(values.get("baseline", cls.model_fields["baseline"].default)))
            widest_k, matches = (
                values.get("max_data_chunks", WIDEST_K),
                values.get("match_baseline_risk"),
            )
            values.setdefault("schemes", _schemes_like(baseline, matches, int(widest_k)))
        return values

    @model_validator(mode="after")
    def _check_matching(self) -> Self:
        if self.match_baseline_risk:
            own = [name for own in self.classes.values() for name in own.schemes or ()]
            if unfit := [name for name in (*self.schemes, *own) if not parse_code(name).is_mds]:
                raise InputError(
                    f"match_baseline_risk can choose only among codes like 6-of-9, not {unfit[0]}: "
                    "leave that code out, or set match_baseline_risk = false and target_years"
                )
        return self

    @model_validator(mode="after")
    def _check_hysteresis(self) -> Self:
        if self.near_risk_margin > self.headroom:
            raise InputError(
                "near_risk_margin is above headroom, so new volumes would be moved at once: "
                "lower the first or raise the second"
            )
        return self


def keep_former_defaults(asked: Config, stored: Config) -> Config:
    """`asked`, but with the stored value where each holds the default of its own release."""
    if (asked.preset, asked.baseline) != (stored.preset, stored.baseline):
        return asked
    today = Config(preset=asked.preset, baseline=asked.baseline)
    kept = {
        name: getattr(stored, name)
        for name, former in _FORMER_DEFAULTS.get(stored.preset, {}).items()
        if getattr(stored, name) in former and getattr(asked, name) == getattr(today, name)
    }
    return asked.model_copy(update=kept)


def load_config(path: Path | str | None = None, preset: str | None = None) -> Config:
    """Read a TOML file of settings.

    Args:
        path: The file. Unset, every setting is the preset's.
        preset: Overrides the preset that the file names.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("tiger.toml").write_text('baseline = "10+4"')
        >>> load_config("tiger.toml", preset="field").baseline
        '10-of-14'
    """
    values = read_toml(Path(path)) if path else {}
    if path and isinstance(values.get("prior"), str):
        values["prior"] = Path(path).parent / Path(values["prior"]).expanduser()
    if preset is not None:
        if preset.lower() not in PRESETS:
            raise InputError(f"no preset is called {preset!r}: use {' or '.join(PRESETS)}")
        values["preset"] = preset.lower()
    return validate(values, Config, source=str(path or "settings"))
