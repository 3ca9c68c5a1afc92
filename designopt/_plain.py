"""Figures as plain values."""

import dataclasses
from math import isfinite
from typing import Any


def plain(value: Any) -> Any:
    """A figure as JSON can hold it. What is endless or undefined becomes None."""
    if dataclasses.is_dataclass(value):
        return {name: plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
