"""A design's results as a folder of files, which replace an earlier design's all together."""

from __future__ import annotations

import json
import os
from pathlib import Path

from femqnm.cells.files.file_sets import replacing_set
from femqnm.cells.files.text import write_text
from femqnm.output.formats.curve_files import spectra_of
from femqnm.output.formats.fab_folder import fab_texts
from femqnm.output.formats.gerber.order import Order
from femqnm.output.pages.board_report import write_board_report
from femqnm.output.pages.report import write_report
from femqnm.synthesis.results.design_result import DesignResult
from femqnm.synthesis.results.surface_result import BoardResult, TunedResult
from femqnm.synthesis.run.folder_files import SEAL, design_files


def save_design(result: DesignResult, folder: str | os.PathLike[str]) -> Path:
    """See `DesignResult.save`."""
    folder = Path(folder).expanduser()
    with replacing_set(folder, SEAL, design_files) as draft:
        result.cell.save(draft / "cell.toml")
        write_text(draft / SEAL, json.dumps(result.to_json(), indent=1) + "\n")
        result.spectrum.save(draft / "spectrum.s2p")
        if result.lossy is not None:
            result.lossy.save(draft / "lossy.s2p")
        write_report(result, draft / "report.html")
    return folder


def save_board(result: BoardResult | TunedResult, folder: str | os.PathLike[str]) -> Path:
    """See `BoardResult.save`."""
    folder, values = Path(folder).expanduser(), result.to_json()
    with replacing_set(folder, SEAL, design_files) as draft:
        result.cell.save(draft / "cell.toml")
        write_text(draft / SEAL, json.dumps(values, indent=1) + "\n")
        write_board_report(result, draft / "report.html")
        for name, spectrum in spectra_of(result).items():
            spectrum.save(draft / name)
        if isinstance(result, BoardResult) and result.can_be_made:
            (draft / "fab").mkdir()
            texts = fab_texts(result.cell.stack(), Order.of_result(values), result.panel)
            for name, text in texts.items():
                write_text(draft / "fab" / name, text)
    return folder
