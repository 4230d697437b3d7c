"""Plies as people write them: the `plies` text, the given layers and the adhesive."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from femqnm.boards.ply import Foil, Ply
from femqnm.cells.files.documents import plain_keys
from femqnm.cells.keys import check_keys, require_keys, shown, suggestion
from femqnm.cells.laminates import AIR_GAP, Laminate, catalogue
from femqnm.cells.laminates.catalogue_files import among
from femqnm.cells.laminates.laminate import (
    DEFAULT_SPREAD,
    DEFAULT_TOLERANCE,
    THICKEST,
    of_thickness,
    read_limit,
    read_name,
)
from femqnm.cells.materials import RESISTANCE_UNITS, as_material
from femqnm.cells.quantities import (
    LENGTH_UNITS,
    PLUS_MINUS,
    entries,
    is_bare,
    is_list,
    length,
    number,
    quantity,
    size,
    with_decimal_fraction,
)
from femqnm.errors import InputError

GLUE_THICKNESS = 0.05
UNSTATED = -1.0  # the tolerance of a spacer that takes the board's
_MOST_PLIES = 100
_MOST_GIVEN = 20
_THICKEST_SPACER = 1000.0
_SAME_STOCK = 0.02  # "0.25 mm" is how people write 10 mil
_THICKEST_COPPER = 0.25
_OUNCE = 0.035  # mm of copper
_LIGHT_FOILS = {1 / 4: 0.009, 1 / 3: 0.012, 1 / 2: 0.018}  # by ounces, as they are sold
_FILM_RANGE = (0.1, 1e5)
_SEPARATOR = r"[;|\n]|(?<![0-9]),|,(?![0-9])"  # a comma between digits is a decimal one
_EXAMPLE = '"copper, RO3003 10 mil, 2929 2 mil, copper, RO3003 10 mil, copper"'


def read_copper(value: object, key: str) -> float:
    """A foil's thickness in mm, from a length or from a weight such as "1/2 oz"."""
    thickness = quantity(with_decimal_fraction(value), key, {**LENGTH_UNITS, "oz": _OUNCE})
    if not 0.001 <= thickness <= _THICKEST_COPPER:
        raise InputError(
            f"{key} must be from 1 um to {_THICKEST_COPPER:g} mm, not {shown(value)}. "
            'A bare length is in mm; write "18 um" or "1 oz".'
        )
    if "oz" in str(value).lower():
        for ounces, sold in _LIGHT_FOILS.items():
            if math.isclose(thickness, ounces * _OUNCE, rel_tol=0.011):
                return sold
    return _LIGHT_FOILS[1 / 2] if thickness == _OUNCE / 2 else thickness


def read_resistance(value: object, key: str) -> float:
    """A film's resistance in ohms per square."""
    text = (
        re.sub(r"(?i)\s*(/|per\s)\s*(square|sq\.?|□)", "", value)
        if isinstance(value, str)
        else value
    )
    resistance = quantity(text, key, RESISTANCE_UNITS)
    if not _FILM_RANGE[0] <= resistance <= _FILM_RANGE[1]:
        raise InputError(
            f"{key} must be from {_FILM_RANGE[0]:g} to {_FILM_RANGE[1]:g} ohms per square, "
            f"not {shown(value)}."
        )
    return resistance


