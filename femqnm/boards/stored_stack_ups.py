"""Stack-ups in plain values: exactly for a checkpoint, and as the `board` table of a result."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from femqnm.boards.board_rules import BoardRules, read_settings
from femqnm.boards.ply import FILM_TOLERANCE, Foil, Ply
from femqnm.boards.stack_up import StackUp
from femqnm.cells.laminates import Laminate, catalogue
from femqnm.cells.laminates.catalogue_files import read_materials
from femqnm.cells.laminates.laminate import at_frequency, measured_at, of_thickness
from femqnm.errors import InputError

_STATED_RULES = (
    "etch", "registration", "min_feature", "copper", "roughness", "conductivity", "finish",
    "border",
)  # fmt: skip
_PROVENANCE = ("process_permittivity", "frequency", "source", "guessed")


def to_json(stack_up: StackUp) -> dict[str, Any]:
    """All but its rules, such that `from_json` gives an equal one."""
    laminates = list(dict.fromkeys(ply.laminate for ply in stack_up.plies))
    return {
        "laminates": [asdict(laminate) for laminate in laminates],
        "spacers": [
            [
                [
                    laminates.index(ply.laminate),
                    ply.thickness,
                    ply.tolerance,
                    ply.role,
                    ply.principal,
                ]
                for ply in spacer
            ]
            for spacer in stack_up.spacers
        ],
        "films": stack_up.films,
        "metal_back": stack_up.metal_back,
        "open_shares": stack_up.open_shares,
    }


def from_json(stored: Mapping[str, Any], rules: BoardRules) -> StackUp:
    """The stack-up that `to_json` stored."""
    laminates = [_laminate(fields) for fields in stored["laminates"]]
    spacers = tuple(
        tuple(Ply(laminates[index], *_frozen(rest)) for index, *rest in spacer)
        for spacer in stored["spacers"]
    )
    films, shares = tuple(stored["films"]), tuple(stored["open_shares"])
    return StackUp(spacers, rules, films, stored["metal_back"], shares)


def _laminate(fields: Mapping[str, Any]) -> Laminate:
    frozen = {name: _frozen(value) for name, value in fields.items()}
    frozen["bondply"] = fields["bondply"] and _laminate(fields["bondply"])
    return Laminate(**frozen)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def ply_table(stack_up: StackUp) -> list[dict[str, Any]]:
    """A row for each layer from the front, with a metal back last."""
    rows = []
    for place, layer in enumerate(stack_up.lay_up):
        if isinstance(layer, Ply):
            rows.append(_ply_row(layer, stack_up.pressed[place]))
        elif layer.resistance:
            limit = round(FILM_TOLERANCE * layer.resistance, 9)
            film = {"sheet_resistance": layer.resistance, "resistance_tolerance": limit}
            rows.append({"role": "film", "thickness": 0.0, **film})
        else:
            rows.append({"role": "copper", "thickness": stack_up.rules.copper})
    if stack_up.has_clad_back:
        rows.append({"role": "copper", "thickness": stack_up.rules.copper, "back": True})
    elif stack_up.metal_back:
        rows.append({"role": "given", "material": "metal plate", "thickness": 0.0, "back": True})
    return rows


def _ply_row(ply: Ply, pressed: float) -> dict[str, Any]:
    laminate = ply.laminate
    row = {
        "role": "bondply" if ply.role == "adhesive" else ply.role,
        "material": laminate.name,
        "thickness": round(ply.thickness, 9),
        "tolerance": round(ply.tolerance, 9),
        "permittivity": laminate.permittivity,
        "spread": laminate.spread,
        "loss_tangent": laminate.loss_tangent,
    }
    if ply.flows:
        row["pressed_thickness"] = round(pressed, 9)
    optional = {
        "adhesive": ply.role == "adhesive",
        "principal": ply.principal and list(ply.principal),
        "measured_at": measured_at(laminate),
        **{name: getattr(laminate, name) for name in _PROVENANCE},
    }
    return row | {key: value for key, value in optional.items() if value}


def board_table(stack_up: StackUp) -> dict[str, Any]:
    """What a result's `board` table says of the build. Give it a stack-up `with_patterns`."""
    return {
        "plies": ply_table(stack_up),
        "stack_up": stack_up.text,
        "copper_layers": stack_up.copper_layers,
        "cores": stack_up.cores,
        "symmetric": stack_up.is_symmetric,
        "thickness": stack_up.thickness,
        **{name: getattr(stack_up.rules, name) for name in _STATED_RULES},
    }


