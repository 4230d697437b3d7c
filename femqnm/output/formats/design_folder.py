"""A design's results as a folder of files."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from femqnm.cells.files.text import write_text
from femqnm.errors import InputError
from femqnm.output.formats.fab_folder import write_fab
from femqnm.output.pages.board_report import write_board_report
from femqnm.output.pages.report import write_report
from femqnm.synthesis.board_design.board_result import BoardResult
from femqnm.synthesis.design_result import DesignResult


def save_design(result: DesignResult, folder: str | os.PathLike[str]) -> Path:
    """See `DesignResult.save`."""
    folder = _begun(result, folder)
    result.spectrum.save(folder / "spectrum.s2p")
    if result.lossy is not None:
        result.lossy.save(folder / "lossy.s2p")
    write_report(result, folder / "report.html")
    return folder


def save_board(result: BoardResult, folder: str | os.PathLike[str]) -> Path:
    """See `BoardResult.save`."""
    folder, rules = _begun(result, folder), result.stack_up.rules
    write_board_report(result, folder / "report.html")
    if result.can_be_made:
        notes = [
            *["DO NOT ORDER WITHOUT READING THE REPORT."] * (not result.met),
            result.verdict,
            f"The yield assumes each width within {1e3 * rules.etch:g} um, each copper layer "
            f"within {1e3 * rules.registration:g} um of its place, and a roughness of "
            f"{1e3 * rules.roughness:g} um RMS.",
        ]
        stack: Any = result.cell.stack()
        write_fab(stack, result.plies, folder / "fab", result.panel, result.title, notes)
    return folder


def _begun(result: DesignResult | BoardResult, folder: str | os.PathLike[str]) -> Path:
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    result.cell.save(folder / "cell.toml")
    write_text(folder / "result.json", json.dumps(result.to_json(), indent=1) + "\n")
    return folder
