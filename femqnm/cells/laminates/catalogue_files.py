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
from femqnm.cells.laminates.laminate import ROLES, Laminate, read_laminate
from femqnm.cells.materials import NAMED_MATERIALS
from femqnm.cells.quantities import UNSIGNED_NUMBER, entries, is_list
from femqnm.errors import InputError

VARIABLE = "FEMQNM_LAMINATES"
MOST_LAMINATES = 100  # in a request
CAUTION = (
    "The stock figures hold near 10 GHz. They are the makers' at second hand, and some limits "
    "are guesses. Confirm them with your supplier."
)
_STOCK = str(Path(__file__).with_name("stock.toml"))


def catalogue() -> dict[str, Laminate]:
    """The laminates by name, cores first: the stock ones, and those of FEMQNM_LAMINATES' files.

    Confirm the stock figures with your supplier.
    """
    own = [os.path.expanduser(p) for p in os.environ.get(VARIABLE, "").split(os.pathsep) if p]
    with inside(f"{VARIABLE}: "):
        found = _parsed(tuple((path, read_text(path)) for path in (_STOCK, *own)))
    return {laminate.name: laminate for laminate in found}


def find_laminate(value: object, key: str) -> Laminate | None:
    """The laminate that a material's value names, or None if it is a number or names none."""
    if isinstance(value, Laminate):
        return value
    if isinstance(value, str) and re.search(r"[^\W\d]|^\s*\d{4}\s*$", value):
        return _among(catalogue().values(), value)
    if isinstance(value, int) and 1000 <= value < 10_000 and str(value) in catalogue():
        raise InputError(
            f'{key} = {value} could be a laminate or a permittivity. Write "{value}" or {value}.0.'
        )
    return None


def read_laminates(value: object, key: str) -> tuple[Laminate, ...]:
    """A request's laminates, from catalogue names and tables. At least one is a core."""
    listed = entries(value, key, MOST_LAMINATES) if is_list(value) else [value]
    known, found = catalogue().values(), list[Laminate]()
    for index, entry in enumerate(listed):
        laminate = read_laminate(entry, f"{key}[{index}]", partial(_named, [*known, *found]))
        if _among(found, laminate.name) not in (None, laminate):
            raise InputError(
                f"{key}[{index}] is a second laminate called {shown(laminate.name)}. "
                "Give each a name of its own."
            )
        found += [] if laminate in found else [laminate]
    if not any(laminate.role == "core" for laminate in found):
        cores = ", ".join(laminate.name for laminate in known if laminate.role == "core")
        raise InputError(f"{key} = {shown(value)} has no core. Choose from: {cores}.")
    return tuple(found)


def _letters(name: str) -> str:
    """Without case, spaces or punctuation, apart from a decimal point."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return "".join(re.findall(r"[^\W_]|(?<=\d)\.(?=\d)", name))


def _among(laminates: Iterable[Laminate], name: str) -> Laminate | None:
    """The last one of that name, so that the user's own replaces a stock one."""
    return {_letters(laminate.name): laminate for laminate in laminates}.get(_letters(name))


def _named(laminates: list[Laminate], value: object, key: str) -> Laminate:
    is_name = isinstance(value, str) or (isinstance(value, int) and abs(value) < 10**9)
    if is_name and (found := _among(laminates, str(value))):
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
    found: dict[str, list[Laminate]] = {"bondply": [], "core": []}
    for role, made in found.items():
        for key, table in tables.values():
            if plain_key(str(table["role"])) == role:
                made.append(read_laminate(table, key, partial(_named, found["bondply"])))
    return (*found["core"], *found["bondply"])


def _check_name(name: str, key: str, stock: bool) -> None:
    is_number = not re.search(r"[^\W\d_]", name) or re.fullmatch(UNSIGNED_NUMBER, _letters(name))
    if _letters(name) in NAMED_MATERIALS or (is_number and not stock):
        raise InputError(
            f"{key}: that name would read as a permittivity, air or metal. "
            "Put the maker's name before it."
        )
