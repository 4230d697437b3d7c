"""Where results may be written, and writing that leaves no half-made file."""

from __future__ import annotations

import os
import re
from pathlib import Path

from femqnm.errors import InputError

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
MODES_SUFFIXES = (".csv", ".json", *PICTURE_SUFFIXES)
SPECTRUM_SUFFIXES = (".sNp", ".ts", *MODES_SUFFIXES)
FIELD_SUFFIXES = (".vtu", *PICTURE_SUFFIXES)
MESH_SUFFIXES = (".msh", ".vtu")
STEP_SUFFIXES = (".step", ".stp")


def suffix_of(path: Path) -> str:
    """The suffix in lower case, and ".sNp" for any of .s1p, .s2p and so on."""
    return re.sub(r"^\.s\d+p$", ".sNp", path.suffix.lower())


def is_folder(path: str | Path) -> bool:
    """Whether an output names a folder: one that is there, or a name that ends in a slash."""
    is_there = os.path.isdir(os.path.expanduser(path)) and not Path(path).suffix
    return is_there or str(path).endswith(("/", os.sep))


def check_destination(path: str | Path, suffixes: tuple[str, ...]) -> Path:
    """Refuse a file that could not be written. Call it before a solve, so that none is lost."""
    path = Path(path).expanduser()
    if suffix_of(path) not in suffixes:
        known = ", ".join(suffixes).replace(".sNp", ".s2p (.sNp for N ports)")
        raise InputError(f"The output {str(path)!r} must end in one of {known}.")
    if os.path.isdir(path):
        raise InputError(f"The output {str(path)!r} is a folder. Give a file name.")
    if not os.path.isdir(path.parent):
        raise InputError(f"The folder of the output {str(path)!r} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK) or (
        os.path.exists(path) and not os.access(path, os.W_OK)
    ):
        raise InputError(f"The output {str(path)!r} is not writable. Choose another place.")
    return path
