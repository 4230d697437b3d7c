"""A structure with its mask and tolerances, from a result, a folder, a file or a cell."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from femqnm.boards import stored_stack_ups
from femqnm.cells.files.loading import find_file, load_cell, read_tables
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown
from femqnm.cells.stack import Port, Stack
from femqnm.errors import InputError
from femqnm.masks.mask import Band, Mask, textbook_mask
from femqnm.masks.tables import read_mask
from femqnm.qnmt.filters import Filter
from femqnm.solve.solver import as_stack
from femqnm.synthesis.results.design_result import DesignResult
from femqnm.synthesis.results.result import RESULT_VERSION, Result
from femqnm.synthesis.specs.goal_tables import goal_from_tables, read_filter
from femqnm.synthesis.specs.request import is_a_request
from femqnm.synthesis.specs.settings import read_settings
from femqnm.synthesis.starts.start import judged_stack, with_ports

_LARGEST_RESULT = 50_000_000  # bytes


@dataclass(frozen=True, eq=False)
class Source:
    """A `real` one is judged with its losses. `limits` are a board's own tolerances.

    The `stack` has two ports only if the design was judged between two.
    """

    stack: Stack
    mask: Mask = Mask(())
    real: bool = False
    limits: Mapping[str, Any] = field(default_factory=dict)


def read_source(design: Any, mask: Mask | Filter | None) -> Source:
    """With `mask`, or else the design's own."""
    if not isinstance(mask, Mask | Filter | None):
        raise InputError(f"mask must be a Mask or a Filter, not {shown(mask)}.")
    if isinstance(design, DesignResult):
        first, second = design.spectrum.ports[:2]
        source = Source(with_ports(as_stack(design.cell), (first, second)), design.mask)
    elif isinstance(design, Result):
        source = _from_result(design.cell, design.to_json(), "This")
    elif not isinstance(design, str | os.PathLike):
        source = Source(as_stack(design))
    elif (folder := Path(design).expanduser()).is_dir():
        table = read_result(folder)
        source = _from_result(folder / "cell.toml", table, folder / "result.json")
    else:
        source = _from_file(design, mask is None)
    if isinstance(mask, Filter):
        source = replace(source, stack=with_ports(source.stack))
        mask = textbook_mask(mask)
    if mask is not None and mask.theta is None:
        mask = replace(mask, theta=source.mask.theta)  # a board keeps its angles
    mask = mask or source.mask
    if not mask.requirements:
        raise InputError(
            "A yield needs a mask, and this has none. Give the folder of a design for a filter, "
            "or add a [filter] table to the cell file, or in Python pass `mask`."
        )
    return replace(source, mask=mask)


def _from_file(path: str | os.PathLike[str], wants_mask: bool) -> Source:
    tables = read_tables(path)
    has_poles = "filter" in tables or "target" in tables
    source = Source(judged_stack(load_cell(path).stack(), _chosen_ports(tables), has_poles))
    with inside(f"{path}: "):
        if wants_mask and "mask" in tables and is_a_request(tables):
            wanted = read_filter(tables["filter"]) if "filter" in tables else None
            return replace(source, mask=read_mask(tables["mask"], wanted), real=True)
        if wants_mask and has_poles:
            return replace(source, mask=goal_from_tables(tables, find_file(path).parent).mask)
    return source


def read_result(folder: Path) -> Any:
    """What the result.json of a design's folder holds."""
    path = folder / "result.json"
    if not path.is_file():
        raise InputError(
            f"{folder} has no result.json. Give the output folder of a finished design, "
            "or a cell file with a [filter] table."
        )
    text = read_text(path, _LARGEST_RESULT)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a design's result ({error!r}). Design again.") from None


def _from_result(cell: Any, table: Any, path: object) -> Source:
    try:
        if table["version"] <= RESULT_VERSION:
            return _source_of(as_stack(cell), table)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not a design's result ({error!r}). Design again.") from None
    raise InputError(
        f"{path} has version {table['version']}, but this femqnm reads up to {RESULT_VERSION}. "
        "Upgrade femqnm."
    )


def _source_of(stack: Stack, table: Mapping[str, Any]) -> Source:
    is_real = "theta" in table
    mask = stored_mask(table, stack)
    if not is_real:
        return Source(with_ports(stack, _chosen_ports(dict(table.get("inputs", {})))), mask)
    if table["ports"]:
        stack = replace(stack, ports=tuple(Port(**port) for port in table["ports"]))
    if "board" not in table:
        return Source(stack, mask, real=True)
    plies = stored_stack_ups.from_result(table)
    if len(plies.lay_up) != len(stack.layers):
        raise ValueError("its plies are not the layers of cell.toml")
    limits = {"etch": plies.rules.etch, "registration": plies.rules.registration}
    return Source(stack, mask, True, limits | vars(plies.with_patterns(stack).tolerances()))


def stored_mask(table: Mapping[str, Any], stack: Stack) -> Mask:
    """That of a result. One without the key "mask" has only bands, which its margins list."""
    if table.get("mask"):
        return read_mask(table["mask"])
    keys = ("kind", "start_ghz", "stop_ghz", "limit_db")
    bands = tuple(Band(*(margin[key] for key in keys)) for margin in table["margins"])
    return Mask(bands, theta=None if stack.incidence.bloch else table.get("theta"))


def _chosen_ports(tables: Mapping[str, Any]) -> tuple[Port, Port] | None:
    settings = tables.get("design")
    if isinstance(settings, Mapping) and "ports" in settings:
        return read_settings({"ports": settings["ports"]}, ()).ports
    return None
