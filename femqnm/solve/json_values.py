"""Results as values that strict JSON can hold."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

RESULT_VERSION = 1


def plain(value: Any) -> Any:
    """Lists, dicts and numbers: complex as [real, imaginary], and NaN or infinity as None."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "fc" and np.isfinite(value).all():
            is_complex = value.dtype.kind == "c"
            return (
                np.stack([np.real(value), np.imag(value)], -1) if is_complex else value
            ).tolist()
        return plain(value.tolist())
    if isinstance(value, complex):
        return [value.real, value.imag] if cmath.isfinite(value) else None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {field.name: plain(getattr(value, field.name)) for field in fields}
    return value
