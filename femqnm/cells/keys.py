"""Names as people type them: keys, choices, and the nearest known one after a slip."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from femqnm.errors import InputError

_LONGEST_QUOTE = 60


def shown(value: object) -> str:
    """A value for a message: short, on one line, with control characters escaped."""
    try:
        text = f"{value:.10g}" if isinstance(value, float) else repr(value)
    except (ValueError, RecursionError):  # an integer too long to print, or a bottomless list
        text = "an enormous value"
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def plain_key(text: str) -> str:
    """The key in lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().lower())


def suggestion(name: object, allowed: Iterable[str]) -> str:
    """A sentence that offers the nearest allowed name, and lists them all."""
    names = list(allowed)
    if not names:
        return "There are none to choose from."
    by_key = {plain_key(known): known for known in names}
    nearest = difflib.get_close_matches(plain_key(str(name)[:100]), by_key, n=1)
    offer = f"Did you mean '{by_key[nearest[0]]}'? " if nearest else ""
    return f"{offer}Choose from: {', '.join(names)}."


def find_name(name: object, allowed: Iterable[str]) -> str | None:
    """The one allowed name that `name` spells, whatever its case and hyphens."""
    names = list(allowed)
    if not isinstance(name, str):
        return None
    if name in names:
        return name
    matches = [known for known in names if plain_key(known) == plain_key(name)]
    return matches[0] if len(matches) == 1 else None


def choice(value: object, allowed: Iterable[str], key: str) -> str:
    """The allowed name that `value` spells, or an error that offers the nearest."""
    names = list(allowed)
    found = find_name(value, names)
    if found is None:
        raise InputError(f"{key}: {shown(value)} is not known. {suggestion(value, names)}")
    return found


def check_keys(table: object, allowed: Iterable[str], where: str) -> Mapping[str, Any]:
    """Return `table` if it is one and has only allowed keys; `where` names it in messages."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {shown(table)}.")
    names = list(allowed)
    for key in table:
        if key not in names:
            raise InputError(f"Unknown key {shown(key)} in {where}. {suggestion(key, names)}")
    return table


def require_keys(table: Mapping[str, Any], required: Iterable[str], where: str) -> None:
    """Refuse a table that lacks a required key."""
    missing = [key for key in required if key not in table]
    if missing:
        raise InputError(f"{where} needs a value for: {', '.join(missing)}.")


@contextmanager
def inside(place: str) -> Iterator[None]:
    """Put `place` before the message of any input error raised within."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}{error}") from None
