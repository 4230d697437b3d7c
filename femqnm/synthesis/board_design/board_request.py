"""A design file with a [board] table: its mask, its angles and its rules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from femqnm.boards.board_rules import BoardRules, read_rules
from femqnm.cells.cell import FILE_KEYS
from femqnm.cells.keys import check_keys
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.optimise.checkpoint import digest
from femqnm.synthesis.specs.exposure import read_theta
from femqnm.synthesis.specs.goal_tables import read_filter
from femqnm.synthesis.specs.mask import Mask
from femqnm.synthesis.specs.mask_tables import PANEL_KEYS, read_panel_mask
from femqnm.synthesis.specs.settings import Settings, read_settings

_FREQUENCIES = (0.01, 300.0)  # GHz
_FEATURES_PER_PERIOD = 2.5  # a line and a gap, with some room to move
_OF_A_CELL = ("cell", "incidence", "parameters", "target", "design")
_OWN_SETTINGS = ("accuracy", "starts", "steps", "objective")


@dataclass(frozen=True, eq=False)
class BoardRequest:
    """`theta` is None if the mask gives none. `settings` holds only those that need no cell."""

    mask: Mask
    theta: tuple[float, float] | None
    rules: BoardRules
    filter: Filter | None
    settings: Settings
    tables: Mapping[str, Any]
    folder: Path | None = None

    @property
    def title(self) -> str:
        """The user's, or a plain one."""
        return str(self.tables.get("title") or "A frequency-selective board")

    @property
    def fingerprint(self) -> str:
        """The same for the same job, whatever its title or the size of its panel."""
        own = {key: self.tables.get(key) for key in _OF_A_CELL if "cell" in self.tables}
        rules = self.rules.facts()
        return digest([self.mask, self.theta, rules, self.filter, asdict(self.settings), own])

    @property
    def longest_period(self) -> float:
        """Above it the panel diffracts within the mask."""
        sine = math.sin(math.radians(self.theta[1] if self.theta else 0))
        return float(LIGHT_SPEED / self.mask.edges.max() / (1 + sine))


def read_request(tables: Mapping[str, Any], folder: Path | None = None) -> BoardRequest:
    """The request in a file's tables."""
    check_keys(tables, FILE_KEYS, "the file")
    rules = read_rules(tables["board"])
    wanted = read_filter(tables["filter"]) if "filter" in tables else None
    if not (wanted or "mask" in tables):
        raise InputError(
            "A [board] needs a [mask] with a passband or a stopband. "
            "`femqnm new satcom-ka` writes an example."
        )
    table = check_keys(tables.get("mask", {}), PANEL_KEYS, "[mask]")
    theta = read_theta(table["theta"], "mask.theta") if "theta" in table else None
    design = tables.get("design", {})
    if "cell" in tables and isinstance(design, Mapping):
        design = {key: design[key] for key in _OWN_SETTINGS if key in design}
    for name in () if "cell" in tables else ("incidence", "parameters", "target"):
        if name in tables:
            hint = " The angles are mask.theta." * (name == "incidence")
            raise InputError(f"[{name}] needs a [cell] in a board request.{hint}")
    settings = read_settings(check_keys(design, _OWN_SETTINGS, "[design] without a [cell]"), ())
    request = BoardRequest(
        read_panel_mask(table, wanted), theta, rules, wanted, settings, tables, folder
    )
    _check(request)
    return request


def _check(request: BoardRequest) -> None:
    edges, feature = request.mask.edges, request.rules.min_feature
    if edges.min() < _FREQUENCIES[0] or edges.max() > _FREQUENCIES[1]:
        raise InputError(
            f"mask.passband and mask.stopband run from {edges.min():g} to {edges.max():g} GHz, but "
            "a board is designed between 10 MHz and 300 GHz. A bare frequency is in GHz."
        )
    if "cell" not in request.tables and _FEATURES_PER_PERIOD * feature > request.longest_period:
        raise InputError(
            f"board.min_feature ({feature:g} mm) leaves no room for a line and a gap: the period "
            f"must be under {request.longest_period:.3g} mm, or the panel diffracts at "
            f"{edges.max():g} GHz. A bare length is in mm."
        )
