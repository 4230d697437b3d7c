"""What a tolerance study is of, from a result, a folder, a file or a cell."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from femqnm.cells.files.loading import find_file, load_cell, read_tables
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import check_keys, inside, shown
from femqnm.cells.stack import Port, Stack
from femqnm.errors import InputError
from femqnm.qnmt.filters import Filter
from femqnm.solve.solver import as_stack
from femqnm.synthesis.board_design.board_result import BoardResult
from femqnm.synthesis.design_result import RESULT_VERSION, DesignResult
from femqnm.synthesis.optimise.start import with_ports
from femqnm.synthesis.specs.exposure import read_theta
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.mask import Band, Mask, textbook_mask
from femqnm.synthesis.specs.mask_tables import PANEL_KEYS, read_panel_mask
from femqnm.synthesis.specs.settings import read_settings

_LARGEST_RESULT = 50_000_000  # bytes


@dataclass(frozen=True, eq=False)
class StudySource:
    """A `real` one is judged with its losses. `limits` are a board's own tolerances."""

    stack: Stack
    mask: Mask = Mask(())
    ports: tuple[Port, Port] | None = None
    real: bool = False
    theta: tuple[float, float] | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)

    @property
    def two_port(self) -> Stack:
        """With the filter's input and output."""
        return with_ports(self.stack, self.ports)


def read_source(design: Any, mask: Mask | Filter | None) -> StudySource:
    """With `mask`, or else the design's own."""
    if not isinstance(mask, Mask | Filter | None):
        raise InputError(f"mask must be a Mask or a Filter, not {shown(mask)}.")
    if isinstance(design, DesignResult):
        ports = design.spectrum.ports
        source = StudySource(as_stack(design.cell), design.mask, (ports[0], ports[1]))
    elif isinstance(design, BoardResult):
        source = _from_result(design.cell, design.to_json(), "This")
    elif not isinstance(design, str | os.PathLike):
        source = StudySource(as_stack(design))
    elif (folder := Path(design).expanduser()).is_dir():
        source = _from_result(folder / "cell.toml", _read_result(folder), folder / "result.json")
    else:
        source = _from_file(design, mask is None)
    mask = textbook_mask(mask) if isinstance(mask, Filter) else mask or source.mask
    if not mask.bands:
        raise InputError(
            "A yield needs a mask, and this has none. Give the folder of a design for a filter, "
            "or add a [filter] table to the cell file, or in Python pass `mask`."
        )
    return replace(source, mask=mask)


def _from_file(path: str | os.PathLike[str], wants_mask: bool) -> StudySource:
    stack, tables = load_cell(path).stack(), read_tables(path)
    source = StudySource(stack, ports=_chosen_ports(tables))
    with inside(f"{path}: "):
        if wants_mask and ("filter" in tables or "target" in tables):
            return replace(source, mask=goal_from_tables(tables, find_file(path).parent).mask)
        if wants_mask and "mask" in tables:
            own = check_keys(tables["mask"], PANEL_KEYS, "[mask]")
            theta = read_theta(own["theta"], "mask.theta") if "theta" in own else None
            return replace(source, mask=read_panel_mask(own, None), real=True, theta=theta)
    return source


def _read_result(folder: Path) -> Any:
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


def _from_result(cell: Any, table: Any, path: object) -> StudySource:
    try:
        if table["version"] <= RESULT_VERSION:
            keys = ("kind", "start_ghz", "stop_ghz", "limit_db")
            mask = Mask(tuple(Band(*(own[key] for key in keys)) for own in table["margins"]))
            stack = as_stack(cell)
            source = StudySource(stack, mask, _chosen_ports(dict(table.get("inputs", {}))))
            if "board" not in table:
                return source
            board = table["board"]
            limits = {key: board[key] for key in ("etch", "registration")}
            limits |= _of_plies(board["plies"], stack)
            theta = None if stack.incidence.bloch else read_theta(table["theta"], "theta")
            return replace(source, real=True, theta=theta, limits=limits)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not a design's result ({error!r}). Design again.") from None
    raise InputError(
        f"{path} has version {table['version']}, but this femqnm reads up to {RESULT_VERSION}. "
        "Upgrade femqnm."
    )


def _of_plies(plies: Sequence[Mapping[str, Any]], stack: Stack) -> dict[str, list[float]]:
    if len(plies) != len(stack.layers) + (stack.back is None):
        raise ValueError("its plies are not the layers of cell.toml")
    keys = {"thickness": "tolerance", "permittivity": "spread"}
    return {name: [ply.get(key, 0.0) for ply in plies] for name, key in keys.items()}


def _chosen_ports(tables: Mapping[str, Any]) -> tuple[Port, Port] | None:
    settings = tables.get("design")
    if isinstance(settings, Mapping) and "ports" in settings:
        return read_settings({"ports": settings["ports"]}, ()).ports
    return None
