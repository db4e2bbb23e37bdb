"""The base of all settings: frozen, checked at construction, and refusing unknown keys."""

from collections.abc import Mapping
from typing import Any, Self

import pydantic

from evgym.errors import InputError, unknown


class Settings(pydantic.BaseModel):
    """Subclasses document each field with a docstring below it; `evgym list` prints those."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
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