def from_result(result: Mapping[str, Any]) -> StackUp:
    """The stack-up and the rules of a stored result.json, with the figures that it was solved with.

    It needs none of the user's laminate files. Raises KeyError, TypeError or ValueError if the
    result is not a board's.
    """
    board, rows = result["board"], list(result["board"]["plies"])
    metal_back = result["cell"].get("back") == "metal"
    if metal_back:
        rows.pop()
    lay_up = tuple(_layer(row) for row in rows)
    plies = [layer for layer in lay_up if isinstance(layer, Ply)]
    first_sheet = next(n for n, layer in enumerate(lay_up) if isinstance(layer, Foil))
    given = [(n, x) for n, x in enumerate(lay_up) if isinstance(x, Ply) and x.role == "given"]
    requested = (result.get("inputs") or {}).get("board", {})
    stated = {key: board[key] for key in _STATED_RULES if key in board}
    settings = read_settings({**requested, **stated}) | {"metal_back": metal_back}
    if "max_thickness" not in settings:
        settings["max_thickness"] = max(BoardRules.max_thickness, board["thickness"] + 0.1)
    rules = BoardRules(
        _stocked([ply for ply in plies if ply.role in ("core", "bondply")], requested),
        spacers=tuple(dict.fromkeys(ply.laminate for ply in plies if ply.role == "spacer")),
        adhesive=next((ply for ply in plies if ply.role == "adhesive"), None),
        front_layers=tuple(ply for place, ply in given if place < first_sheet),
        back_layers=tuple(ply for place, ply in given if place > first_sheet),
        **settings,
    )
    return StackUp.of(lay_up, rules, metal_back)


def _stocked(plies: list[Ply], requested: Mapping[str, Any]) -> tuple[Laminate, ...]:
    """The plies' laminates with all their thicknesses, as the request or the catalogue has them.

    One that neither knows any more has the thicknesses that the board uses.
    """
    known = catalogue()
    with suppress(InputError):
        listed = read_materials(requested.get("laminates", []), "board.laminates", "core")
        bondplies = [laminate.bondply for laminate in listed if laminate.bondply]
        known |= {laminate.name: laminate for laminate in (*bondplies, *listed)}
    found = {}
    for ply in plies:
        name = ply.laminate.name
        stock = {(p.thickness, p.tolerance) for p in plies if p.laminate.name == name}
        found[name] = known.get(name) or replace(ply.laminate, thicknesses=tuple(sorted(stock)))
    return tuple(found.values())


def _layer(row: Mapping[str, Any]) -> Ply | Foil:
    if row["role"] in ("copper", "film"):
        return Foil(row.get("sheet_resistance"))
    role = "adhesive" if row.get("adhesive") else row["role"]
    if role not in ("core", "bondply", "spacer", "adhesive", "given"):
        raise ValueError(f"a ply has the role {role!r}")
    thickness, tolerance = float(row["thickness"]), float(row["tolerance"])
    return Ply(_stored_laminate(row), thickness, tolerance, role, _frozen(row.get("principal")))


def _stored_laminate(row: Mapping[str, Any]) -> Laminate:
    """The catalogue's, with its other thicknesses, if that still has the stored figures."""
    figures = tuple(float(row[name]) for name in ("permittivity", "spread", "loss_tangent"))
    listed = catalogue().get(row["material"])
    if listed and row["role"] in (listed.role, "given"):
        listed = at_frequency(listed, row.get("frequency", 10.0))
        listed = of_thickness(listed, row["thickness"])
        if abs(listed.permittivity - figures[0]) < 0.005 and listed.spread == figures[1]:
            return replace(listed, permittivity=figures[0], loss_tangent=figures[2])
    role: Any = "core" if row["role"] == "given" else row["role"]
    stock = () if role == "spacer" else ((row["thickness"], row["tolerance"]),)
    provenance = {name: row[name] for name in _PROVENANCE if name in row}
    permittivity, spread, loss = figures
    return Laminate(str(row["material"]), role, permittivity, spread, loss, stock, **provenance)
