"""The cell and design files that come with the package."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def geometries_folder() -> Path:
    """The folder of bundled files: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "geometries"
    return installed if installed.is_dir() else _PACKAGE.parent / "geometries"


def bundled_files() -> dict[str, Path]:
    """Each bundled cell and design file, by its name without the suffix."""
    paths = sorted(geometries_folder().glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}
