"""Saving a result in its folder, which never gets worse."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from femqnm.errors import InputError
from femqnm.synthesis.results.stored import read_result
from femqnm.synthesis.run.checkpoint import Checkpoint


def delivered(result: Any, checkpoint: Checkpoint) -> Any:
    """Save a result, unless an earlier run of the same job has left a better one there."""
    folder = checkpoint.folder
    if not checkpoint.is_ours():
        raise InputError(f"Another design took over {folder} meanwhile. Choose another folder.")
    with suppress(InputError, KeyError, TypeError, AttributeError):  # there is none to be read
        if _standing(read_result(folder)) > _standing(result.to_json()):
            kept = f"{folder} holds a better result from an earlier run, which has been kept."
            return replace(result, warnings=(*result.warnings, kept))
    result.save(folder)
    return result


def _standing(table: Mapping[str, Any]) -> tuple[bool, bool, float, float]:
    """Higher is better. Differences that are no more than noise do not count."""
    is_proved = table["verified_accuracy"] is not None
    if table["met"]:
        return True, is_proved, 0.0, 0.0
    return False, is_proved, round(table.get("yield", 0.0), 1), -round(table["miss_db"], 0)
