"""The base of all settings: frozen, checked at construction, and refusing unknown keys."""

import copy
import datetime
import glob
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from evgym.errors import InputError, unknown

FILE_SETTINGS = ("prices", "sessions", "network")
"""Those that may name a user's files."""

Share = Annotated[float, pydantic.Field(ge=0, le=1)]


class Settings(pydantic.BaseModel):
    """Subclasses document each field with a docstring below it; `evgym list` prints those."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise unknown("setting", key, cls.model_fields)
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Build from a user's values, with one readable message for the first fault."""
        try:
            return cls.model_validate(dict(values))
        except pydantic.ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None


def _explain(fault: Mapping[str, Any]) -> str:
    # Pydantic puts the member of a union into the location, as in "list[int]".
    where = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"{where}: {cause}" if where else cause
    if fault["type"] == "missing":
        return f"The setting {where} is missing."
    remedy = fault["msg"].replace("Input should", "it should")
    return f"{where}={fault['input']!r} is not allowed: {remedy}."


def parse_assignments(texts: Iterable[str], into: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`key=value` texts as a table. Values read as in TOML, or else as text; dots in a key nest."""
    table = copy.deepcopy(dict(into or {}))
    for text in texts:
        key, equals, raw = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"{text!r} is not of the form key=value.")
        try:
            value = tomllib.loads(f"value = {raw}")["value"]
        except tomllib.TOMLDecodeError:
            value = None if raw.lower() == "none" else raw
        *parents, last = key.split(".")
        level = table
        for parent in parents:
            inner = level.get(parent, {})
            # A preset's name becomes the base of the changes.
            level[parent] = inner if isinstance(inner, dict) else {"base": inner}
            level = level[parent]
        if isinstance(level.get(last), dict) and isinstance(value, str):
            value = level[last] | {"base": value}
        level[last] = value
    return table


def plain(value: Any) -> Any:
    """Settings in a form that JSON can hold. A table in memory becomes its type's name in angle brackets."""
    if isinstance(value, pydantic.BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, os.PathLike | datetime.date):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def with_full_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings that name the same files from any folder. A name that is no file's, such as a network's, stays."""

    def full(value: Any) -> Any:
        if isinstance(value, list | tuple | Iterator):
            return [full(inner) for inner in value]
        if not isinstance(value, str | os.PathLike) or "\0" in str(value):
            return value
        path = os.path.expanduser(value)
        return os.path.abspath(path) if os.path.exists(path) or glob.glob(path) else value

    return {key: full(value) if key in FILE_SETTINGS else value for key, value in settings.items()}
