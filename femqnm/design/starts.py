"""The starts of a design, in the order in which they are tried."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from femqnm.cells.cell import FILE_KEYS, Cell
from femqnm.cells.keys import check_keys, choice, require_keys
from femqnm.cells.kinds import KINDS, LAYER_KEYS, MOST_SHEETS, PROCESS_KEYS
from femqnm.cells.quantities import entries, is_list
from femqnm.cells.stack import Structure
from femqnm.design.goal import Goal
from femqnm.design.known import Known, known_structures
from femqnm.design.settings import Settings, family_of, read_settings
from femqnm.design.space import Values
from femqnm.design.start import VANISHING, Start, cell_builder, mirror_image
from femqnm.errors import InputError

_SCATTER = 0.03  # of each coordinate, for starts made by disturbing the first
_OWN = "the given cell"


def starts_from_function(
    build: Callable[[Values], Structure], values: Values, goal: Goal, design: object
) -> list[Start]:
    """Starts at and around `values`, for a cell that only `build` understands."""
    if not values:
        raise InputError("Nothing can vary. Name the values to design in [parameters].")
    settings = read_settings(design, values)
    if settings.symmetric is not None:
        raise InputError(
            "design.symmetric is for named kinds. In a stack, use one parameter twice."
        )
    fixed = {name: values[name] for name in settings.fixed}
    return _completed([Start(_OWN, "stack", build, values, fixed, goal, settings)], 3)


def starts_from_tables(tables: Mapping[str, Any], goal: Goal) -> list[Start]:
    """The file's own cell if it is complete, and then known structures of its kind."""
    table = check_keys(tables, FILE_KEYS, "the file").get("cell")
    if not isinstance(table, Mapping):
        raise InputError('A design file needs a [cell] table, such as kind = "cross-aperture".')
    require_keys(table, ["kind"], "[cell]")
    kind, design = choice(table["kind"], (*KINDS, "stack"), "kind"), tables.get("design", {})
    if kind == "stack":
        cell = Cell.from_tables(tables)
        return starts_from_function(cell_builder(cell), cell.parameters(), goal, design)
    check_keys(table, KINDS[kind].keys, f"[cell] of kind {kind}")
    known = known_structures(kind, goal, _sheets(kind, table, goal))
    own = _own_cell(tables, known[0].table)
    given = {name: v for name, v in own.parameters().items() if family_of(name) in table}
    settings = _named_settings(design, own, given)
    fixed = {name: given[name] for name in settings.fixed}
    complete = all(key in table for key in KINDS[kind].required)
    request = Start(
        _OWN, kind, cell_builder(own), given, fixed if complete else given, goal, settings
    )
    ranked = []
    for entry in known:
        options = [_from_known(request, own, way) for way in _orientations(entry)]
        length, start = min(((_walk_length(s), s) for s in options), key=lambda pair: pair[0])
        ranked.append((entry.distance + length, start))
    ordered = [start for _, start in sorted(ranked, key=lambda pair: pair[0])]
    held = {family_of(name) for name, value in fixed.items() if value} - {"permittivity"}
    scalable = not held and kind != "diffractive-reflector"
    first, *others = [replace(request, scalable=scalable), *ordered] if complete else ordered
    quick = kind == "cross-aperture" and "hole" not in own.parameters()
    return _completed([first, *(replace(s, wanted=fixed) for s in others)], 5 if quick else 2)


def _orientations(known: Known) -> list[Known]:
    """The structure, and the same turned over if it transmits."""
    if KINDS[known.table["kind"]].reflective:
        return [known]
    table = {key: v[::-1] if isinstance(v, list) else v for key, v in known.table.items()}
    return [known, replace(known, origin=f"{known.origin}, turned over", table=table)]


def _from_known(request: Start, own: Cell, known: Known) -> Start:
    """A known shape, with the metal, the losses, the hole and the incidence of the user's cell."""
    table = {key: value for key, value in own.to_table().items() if key in PROCESS_KEYS}
    table["metal_thickness"] = f"{table['metal_thickness']!r} mm"
    table |= {key: value for key, value in known.table.items() if key != "hole"}
    if hole := own.parameters().get("hole"):
        table["hole"] = known.table.get("hole") or VANISHING * hole
    cell = Cell.from_tables({**own.to_tables(), "cell": table})
    values = cell.parameters()
    if request.settings.symmetric:
        values = {name: (values[name] + values[mirror_image(name, values)]) / 2 for name in values}
    return replace(request, origin=known.origin, build=cell_builder(cell), values=values)


