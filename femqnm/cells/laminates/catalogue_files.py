"""The catalogue: the stock laminates, and those in the user's own files."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from pathlib import Path

from femqnm.cells.files.documents import parse_toml, plain_keys
from femqnm.cells.files.text import read_text
from femqnm.cells.keys import check_keys, inside, plain_key, shown, suggestion
from femqnm.cells.laminates.laminate import AIR_GAP, ROLES, Laminate, Role, read_laminate
from femqnm.cells.materials import NAMED_MATERIALS
from femqnm.cells.quantities import UNSIGNED_NUMBER, entries, is_list
from femqnm.errors import InputError

VARIABLE = "FEMQNM_LAMINATES"
MOST_LAMINATES = 100  # in a request
CAUTION = (
    "The stock figures are the makers' at second hand, and some are guesses. "
    "Confirm them with your supplier."
)
# What people put before a grade's name or leave out, as `_letters` spells it.
_BRANDS = re.compile(r"^(rogers|isola|panasonic|agc|taconic|dupont|evonik|astra|rt|duroid|ro)+")
_STOCK = str(Path(__file__).with_name("stock.toml"))


def catalogue() -> dict[str, Laminate]:
    """The laminates by name, cores first: the stock ones, and those of FEMQNM_LAMINATES' files.

    Confirm the stock figures with your supplier.
    """
    paths = [os.path.expanduser(p) for p in os.environ.get(VARIABLE, "").split(os.pathsep) if p]
    with inside(f"{VARIABLE}: "):
        found = _parsed(tuple((path, read_text(path)) for path in (_STOCK, *paths)))
    return {laminate.name: laminate for laminate in found}


def find_laminate(value: object, key: str) -> Laminate | None:
    """The laminate that a material's value names, or None if it is a number or names none."""
    if isinstance(value, Laminate):
        return value
    if isinstance(value, str) and re.search(r"[^\W\d]|^\s*\d{4}\s*$", value):
        return among(catalogue().values(), value)
    if isinstance(value, int) and 1000 <= value < 10_000 and str(value) in catalogue():
        raise InputError(
            f'{key} = {value} could be a laminate or a permittivity. Write "{value}" or {value}.0.'
        )
    return None


def read_laminates(value: object, key: str) -> tuple[Laminate, ...]:
    """A request's laminates, from catalogue names and tables. At least one is a core."""
    found = read_materials(value, key, "core")
    if not any(laminate.role == "core" for laminate in found):
        cores = ", ".join(each.name for each in catalogue().values() if each.role == "core")
        foam = any(laminate.role == "spacer" for laminate in found)
        reason = (
            " Copper cannot lie on foam or air, which belong among the spacers." if foam else ""
        )
        raise InputError(f"{key} = {shown(value)} has no core.{reason} Choose from: {cores}.")
    return found


def read_materials(value: object, key: str, role: Role) -> tuple[Laminate, ...]:
    """A list of catalogue names and tables. A table that states no role has `role`."""
    listed = entries(value, key, MOST_LAMINATES) if is_list(value) else [value]
    known, found = [*catalogue().values(), AIR_GAP], list[Laminate]()
    for index, entry in enumerate(listed):
        laminate = read_laminate(entry, f"{key}[{index}]", partial(_named, [*known, *found]), role)
        namesakes = [other for other in found if _letters(other.name) == _letters(laminate.name)]
        if not namesakes:
            found.append(laminate)
        elif namesakes != [laminate]:
            raise InputError(
                f"{key}[{index}] is a second laminate called {shown(laminate.name)}. "
                "Give each a name of its own."
            )
    return tuple(found)


def _letters(name: str) -> str:
    """Without case, spaces or punctuation, apart from a decimal point."""
    name = unicodedata.normalize("NFKC", name.replace("™", "")).casefold()
    return "".join(re.findall(r"[^\W_]|(?<=\d)\.(?=\d)", name))


def _grade(name: str) -> str:
    """The letters without the maker's and the brand's names: "5880" for Rogers RT/duroid 5880."""
    return _BRANDS.sub("", _letters(name.replace("(N)", "")))


def among(laminates: Iterable[Laminate], name: str) -> Laminate | None:
    """The last one of that name, so that the user's own replaces a stock one."""
    listed = list(laminates)
    found = {_letters(laminate.name): laminate for laminate in listed}.get(_letters(name))
    if found or not re.search(r"[^\W\d]", name) or not _grade(name):
        return found
    return {_grade(laminate.name): laminate for laminate in listed}.get(_grade(name))


def _named(laminates: list[Laminate], value: object, key: str) -> Laminate:
    is_name = isinstance(value, str) or (isinstance(value, int) and abs(value) < 10**9)
    if is_name and (found := among(laminates, str(value))):
        return found
    names = dict.fromkeys(laminate.name for laminate in laminates)
    raise InputError(
        f"{key}: {shown(value)} is not in the catalogue. {suggestion(shown(value), names)} "
        "Or give a table of permittivity, loss_tangent and thickness_mm."
    )


@lru_cache(maxsize=4)
def _parsed(files: tuple[tuple[str, str], ...]) -> tuple[Laminate, ...]:
    # Every table is gathered first, so that stock cores take a bondply that the user corrects.
    tables: dict[str, tuple[str, dict[str, object]]] = {}
    for path, text in files:
        for role, listed in parse_toml(text, path).items():
            check_keys({plain_key(role): listed}, ROLES, path)
            if not isinstance(listed, Mapping):
                raise InputError(f"{path}: begin each laminate with [core.NAME] or [bondply.NAME].")
            for name, table in listed.items():
                key = f"{path}: {role}.{name[:60]}"
                if not isinstance(table, Mapping):
                    raise InputError(f"{key} must be a table. Begin it with [{role}.NAME].")
                if _letters(name) not in tables:
                    _check_name(name, key, stock=path == _STOCK)
                tables[_letters(name)] = key, {**plain_keys(table), "name": name, "role": role}
    found: dict[str, list[Laminate]] = {"bondply": [], "core": [], "spacer": []}
    for role, made in found.items():
        for key, table in tables.values():
            if plain_key(str(table["role"])) == role:
                made.append(read_laminate(table, key, partial(_named, found["bondply"])))
    return (*found["core"], *found["bondply"], *found["spacer"])


def _check_name(name: str, key: str, stock: bool) -> None:
    is_number = not re.search(r"[^\W\d_]", name) or re.fullmatch(UNSIGNED_NUMBER, _letters(name))
    if _letters(name) in NAMED_MATERIALS or (is_number and not stock):
        raise InputError(
            f"{key}: that name would read as a permittivity, air or metal. "
            "Put the maker's name before it."
        )
