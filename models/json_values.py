"""Results as the plain values that strict JSON can hold."""

from collections.abc import Mapping
from enum import Enum
from math import isfinite
from typing import Any, TypeAlias

import numpy as np

Json: TypeAlias = Any  # None, a number or text, or a list or dict of those


def to_json_value(value: Any) -> Json:
    """Tables become lists of rows, NaN becomes None, and infinity the text "inf", which reads back as a number."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return value if isfinite(value) else None if value != value else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "columns"):
        return to_json_value(value.astype(object).where(value.notna(), None).to_dict("records"))
    if hasattr(value, "to_dict"):
        return to_json_value(value.to_dict())
    if hasattr(value, "_asdict"):
        return to_json_value(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): to_json_value(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_value(entry) for entry in value]
    return str(value)
