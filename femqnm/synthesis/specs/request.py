"""A design file that asks for a real surface: judged with its losses, over its angles."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from femqnm.boards.board_rules import BoardRules, read_rules
from femqnm.boards.circuits.bounds import refuse_beyond_bounds
from femqnm.cells.cell import FILE_KEYS
from femqnm.cells.keys import check_keys
from femqnm.cells.stack import Structure
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError
from femqnm.masks.contradictions import refuse_transmission
from femqnm.masks.exposure import Exposure
from femqnm.masks.mask import Mask
from femqnm.masks.tables import asks_for_a_real_surface, read_mask
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.specs.fingerprints import digest
from femqnm.synthesis.specs.goal_tables import read_filter
from femqnm.synthesis.specs.settings import Settings, read_settings

_FREQUENCIES = (0.01, 300.0)  # GHz
_FEATURES_PER_PERIOD = 2.5  # a line and a gap, with some room to move
_CELL_TABLES = ("cell", "incidence", "parameters", "target", "design")
_SETTINGS_WITHOUT_A_CELL = ("accuracy", "starts", "steps", "objective")


@dataclass(frozen=True, eq=False)
class Request:
    """Without `rules` the user's cell is tuned as it is. `settings` are those without a cell."""

    mask: Mask
    rules: BoardRules | None
    filter: Filter | None
    settings: Settings
    tables: Mapping[str, Any]
    folder: Path | None = None
    function: Callable[[dict[str, float]], Structure] | None = None  # in place of a [cell]

    @property
    def board(self) -> BoardRules:
        """The rules of a request that is known to have them."""
        assert self.rules is not None
        return self.rules

    @property
    def least_yield(self) -> float:
        """The share of boards that must hold the mask."""
        return (self.rules and self.rules.least_yield) or 0.0

    @property
    def title(self) -> str:
        """The user's, or a plain one."""
        plain = "A frequency-selective board" if self.rules else "A tuned cell"
        return str(self.tables.get("title") or plain)

    @property
    def fingerprint(self) -> str:
        """The same for the same job, whatever its title or the size of its panel."""
        cell = {key: self.tables.get(key) for key in _CELL_TABLES if "cell" in self.tables}
        if self.tables.get("states"):
            cell["states"] = list(self.tables["states"].items())
        if self.function:
            values = self.tables["parameters"]
            moved = {name: 0.999 * value for name, value in values.items()}
            cell = {"design": self.tables.get("design")}
            # A second structure tells apart two functions that agree at the start.
            cell["stacks"] = digest([self.function(dict(at)).stack() for at in (values, moved)])
        rules = self.rules and self.rules.facts()
        return digest([self.mask, self.mask.theta, rules, self.filter, asdict(self.settings), cell])

    @property
    def longest_period(self) -> float:
        """Above it the panel diffracts within the mask."""
        sine = math.sin(math.radians(Exposure(self.mask).theta[1]))
        return float(LIGHT_SPEED / self.mask.edges.max() / (1 + sine))


def is_a_request(tables: Mapping[str, Any]) -> bool:
    """Whether a file asks for a real surface, and not for a lossless filter at one incidence."""
    has_poles = "filter" in tables or "target" in tables
    mask_alone = "mask" in tables and not has_poles
    if "states" in tables and ("mask" in tables or "filter" in tables):
        return True
    return "board" in tables or mask_alone or asks_for_a_real_surface(tables.get("mask"))


def read_request(tables: Mapping[str, Any], folder: Path | None = None) -> Request:
    """The request in a file's tables. Paths in them are relative to `folder`."""
    check_keys(tables, FILE_KEYS, "the file")
    if "board" not in tables and "cell" not in tables:
        raise InputError(
            "A [mask] needs a [board] table with its laminates, or a [cell] to tune. "
            "`femqnm new satcom-ka` writes an example."
        )
    wanted = read_filter(tables["filter"]) if "filter" in tables else None
    if not (wanted or "mask" in tables):
        raise InputError(
            "A [board] needs a [mask] with a passband or a stopband, or a [[mask.limit]]. "
            "`femqnm new satcom-ka` writes an example."
        )
    mask = read_mask(tables.get("mask", {}), wanted)
    rules = None
    if "board" in tables:
        if "states" in tables:
            raise InputError("[states] is for a cell that is tuned as it is. Leave out [board].")
        mask = mask.in_states(())
        rules = read_rules(tables["board"]).at(mask.edges.min(), mask.edges.max())
    request = Request(mask, rules, wanted, shared_settings(tables), tables, folder)
    if rules:
        _check_board(request)
    return request


def shared_settings(tables: Mapping[str, Any]) -> Settings:
    """Those of the [design] table that name no parameter of a cell."""
    design = tables.get("design", {})
    has_a_cell = "cell" in tables or "board" not in tables
    if has_a_cell and isinstance(design, Mapping):
        design = {key: design[key] for key in _SETTINGS_WITHOUT_A_CELL if key in design}
    for name in ("incidence", "parameters", "target"):
        if name in tables and not has_a_cell:
            hint = " The angles are mask.theta." if name == "incidence" else ""
            raise InputError(f"[{name}] needs a [cell] in a board request.{hint}")
    given = check_keys(design, _SETTINGS_WITHOUT_A_CELL, "[design] without a [cell]")
    return read_settings(given, ())


def _check_board(request: Request) -> None:
    edges, feature = request.mask.edges, request.board.min_feature
    if edges.min() < _FREQUENCIES[0] or edges.max() > _FREQUENCIES[1]:
        raise InputError(
            f"mask.passband, mask.stopband and the limits run from {edges.min():g} to "
            f"{edges.max():g} GHz, but a board is designed between 10 MHz and 300 GHz. "
            "A bare frequency is in GHz."
        )
    if request.board.metal_back and "cell" not in request.tables:
        refuse_transmission(request.mask.requirements)
    refuse_beyond_bounds(request.mask, request.board)
    if "cell" not in request.tables and _FEATURES_PER_PERIOD * feature > request.longest_period:
        raise InputError(
            f"board.min_feature ({feature:g} mm) leaves no room for a line and a gap: the period "
            f"must be under {request.longest_period:.3g} mm, or the panel diffracts at "
            f"{edges.max():g} GHz. A bare length is in mm."
        )
