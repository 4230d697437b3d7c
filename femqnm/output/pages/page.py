"""The frame of a report: one self-contained page, with the verdict at its head."""

from __future__ import annotations

import platform
import sys
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import tomli_w

import femqnm
from femqnm.cells.files.text import write_text
from femqnm.output.pages.markup import element, warning_list
from femqnm.solve.json_values import plain

_LIBRARIES = ("numpy", "scipy", "gmsh", "scikit-fem", "meshio", "petsc4py", "slepc4py")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_page(
    result: Any,
    path: str | Path,
    subtitle: str,
    warnings: Iterable[str],
    parts: Mapping[str, Callable[[Any], str]],
) -> Path:
    """A part that cannot be drawn says so in its place, and the rest is kept."""
    title = result.title or "Filter design"
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    page = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{element('title', title)}<style>\n{style}</style></head><body>",
        element("h1", title),
        element("p", subtitle, "note"),
        element("p", result.verdict, "met" if result.met else "missed"),
        warning_list(warnings),
        *(_section(heading, make, result) for heading, make in parts.items()),
        "</body></html>\n",
    ]
    return write_text(path, "\n".join(page))


def _section(heading: str, make: Callable[[Any], str], result: Any) -> str:
    try:
        body = make(result)
    except Exception as error:  # the design took minutes, and is worth more than one picture
        reason = f"{type(error).__name__}: {error}"
        body = element("p", f"This part could not be made ({reason}).", "warning")
    return f"<section>{element('h2', heading)}{body}</section>" if body else ""


def note(text: str) -> str:
    """A paragraph in small print."""
    return element("p", text, "note")


def inputs_html(tables: Mapping[str, Any], more: str = "") -> str:
    """The request, and the versions of what answered it."""
    try:
        inputs = tomli_w.dumps(plain(tables))
    except TypeError:  # given from Python, with values that TOML cannot hold
        inputs = "\n".join(f"{key} = {value!r}" for key, value in tables.items())
    versions = [f"femqnm {femqnm.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version}" for name in _LIBRARIES if (version := _version(name))]
    text = f"{', '.join(versions)}. {more}".strip()
    return (element("pre", inputs) if inputs else "") + note(text)


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return getattr(sys.modules.get(name), "__version__", None)
