"""Telling one job from another, so that a checkpoint is only continued by its own request.

A stored fingerprint must stay valid in later releases. So a field that a release adds is left out
for as long as it has its default.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import Any

from femqnm.masks.mask import Mask
from femqnm.solve.json_values import plain


def digest(facts: Any) -> str:
    """The same for facts that agree to eight decimals."""
    text = json.dumps(plain(_stated(facts)))
    rounded = json.loads(text, parse_float=lambda digits: round(float(digits), 8) + 0.0)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _stated(value: Any) -> Any:
    """Masks and cells without the optional fields that are unused."""
    if isinstance(value, list | tuple):
        return [_stated(entry) for entry in value]
    if isinstance(value, Mask):
        table = value.to_table()
        added = {key: table[key] for key in ("limit", "phi", "incident") if key in table}
        return {"bands": value.bands, **added}  # a request adds its theta by itself
    if not type(value).__module__.startswith("femqnm.cells") or not dataclasses.is_dataclass(value):
        return value
    return {
        field.name: _stated(getattr(value, field.name))
        for field in dataclasses.fields(value)
        if getattr(value, field.name) != field.default
    }
