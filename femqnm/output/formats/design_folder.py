"""A design's results as a folder of files."""

from __future__ import annotations

import json
import os
from pathlib import Path

from femqnm.cells.files.text import write_text
from femqnm.errors import InputError
from femqnm.output.pages.report import write_report
from femqnm.synthesis.design_result import DesignResult


def save_design(result: DesignResult, folder: str | os.PathLike[str]) -> Path:
    """See `DesignResult.save`."""
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    result.cell.save(folder / "cell.toml")
    write_text(folder / "result.json", json.dumps(result.to_json(), indent=1) + "\n")
    result.spectrum.save(folder / "spectrum.s2p")
    if result.lossy is not None:
        result.lossy.save(folder / "lossy.s2p")
    write_report(result, folder / "report.html")
    return folder