def _sheets(kind: str, table: Mapping[str, Any], goal: Goal) -> int:
    """As many as the file's lists say, or else one for each pole."""
    order = goal.target.poles.size
    modes = {"polarization-converter": 3, "diffractive-reflector": 2}.get(kind)
    if modes and modes != order:
        raise InputError(f"Kind {kind} has {modes} resonances, so it cannot give order {order}.")
    for key in (*KINDS[kind].lists, *LAYER_KEYS):
        if key in table and not modes:
            count = len(entries(table[key], key, MOST_SHEETS + 1)) if is_list(table[key]) else 1
            sheets = count - (key in LAYER_KEYS)
            if sheets < order:
                raise InputError(
                    f"{key} has {count} entries, which makes {sheets} sheets, but a filter of "
                    f"order {order} needs {order}. Give {count + order - sheets} entries."
                )
            return sheets
    return order


def _own_cell(tables: Mapping[str, Any], known: Mapping[str, Any]) -> Cell:
    """The file's cell, with stand-ins that fit for whatever it leaves out."""

    def stand_in(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [stand_in(key, entry) for entry in value]
        if key.endswith("length"):
            return "0.95 a"
        if key == "stripe_width":
            return "0.2 a"
        return "0.002 a" if key.endswith(("width", "gap", "hole")) else value

    filler = {key: stand_in(key, value) for key, value in known.items()}
    filler["period"] = f"{known['period']!r} mm"
    if all(key in tables["cell"] for key in KINDS[known["kind"]].required):
        filler = {}
    try:
        return Cell.from_tables({**tables, "cell": {**filler, **tables["cell"]}})
    except InputError:
        if not filler:
            raise
        filler["period"] = f"{3 * known['period']!r} mm"  # the given lengths may need more room
        return Cell.from_tables({**tables, "cell": {**filler, **tables["cell"]}})


def _named_settings(design: object, own: Cell, given: Values) -> Settings:
    settings = read_settings(design, own.parameters())
    if settings.ports:
        raise InputError(f'design.ports is for kind "stack". Kind {own.kind} has its own two.')
    for name in settings.fixed:
        if name not in given:
            raise InputError(f"design.fixed holds {name}, so [cell] must give {family_of(name)}.")
    for name in given if settings.symmetric else ():
        if given[name] != given[mirror_image(name, given)] or KINDS[own.kind].reflective:
            raise InputError(
                f"design.symmetric needs a cell that is the same from both sides, but {name} "
                "is not. Make each list read the same both ways, or leave symmetric out."
            )
    return settings


def _walk_length(start: Start) -> float:
    space = start.space(start.first_values(), walking=True)
    return 2 * space.distance(space.point(start.first_values()))


def _completed(starts: list[Start], usual: int) -> list[Start]:
    """As many starts as the settings ask for; the last are the first, disturbed."""
    first = starts[0]
    _check_limits(first)
    count = first.settings.starts or usual
    space = first.space(first.first_values())
    x = space.point(first.first_values())
    for seed in range(1, 4 * count):
        if len(starts) >= count:
            break
        moved = space.values(x + _SCATTER * np.random.default_rng(seed).normal(size=x.size))
        values = moved | {name: first.values[name] for name in first.wanted if name in first.values}
        try:
            first.build(values)
        except InputError:
            continue
        starts.append(replace(first, origin=f"{first.origin}, disturbed ({seed})", values=values))
    return starts[:count]


def _check_limits(start: Start) -> None:
    """Refuse at once limits that contradict each other."""
    for name in start.settings.fixed:
        low, high = start.settings.bounds.get(name, (-np.inf, np.inf))
        unused = (
            start.kind != "stack"
            and start.wanted.get(name.replace("permittivity", "thickness")) == 0
        )
        if not low <= start.wanted[name] <= high and not unused:
            raise InputError(
                f"{name} is fixed at {start.wanted[name]:g}, outside design.bounds "
                f"[{low:g}, {high:g}]. Change one of them."
            )
    space = start.space(start.first_values())
    if not space.variables:
        raise InputError("design.fixed holds every parameter, so nothing can vary. Free some.")
    space.nearest_allowed(space.point(start.first_values()))
