"""Saving a result in its folder, which never gets worse."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from femqnm.errors import InputError
from femqnm.synthesis.results.stored import read_result
from femqnm.synthesis.run.checkpoint import Checkpoint

# Two proofs of one board may differ by this much, which is no reason to keep the older files.
_YIELD_NOISE = 0.02
_DECIBEL_NOISE = 0.05
_DEGREE_NOISE = 0.5


def delivered(result: Any, checkpoint: Checkpoint) -> Any:
    """Save a result, unless an earlier run of the same job has left a better one there."""
    folder = checkpoint.folder
    if not checkpoint.is_ours():
        raise InputError(f"Another design took over {folder} meanwhile. Choose another folder.")
    if holds_better(folder, result):
        kept = f"{folder} holds a better result from an earlier run, which has been kept."
        return replace(result, warnings=(*result.warnings, kept))
    result.save(folder)
    return result


def holds_better(folder: Path, result: Any) -> bool:
    """Whether a folder's result is better than this one. The first merit that differs decides."""
    fresh = _merits(result.to_json())
    with suppress(InputError, KeyError, TypeError, AttributeError):  # there is none to be read
        for (stored, noise), (merit, _) in zip(_merits(read_result(folder)), fresh, strict=True):
            if abs(stored - merit) > noise:
                return stored > merit
    return False


def _merits(table: Mapping[str, Any]) -> list[tuple[float, float]]:
    """From a result's JSON, each with its noise. Higher is better, and the first counts most."""
    phases = [each["margin"] for each in table["margins"] if each["margin_db"] is None]
    return [
        (table["met"], 0),
        (table["verified_accuracy"] is not None, 0),
        (table.get("yield", 0.0), _YIELD_NOISE),
        (-table["miss_db"], _DECIBEL_NOISE),
        (min([0.0, *phases]), _DEGREE_NOISE),
        ("target_poles_ghz" in table, 0),  # a run that is short of time leaves out the modes
    ]