def read_plies(
    value: object, key: str, listed: Sequence[Laminate], copper: float
) -> tuple[Ply | Foil, ...]:
    """The layers that a text names from the front, or a list of such texts.

    A material is one of the request's `listed` ones, or else the catalogue's.
    """
    texts: list[Any] = entries(value, key, _MOST_PLIES) if is_list(value) else [value]
    if not all(isinstance(text, str) and len(text) <= 10_000 for text in texts):
        raise InputError(f"{key} must be text such as {_EXAMPLE}, not {shown(value)}.")
    known = [*catalogue().values(), AIR_GAP, *listed]
    items = [" ".join(item.split()) for text in texts for item in re.split(_SEPARATOR, text)]
    layers: list[Ply | Foil] = []
    for item in entries([item for item in items if item], key, _MOST_PLIES):
        place = f"{key}: {shown(item)}"
        repeated = re.fullmatch(r"([1-9]) ?[x×*] ?(.+)", item)
        count, text = (int(repeated[1]), repeated[2]) if repeated else (1, item)
        layers += [_foil(text, place, copper, known) or _ply(text, place, known)] * count
    if len(layers) > _MOST_PLIES or not any(isinstance(layer, Foil) for layer in layers):
        raise InputError(
            f"{key} needs a copper or a film among at most {_MOST_PLIES} layers, as in {_EXAMPLE}."
        )
    return tuple(layers)


def _foil(text: str, key: str, copper: float, known: list[Laminate]) -> Foil | None:
    """The copper or the film that the text names, or None if it names neither."""
    if _name_and_thickness(text, known):  # a laminate may be called "House film"
        return None
    rest, is_copper = re.subn(r"(?i)\b(copper|cu)\b", "", text)
    if is_copper:
        if rest.strip() and not math.isclose(read_copper(rest.strip(), key), copper, rel_tol=0.03):
            raise InputError(
                f"{key} differs from board.copper ({1e3 * copper:g} um), which holds for every "
                'sheet. Set that, and write "copper" alone.'
            )
        return Foil()
    rest, is_film = re.subn(r"(?i)\b(resistive )?film\b", "", text)
    if not is_film and not re.search(r"(?i)ohm|Ω", text):
        return None
    if not rest.strip():
        raise InputError(f'{key} needs its resistance, as in "film 50 ohm".')
    return Foil(read_resistance(rest.strip(), key))


def _name_and_thickness(text: str, known: list[Laminate]) -> tuple[Laminate, str] | None:
    """Both may hold digits, as in "2929 2 mil", so each split is tried, in either order."""
    words = re.split(PLUS_MINUS, text)[0].split()[:12]
    for count in range(len(words), 0, -1):
        for name, rest in ((words[:count], words[count:]), (words[-count:], words[:-count])):
            laminate = among(known, " ".join(name))
            if laminate and (not rest or re.match(r"[-(.0-9]", rest[0])):
                return laminate, " ".join(rest).strip("()")
    return None


def _ply(text: str, key: str, known: list[Laminate]) -> Ply:
    """From "NAME THICKNESS", which may end in a limit such as "± 1 mil"."""
    found = _name_and_thickness(text, known)
    if found is None:
        names = dict.fromkeys(laminate.name for laminate in known)
        raise InputError(
            f'{key} is not "copper", "film 50 ohm" or a material with its thickness. '
            + suggestion(text.split()[0], names)
        )
    laminate, written = found
    if not written and len(laminate.thicknesses) != 1:
        raise InputError(f'{key} needs its thickness, as in "{laminate.name} 0.5 mm".')
    thickness = size(written, key) if written else laminate.thicknesses[0][0]
    tolerance = stock_tolerance(laminate, thickness)
    if laminate.role != "spacer" and tolerance is None and is_bare(written):
        raise InputError(f"{key} is no stock thickness in mm. Give its unit, mm or mil.")
    most = _THICKEST_SPACER if laminate.role == "spacer" else THICKEST
    if not 0.001 <= thickness <= most:
        raise InputError(f"{key} must be from 1 um to {most:g} mm thick. Check its unit.")
    for limit in re.split(PLUS_MINUS, text, maxsplit=1)[1:]:
        unit = re.sub(r"^.*[0-9.,]", "", written) if is_bare(limit) else ""
        tolerance = read_limit(limit + unit, f"{key}: its limit", thickness, 0, length)
    if tolerance is None:
        tolerance = UNSTATED if laminate.role == "spacer" else DEFAULT_TOLERANCE * thickness
    return Ply(of_thickness(laminate, thickness), thickness, tolerance)


