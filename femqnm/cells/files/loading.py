"""Cell and design files, by path or by bundled name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.files.bundled import bundled_files
from femqnm.cells.files.documents import parse_tables
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import find_name, shown, suggestion
from femqnm.errors import InputError


def find_file(path: str | os.PathLike[str]) -> Path:
    """The file at `path`; or, for a bare name that is no file, the bundled one of that name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, or a bundled name, not {shown(path)}.")
    given = os.path.expanduser(path)
    if os.path.exists(given) and not os.path.isdir(given):
        return Path(given)
    bundled = bundled_files()
    if name := find_name(given, bundled):
        return bundled[name]
    if os.path.isdir(given):
        raise InputError(f"{given} is a folder. Name the file, such as {Path(given, 'cell.toml')}.")
    # A missing "elliptic3.toml" is not the bundled one: the user may mean their edited copy.
    stem = Path(given).stem
    if name := find_name(stem, bundled):
        raise InputError(f"There is no file {given}. For the bundled one, write just {name}.")
    if given == stem:
        raise InputError(
            f"There is no file or bundled name {shown(given)}. {suggestion(stem, bundled)}"
        )
    raise InputError(f"There is no file {given}.")


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a cell or design file, whatever its encoding and the case of its keys.

    The paths of the files that its cell names are made absolute.
    """
    found = find_file(path)
    tables = parse_tables(read_text(found), str(path))
    _anchor(tables.get("cell"), found.absolute().parent)
    return tables


def _anchor(node: object, folder: Path) -> None:
    """A relative path begins at the cell file's folder. One typed on Windows will do too."""
    for key, value in node.items() if isinstance(node, dict) else ():
        if key in ("file", "dxf", "touchstone") and isinstance(value, str) and "\0" not in value:
            paths = [folder / os.path.expanduser(v) for v in (value, value.replace("\\", "/"))]
            node[key] = str(next(filter(os.path.exists, paths), paths[0]))  # type: ignore[index]
        for entry in value if isinstance(value, list) else [value]:
            _anchor(entry, folder)


def load_cell(path: str | os.PathLike[str]) -> Cell:
    """Read a cell file, or a bundled cell such as "chebyshev3"."""
    tables = read_tables(path)
    try:
        return Cell.from_tables(tables)
    except InputError as error:
        hint = ""
        if "filter" in tables or "target" in tables:
            hint = " This is a design file: `femqnm design` makes a cell.toml from it."
        raise InputError(f"{path}: {error}{hint}") from None
