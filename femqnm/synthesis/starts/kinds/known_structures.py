"""Known structures, adapted to a request's frequency and number of sheets, nearest first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.cells.files.bundled import geometries_folder
from femqnm.cells.files.loading import read_tables
from femqnm.cells.kinds.named import LAYER_KEYS, PROCESS_KEYS, NamedKind
from femqnm.qnmt.expansion import Model
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.goal_tables import read_filter

# What each of the paper's structures was designed for; all are at 10 GHz, 0.25 dB and 25 dB.
PUBLISHED = {
    "zero-left": Filter("one-zero", 2, 10, 0.06, zero="below"),
    "zero-right": Filter("one-zero", 2, 10, 0.06, zero="above"),
    "butterworth3": Filter("butterworth", 3, 10, 0.05),
    "chebyshev3": Filter("chebyshev", 3, 10, 0.05),
    "inverse-chebyshev3": Filter("inverse-chebyshev", 3, 10, 0.056),
    "elliptic3": Filter("elliptic", 3, 10, 0.06),
    "elliptic3-b": Filter("elliptic", 3, 10, 0.06),
    "elliptic3-c": Filter("elliptic", 3, 10, 0.06),
    "elliptic3-d": Filter("elliptic", 3, 10, 0.06),
    "elliptic3-narrow": Filter("elliptic", 3, 10, 0.024),
    "elliptic3-wide": Filter("elliptic", 3, 10, 0.108),
    "elliptic2": Filter("elliptic", 2, 10, 0.011),
    "bandstop2": Filter("elliptic", 2, 10, 0.103, "stop"),
    "bandstop3": Filter("elliptic", 3, 10, 0.117, "stop"),
    "converter3": Filter("chebyshev", 3, 10, 0.063),
    "reflector2": Filter("elliptic", 2, 10, 0.016),
}


@dataclass(frozen=True)
class KnownStructure:
    """A [cell] table without its metal and losses, and how unlike the request its filter is."""

    origin: str
    table: dict[str, Any]
    distance: float


def known_structures(kind: NamedKind, goal: Goal, sheets: int) -> list[KnownStructure]:
    """Every bundled structure of a kind, scaled to the goal's centre frequency."""
    found = []
    for name, tables, designed_for in _catalogue():
        if tables["cell"]["kind"] != kind.name:
            continue
        table = _scaled(Cell.from_tables(tables).to_table(), designed_for.center / goal.center)
        distance = _unlikeness(designed_for, goal)
        if not kind.reflective and (count := len(table["thickness"]) - 1) != sheets:
            table = _with_sheets(table, sheets)
            distance += abs(sheets - count) + (count < 3 <= sheets) + 3 * (1 in (count, sheets))
            name += f" with {sheets} sheet{'s' * (sheets > 1)}"
        found.append(KnownStructure(f"the known structure {name}", table, distance))
    return sorted(found, key=lambda known: known.distance)


def _catalogue() -> Iterator[tuple[str, Mapping[str, Any], Filter]]:
    folder = geometries_folder()
    for name, designed_for in PUBLISHED.items():
        yield name, read_tables(folder / f"{name}.toml"), designed_for
    for path in sorted(folder.glob("start-*.toml")):
        tables = read_tables(path)
        yield path.stem, tables, read_filter(tables["filter"])


def _scaled(table: Mapping[str, Any], factor: float) -> dict[str, Any]:
    return {
        key: value if key in ("kind", "permittivity") else np.multiply(value, factor).tolist()
        for key, value in table.items()
        if key not in PROCESS_KEYS
    }


def _with_sheets(table: Mapping[str, Any], sheets: int) -> dict[str, Any]:
    """Keep the outer sheets and layers, and repeat or drop the inner ones."""

    def resized(entries: list[float], count: int) -> list[float]:
        inner = entries[1:-1] or entries[:1]
        picks = [inner[int((i + 0.5) * len(inner) / (count - 2))] for i in range(count - 2)]
        return [entries[0], *picks, entries[-1]][:count]

    return {
        key: resized(value, sheets + (key in LAYER_KEYS)) if isinstance(value, list) else value
        for key, value in table.items()
    }


def _unlikeness(known: Filter, goal: Goal) -> float:
    """The cost of the change in width, in the poles' pattern, and in the transmission zeros."""
    model = known.model()
    distance = abs(math.log(goal.width / goal.center / known.bandwidth))
    if model.poles.size == goal.target.poles.size:
        widths = model.poles.imag / (known.bandwidth * known.center)
        distance += float(np.abs(np.log(goal.target.poles.imag / goal.width / widths)).mean())
    ours = _skirts(model, known.center, known.bandwidth * known.center)
    return distance + 1.5 * float(
        np.abs(ours - _skirts(goal.target, goal.center, goal.width)).sum()
    )


def _skirts(model: Model, center: float, width: float) -> np.ndarray:
    """Whether there is a zero below the band and one above, and what kind of background."""
    through = abs(model.background[1, 0])
    offsets = (model.zeros(out=int(through < 0.7)).real - center) / width
    offsets = offsets[(abs(offsets) > 0.1) & (abs(offsets) < 4)]
    sides = [(offsets < 0).any(), (offsets > 0).any()]
    return np.array([*sides, 3 * (0.005 < through < 0.9999), 5 * (through > 0.7)], dtype=float)
