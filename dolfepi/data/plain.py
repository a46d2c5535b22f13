"""Make results fit for JSON."""

import math
from collections.abc import Mapping
from typing import Any


def finite_or_none(value: Any) -> Any:
    """The same nested value with None for each infinity and NaN, which JSON does not have."""
    if isinstance(value, Mapping):
        return {key: finite_or_none(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [finite_or_none(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
