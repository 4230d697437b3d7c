"""The cell and design files that come with the package."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path

from femqnm.cells.files.text import read_text, write_text
from femqnm.cells.keys import choice
from femqnm.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[2]


def geometries_folder() -> Path:
    """The folder of bundled files: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "geometries"
    return installed if installed.is_dir() else _PACKAGE.parent / "geometries"


def bundled_files() -> dict[str, Path]:
    """Each bundled cell and design file, by its name without the suffix."""
    paths = sorted(geometries_folder().glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def examples() -> dict[str, str]:
    """The title of each bundled file, by name; its first comment if it has none."""
    texts = {name: read_text(path) for name, path in bundled_files().items()}
    return {
        name: tomllib.loads(text).get("title") or text.partition("\n")[0].lstrip("# ")
        for name, text in texts.items()
    }


def write_example(
    name: str, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> Path:
    """Copy a bundled cell or design file to a file or into a folder; by default, this one."""
    bundled = bundled_files()
    source = bundled[choice(str(name).removesuffix(".toml"), bundled, "name")]
    given = os.path.expanduser(path or ".")
    target = (
        Path(given, source.name) if os.path.isdir(given) or given.endswith("/") else Path(given)
    )
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} is already there. Choose another name, or use --force.")
    return write_text(target, read_text(source))
