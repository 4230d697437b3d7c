"""The two-port and the mask of a tolerance study, from a result, a folder, a file or a cell."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femqnm.cells.files.loading import find_file, load_cell, read_tables
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown
from femqnm.cells.stack import Port, Stack
from femqnm.errors import InputError
from femqnm.qnmt.filters import Filter
from femqnm.solve.solver import as_stack
from femqnm.synthesis.design_result import RESULT_VERSION, DesignResult
from femqnm.synthesis.optimise.start import with_ports
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.mask import Band, Mask, textbook_mask
from femqnm.synthesis.specs.settings import read_settings

_LARGEST_RESULT = 50_000_000  # bytes


def read_source(design: Any, mask: Mask | Filter | None) -> tuple[Stack, Mask]:
    """The lossless stack with the filter's two ports, and `mask` or else the design's own."""
    if not isinstance(mask, Mask | Filter | None):
        raise InputError(f"mask must be a Mask or a Filter, not {shown(mask)}.")
    own: Mask | None = None
    tables: Mapping[str, Any] = {}
    if isinstance(design, DesignResult):
        stack, own = design.spectrum.stack, design.mask
    elif not isinstance(design, str | os.PathLike):
        stack = as_stack(design)
    elif (folder := Path(design).expanduser()).is_dir():
        own, tables = _read_result(folder)
        stack = load_cell(folder / "cell.toml").stack()
    else:
        stack, tables = load_cell(design).stack(), read_tables(design)
        if mask is None and ("filter" in tables or "target" in tables):
            with inside(f"{design}: "):
                own = goal_from_tables(tables, find_file(design).parent).mask
    mask = textbook_mask(mask) if isinstance(mask, Filter) else mask or own
    if mask is None or not mask.bands:
        raise InputError(
            "A yield needs a mask, and this has none. Give the folder of a design for a filter, "
            "or add a [filter] table to the cell file, or in Python pass `mask`."
        )
    return with_ports(stack.lossless(), _chosen_ports(tables)), mask


def _read_result(folder: Path) -> tuple[Mask, Mapping[str, Any]]:
    path = folder / "result.json"
    if not path.is_file():
        raise InputError(
            f"{folder} has no result.json. Give the output folder of a finished design, "
            "or a cell file with a [filter] table."
        )
    text = read_text(path, _LARGEST_RESULT)
    try:
        table = json.loads(text)
        if table["version"] <= RESULT_VERSION:
            keys = ("kind", "start_ghz", "stop_ghz", "limit_db")
            bands = tuple(Band(*(margin[key] for key in keys)) for margin in table["margins"])
            return Mask(bands), dict(table.get("inputs", {}))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a design's result ({error!r}). Design again.") from None
    raise InputError(
        f"{path} has version {table['version']}, but this femqnm reads up to {RESULT_VERSION}. "
        "Upgrade femqnm."
    )


def _chosen_ports(tables: Mapping[str, Any]) -> tuple[Port, Port] | None:
    settings = tables.get("design")
    if isinstance(settings, Mapping) and "ports" in settings:
        return read_settings({"ports": settings["ports"]}, ()).ports
    return None