def stock_tolerance(laminate: Laminate, thickness: float) -> float | None:
    """The maker's limit on this thickness, or None if it is not a stock one."""
    for stock, limit in laminate.thicknesses:
        if math.isclose(stock, thickness, rel_tol=_SAME_STOCK):
            return limit
    return None


def read_given(value: object, key: str, listed: Sequence[Laminate]) -> tuple[Ply, ...]:
    """Layers that the user supplies. A thickness is exact unless it has a tolerance."""
    tables = entries(value, key, _MOST_GIVEN) if is_list(value) else [value]
    return tuple(
        _layer(table, f"{key}[{index}]", listed, "given") for index, table in enumerate(tables)
    )


def read_adhesive(value: object, key: str, listed: Sequence[Laminate], usual: Laminate) -> Ply:
    """From a table as for a given layer, a bondply's name and thickness, or a thickness alone."""
    known = [*catalogue().values(), *listed]
    if isinstance(value, Mapping):
        table = {"material": usual, "thickness": GLUE_THICKNESS, **plain_keys(value)}
        ply = _layer(table, key, listed, "adhesive")
    elif named := _name_and_thickness(str(value)[:200], known):
        text = str(value) if named[1] else f"{named[0].name} {GLUE_THICKNESS} mm"
        ply = _ply(text, key, known)
    else:
        ply = _layer({"material": usual, "thickness": value}, key, listed, "adhesive")
    if ply.laminate.role != "bondply" or not 0.015 <= ply.thickness <= 1:
        raise InputError(
            f'{key} must be a bondply from 15 um to 1 mm thick, such as "2929 2 mil", '
            f"not {shown(value)}."
        )
    return replace(ply, role="adhesive")


def _layer(given: Any, key: str, listed: Sequence[Laminate], role: str) -> Ply:
    if not isinstance(given, Mapping):
        raise InputError(
            f'{key} must be a table such as {{ material = "window glass", thickness = 4 }}, '
            f"not {shown(given)}."
        )
    table = check_keys(
        plain_keys(given), ("material", "thickness", "tolerance", "spread", "name"), key
    )
    require_keys(table, ["material", "thickness"], key)
    thickness = size(table["thickness"], f"{key}.thickness")
    if not 0.001 <= thickness <= _THICKEST_SPACER:
        raise InputError(f"{key}.thickness must be from 1 um to 1 m. A bare length is in mm.")
    is_glue, written = role == "adhesive", table["material"]
    named = (
        among([*catalogue().values(), AIR_GAP, *listed], written)
        if isinstance(written, str)
        else None
    )
    laminate, principal = written if isinstance(written, Laminate) else named, None
    if laminate is None:
        material = as_material(written, f"{key}.material")
        if material.metal:
            raise InputError(
                f'{key}.material must be a dielectric. A ground plane is board.back = "metal".'
            )
        if material.is_dispersive:
            raise InputError(
                f"{key}.material cannot be dispersive: a board's plies have constant "
                "permittivities. Give its permittivity and loss_tangent in the band."
            )
        epsilon = material.densest
        principal = material.permittivity if isinstance(material.permittivity, tuple) else None
        spread = DEFAULT_SPREAD * epsilon if is_glue else 0.0
        name = f"permittivity {epsilon:g}"
        laminate = Laminate(name, "bondply", epsilon, spread, material.loss_tangent, ())
    if "spread" in table:
        spread = read_limit(table["spread"], f"{key}.spread", laminate.permittivity, 0, number)
        laminate = replace(laminate, spread=spread)
    if "name" in table:
        laminate = replace(laminate, name=read_name(table["name"], f"{key}.name"))
    usual = DEFAULT_TOLERANCE if is_glue else 0.0
    tolerance = read_limit(table.get("tolerance"), f"{key}.tolerance", thickness, usual, length)
    return Ply(of_thickness(laminate, thickness), thickness, tolerance, role, principal)
