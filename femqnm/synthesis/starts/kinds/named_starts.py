"""The starts of a named kind: the user's own cell, and then the known structures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from femqnm.cells.cell import Cell
from femqnm.cells.keys import check_keys
from femqnm.cells.kinds.named import LAYER_KEYS, MOST_SHEETS, PROCESS_KEYS, NamedKind
from femqnm.cells.quantities import entries, is_list
from femqnm.errors import InputError
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.settings import Settings, family_of, read_settings
from femqnm.synthesis.starts.kinds.extra_starts import completed
from femqnm.synthesis.starts.kinds.known_structures import KnownStructure, known_structures
from femqnm.synthesis.starts.start import GIVEN_CELL, Start, cell_builder

if TYPE_CHECKING:
    from femqnm.synthesis.starts.kinds.named_family import NamedStart


def named_starts(family: type[NamedStart], tables: Mapping[str, Any], goal: Goal) -> list[Start]:
    """The file's own cell if it is complete, and then known structures of its kind."""
    table, kind = tables["cell"], family.cells
    check_keys(table, kind.keys, f"[cell] of kind {kind.name}")
    known = known_structures(kind, goal, _sheets(family, table, goal))
    given_cell = _given_cell(family, tables, known[0].table)
    given = {name: v for name, v in given_cell.parameters().items() if family_of(name) in table}
    settings = _named_settings(kind, tables.get("design", {}), given_cell, given)
    fixed = {name: given[name] for name in settings.fixed}
    complete = all(key in table for key in kind.required)
    wanted = fixed if complete else given
    build = cell_builder(given_cell)
    request = family(GIVEN_CELL, build, given, wanted, goal, settings, is_given=True)
    ranked = []
    for entry in known:
        options = [_from_known(request, given_cell, way) for way in _orientations(kind, entry)]
        length, start = min(((_walk_length(s), s) for s in options), key=lambda pair: pair[0])
        ranked.append((entry.distance + length, start))
    ordered = [start for _, start in sorted(ranked, key=lambda pair: pair[0])]
    held = {family_of(name) for name, value in fixed.items() if value} - {"permittivity"}
    scalable = not held and family.may_scale
    first, *others = [replace(request, scalable=scalable), *ordered] if complete else ordered
    starts = [first, *(replace(start, wanted=fixed) for start in others)]
    return completed(starts, family.usual_starts(given_cell))


def mirror_image(name: str, values: Values) -> str:
    """The parameter that takes this one's place when the stack is turned over."""
    entries = [other for other in values if family_of(other) == family_of(name)]
    return entries[-1 - entries.index(name)]


def _orientations(kind: NamedKind, known: KnownStructure) -> list[KnownStructure]:
    """The structure, and the same turned over if it transmits."""
    if kind.reflective:
        return [known]
    table = {key: v[::-1] if isinstance(v, list) else v for key, v in known.table.items()}
    return [known, replace(known, origin=f"{known.origin}, turned over", table=table)]


def _from_known(request: NamedStart, given_cell: Cell, known: KnownStructure) -> Start:
    """A known shape, with the metal, the losses, the hole and the incidence of the user's cell."""
    table = {key: value for key, value in given_cell.to_table().items() if key in PROCESS_KEYS}
    table["metal_thickness"] = f"{table['metal_thickness']!r} mm"
    table |= request.adapted(known.table, given_cell)
    cell = Cell.from_tables({**given_cell.to_tables(), "cell": table})
    values = cell.parameters()
    if request.settings.symmetric:
        values = {name: (values[name] + values[mirror_image(name, values)]) / 2 for name in values}
    build = cell_builder(cell)
    return replace(request, origin=known.origin, build=build, values=values, is_given=False)


def _sheets(family: type[NamedStart], table: Mapping[str, Any], goal: Goal) -> int:
    """As many as the file's lists say, or else one for each pole."""
    order = goal.target.poles.size
    kind, modes = family.kind, family.resonances
    if modes and modes != order:
        raise InputError(f"Kind {kind} has {modes} resonances, so it cannot give order {order}.")
    for key in (*family.cells.lists, *LAYER_KEYS):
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


def _given_cell(
    family: type[NamedStart], tables: Mapping[str, Any], known: Mapping[str, Any]
) -> Cell:
    """The file's cell, with stand-ins that fit for whatever it leaves out."""

    def stand_in(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [stand_in(key, entry) for entry in value]
        if key.endswith("length"):
            return "0.95 a"
        if key in family.stand_ins:
            return family.stand_ins[key]
        return "0.002 a" if key.endswith(("width", "gap", "hole")) else value

    filler = {key: stand_in(key, value) for key, value in known.items()}
    filler["period"] = f"{known['period']!r} mm"
    if all(key in tables["cell"] for key in family.cells.required):
        filler = {}
    try:
        return Cell.from_tables({**tables, "cell": {**filler, **tables["cell"]}})
    except InputError:
        if not filler:
            raise
        filler["period"] = f"{3 * known['period']!r} mm"  # the given lengths may need more room
        return Cell.from_tables({**tables, "cell": {**filler, **tables["cell"]}})


def _named_settings(kind: NamedKind, design: object, given_cell: Cell, given: Values) -> Settings:
    settings = read_settings(design, given_cell.parameters())
    if settings.ports:
        raise InputError(
            f'design.ports is for kind "stack". Kind {given_cell.kind} has its own two.'
        )
    for name in settings.fixed:
        if name not in given:
            raise InputError(f"design.fixed holds {name}, so [cell] must give {family_of(name)}.")
    for name in given if settings.symmetric else ():
        if given[name] != given[mirror_image(name, given)] or kind.reflective:
            raise InputError(
                f"design.symmetric needs a cell that is the same from both sides, but {name} "
                "is not. Make each list read the same both ways, or leave symmetric out."
            )
    return settings


def _walk_length(start: Start) -> float:
    space = start.space(start.first_values(), walking=True)
    return 2 * space.distance(space.point(start.first_values()))
