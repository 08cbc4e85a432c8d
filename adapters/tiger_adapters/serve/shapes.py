"""Derives the JSON of requests and answers from the annotations of `Cluster` and its values."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, Strict, create_model

from tiger import Code

MAX_ITEMS = 100_000
"""In one list of a request. An answer may be a hundred times the size of what was asked."""

Fields = dict[str, Any]
"""For each name, its type and its default, as `pydantic.create_model` takes them."""


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_INT64 = Annotated[int, Field(json_schema_extra={"format": "int64"})]
_TAKEN: dict[Any, Any] = {
    int: Annotated[_INT64, Strict(), BeforeValidator(_whole)],
    float: Annotated[float, Strict()],
    bool: Annotated[bool, Strict()],
}
_GIVEN: dict[Any, Any] = {
    int: _INT64,
    Code: Annotated[str, BeforeValidator(str), Field(examples=["6-of-9"])],
}


def parameters(function: Callable[..., Any]) -> Fields:
    """Those of a method or of a value's class. `*serials` is a list."""
    hints, fields = get_type_hints(function), {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name != "self":
            is_list = parameter.kind == parameter.VAR_POSITIONAL
            kind: Any = list.__class_getitem__(hints[name]) if is_list else hints[name]
            fields[name] = kind, ... if parameter.default is parameter.empty else parameter.default
    return fields


def request_model(name: str, fields: Fields) -> Any:
    """A misspelt key is refused, since an ignored `key` or `stripe_ids` would do harm."""
    typed: Fields = {
        key: (_json(kind, is_taken=True), rest) for key, (kind, rest) in fields.items()
    }
    return create_model(name, __config__=ConfigDict(extra="forbid"), **typed)


@cache
def answer_model(value: Any) -> Any:
    """A dataclass's fields and properties."""
    kinds = get_type_hints(value) | {
        name: get_type_hints(member.fget)["return"]
        for name, member in vars(value).items()
        if isinstance(member, property)
    }
    fields: Fields = {name: (_json(kind, is_taken=False), ...) for name, kind in kinds.items()}
    config = ConfigDict(from_attributes=True)
    return create_model(value.__name__, __config__=config, __doc__=summary(value), **fields)


def summary(documented: object) -> str:
    """The first paragraph of a docstring."""
    return " ".join((inspect.getdoc(documented) or "").partition("\n\n")[0].split())


@cache
def _taken(value: Any) -> Any:
    model = request_model(f"New{value.__name__}", parameters(value))
    return Annotated[model, AfterValidator(lambda given: value(**vars(given)))]


def _json(kind: Any, *, is_taken: bool) -> Any:
    origin = get_origin(kind)
    if origin in (Union, UnionType, Mapping, Iterable, Sequence, list, tuple):
        parts = tuple(_json(part, is_taken=is_taken) for part in get_args(kind) if part is not ...)
        if origin in (Union, UnionType):
            return reduce(or_, parts)
        if origin is Mapping:
            return dict.__class_getitem__(parts)
        most = MAX_ITEMS if is_taken else None
        return Annotated[list.__class_getitem__(parts), Field(max_length=most)]
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return _taken(kind) if is_taken else answer_model(kind)
    return (_TAKEN if is_taken else _GIVEN).get(kind, kind)
