"""Which files in a folder are a design's. Any other is the user's, and is never deleted."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from femqnm.cells.files.file_sets import begins_with, replacing_set

SEAL = "result.json"  # the last file to arrive and the first to go
STEM = "board"
# Every design has these, so they are replaced whoever wrote them.
_ALWAYS = (SEAL, "cell.toml", "report.html")
# The other names that femqnm gives, each with a text that the head of such a file holds.
_SPECTRA = {r"(spectrum|lossy|theta[-+.e\d]+-phi[-+.e\d]+(-state\d+)?)\.s\d+p": "femqnm, accuracy"}
_FAB = {
    r"-(L\d+|film\d+|outline|(mask|paste)-(top|bot))\.gbr": "GenerationSoftware,femqnm",
    r"-parts\.csv": "Quantity,Value,Package,Designators",
    r"-placement\.csv": "Designator,Value,Package,Mid X (mm)",
    r"-(drill|plated-\d+-\d+)\.drl": "M48\n; #@! TF.FileFunction",
    r"\.gbrjob": '"Vendor": "femqnm"',
    r"-stackup\.txt": "Plies from the top down:",
}


def design_files(folder: Path) -> list[Path]:
    """The results of a design, without its checkpoint."""
    always = [folder / name for name in _ALWAYS if (folder / name).is_file()]
    return [*always, *_marked(folder, "", _SPECTRA), *fab_files(folder / "fab")]


def fab_files(folder: Path, stem: str = STEM) -> list[Path]:
    """The files for a board house whose names begin with `stem`."""
    return _marked(folder, stem, _FAB)


def remove_design_files(folder: Path) -> None:
    """Delete the results, so that no moment has a part of them pass for the whole."""
    with replacing_set(folder, SEAL, design_files):
        pass


def _marked(folder: Path, stem: str, marks: Mapping[str, str]) -> list[Path]:
    return [
        path
        for path in (sorted(folder.iterdir()) if folder.is_dir() else [])
        for ending, mark in marks.items()
        if re.fullmatch(re.escape(stem) + ending, path.name)
        and begins_with(path, mark, mark.replace("\n", "\r\n"))
    ]
