"""The base class of all inputs, and the kinds of number that they hold."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from perishlot.models.errors import InputError, suggest

# Products of several inputs must stay inside the range of a double.
SMALLEST, LARGEST = 1e-30, 1e30


def _number(*, zero: bool, infinite: bool) -> BeforeValidator:
    def check(value: Any) -> float:
        if type(value) is float and SMALLEST <= value <= LARGEST:
            return value
        try:
            if isinstance(value, bool | np.bool_):
                raise TypeError
            number = float(value)
        except OverflowError:
            raise ValueError(f"must be at most {LARGEST:g}") from None
        except (TypeError, ValueError):
            raise ValueError("must be a number") from None
        if number != number:
            raise ValueError("must be a number")
        if number < 0 or (number == 0 and not zero):
            raise ValueError("must not be negative" if zero else "must be greater than 0")
        if number == np.inf and not infinite:
            raise ValueError("must be finite")
        if LARGEST < number < np.inf:
            raise ValueError(f"must be at most {LARGEST:g}")
        if number < SMALLEST and not zero:
            raise ValueError(f"must be at least {SMALLEST:g}")
        return number

    return BeforeValidator(check)


Positive = Annotated[float, _number(zero=False, infinite=False)]
PositiveOrInf = Annotated[float, _number(zero=False, infinite=True)]
NonNegative = Annotated[float, _number(zero=True, infinite=False)]
NonNegativeOrInf = Annotated[float, _number(zero=True, infinite=True)]
Share = Annotated[NonNegative, Field(le=1)]


class Input(BaseModel):
    """An immutable record that rejects unknown keys and reports all its faults at once."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            faults = [line for fault in error.errors() for line in self._describe(fault)]
            raise InputError(*faults) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**self.__dict__, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The values that are set, by key."""
        return {key: value for key, value in self.__dict__.items() if value is not None}

    @classmethod
    def _describe(cls, fault: Mapping[str, Any]) -> list[str]:
        key = ".".join(str(part) for part in fault["loc"])
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return [f"{key}.{line}" if key else line for line in cause.faults]
        if fault["type"] == "missing":
            return [f"{key}: missing"]
        reason = str(cause or fault["msg"][0].lower() + fault["msg"][1:])
        if fault["type"] == "extra_forbidden":
            reason = f"unknown key; {suggest(key, cls.model_fields)}"
        if fault["input"] is None:
            return [f"{key}: {reason}"]
        return [f"{key} = {_shorten(fault['input'])}: {reason}"]


def _shorten(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."
