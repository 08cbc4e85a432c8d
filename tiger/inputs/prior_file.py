"""The file in which one fleet's evidence is lent to another."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from tiger.errors import InputError
from tiger.inputs.toml_file import validate

MAX_BYTES = 20_000_000

_Count = Annotated[float, Field(ge=0, le=1e15)]
_Counts = Annotated[tuple[_Count, ...], Field(max_length=730)]


class ModelEvidence(BaseModel):
    """Counts for each ten days of age, from age 0."""

    model_config = ConfigDict(frozen=True)

    failures: _Counts
    disk_days: _Counts

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if len(self.failures) != len(self.disk_days) or any(
            failures > days for failures, days in zip(self.failures, self.disk_days, strict=True)
        ):
            raise InputError("failures and disk_days do not match; export the file again")
        return self


class Prior(BaseModel):
    model_config = ConfigDict(frozen=True)

    tiger_prior: Literal[1]
    """The version of the format."""
    models: dict[str, ModelEvidence]
    states: dict[str, dict[str, tuple[_Count, _Count]]] = {}
    """By model and SMART state: failures and disk-days."""


def read_prior(value: Any) -> Any:
    """Replace a path by what the file holds, so that a stored run does not depend on the file."""
    if not isinstance(value, str | Path):
        return value
    remedy = "make it with `tiger afr --export`"
    try:
        with Path(value).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"{value}: over the limit of {MAX_BYTES:,} bytes; {remedy}")
        content = json.loads(raw)
    except OSError as error:
        raise InputError(f"{value}: {error.strerror}; {remedy}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{value}: not JSON ({error}); {remedy}") from None
    if not isinstance(content, dict) or "tiger_prior" not in content:
        raise InputError(f"{value}: not a file of AFR curves; {remedy}")
    return validate(content, Prior, source=str(value))
