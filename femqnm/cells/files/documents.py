"""The TOML that cell and design files share: syntax, spelling of keys, title and version."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from femqnm.cells.files.text import LARGEST_FILE, write_text
from femqnm.cells.keys import find_name, plain_key, shown
from femqnm.errors import InputError

FORMAT = 1
LONGEST_TITLE = 500
_DEEPEST = 12
_SPELLINGS = {"centre": "center", "polarisation": "polarization"}
# A word processor or a web page puts these where TOML needs plain quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u2009\u202f−", '"""\'\'   -', "\u200b")
_HINTS = (
    (r"^```", "Remove the lines of backticks, which are Markdown."),
    (r"=\s*[+-]?[0-9]+,[0-9]", "Write a decimal point, or put the number in quotes."),
    (r"[=\[,]\s*[+-]?[0-9.]+\s*(?![eE][+-]?[0-9])([^\W\d_]|[%°])", 'A unit needs quotes: "18 um".'),
    (r"[=\[,]\s*[+-]?(\.[0-9]|[0-9]+\.(?![0-9]))", "A decimal point needs a digit on each side."),
    (r"=\s*[^\W\d]", 'Text needs quotes: kind = "stack".'),
    (r"^[^=]*:", "Keys are set with =, since the file is TOML."),
)


def parse_tables(text: str, name: str) -> dict[str, Any]:
    """The normalised tables of a TOML text; `name` stands for it in messages."""
    return normalise_tables(parse_toml(text, name))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text, with their keys as typed."""
    if re.search(r"""(\. *[\w"'-]+ *){50}""", text):  # parsing it costs its length squared
        raise InputError(f"{name} has a key with over 50 parts. Is it the right file?")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {_explained(error, text)}") from None


def _explained(error: Exception, text: str) -> str:
    if isinstance(error, RecursionError):
        return "its lists or tables are nested too deeply."
    place = re.search(r"at line ([0-9]+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    unquoted = re.sub(r'"[^"]*"|#.*', '""', line[:200])
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, unquoted)), "")
    if "\\" in line:
        hint = "A backslash needs 'single quotes'. If you typed none, save the file as UTF-8."
    return f"{str(error)[:200]}, in {shown(line.strip())}. {hint}".rstrip()


def normalise_tables(tables: object) -> dict[str, Any]:
    """Tables with plain keys, the title at the top, and a format that this version reads.

    The names in [parameters] keep their case, here and wherever else they are keys.
    """
    if not isinstance(tables, Mapping):
        raise InputError(f"Expected a file's tables, as a dict, not {shown(tables)}.")
    found = [table for key, table in tables.items() if plain_key(str(key)) == "parameters"]
    parameters = found[0] if found and isinstance(found[0], Mapping) else {}
    result: dict[str, Any] = _normalised(tables, (), parameters)
    version = result.get("format", FORMAT)
    if str(version).strip() not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"format is {shown(version)}, but this femqnm reads format {FORMAT}. "
            "If a newer femqnm wrote the file, upgrade."
        )
    if isinstance(result.get("cell"), dict) and "title" in result["cell"]:
        if "title" in result:
            raise InputError("title is given twice: at the top of the file, and in [cell].")
        result["title"] = result["cell"].pop("title")
    title = result.get("title", "")
    if not isinstance(title, str) or len(title) > LONGEST_TITLE:
        raise InputError(
            f"title must be text of at most {LONGEST_TITLE} characters, not {shown(title)}."
        )
    return result


def plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with every key within it in lower case, with underscores between its words."""
    return dict(_normalised(table, ("table",), ()))


def _normalised(node: Any, path: tuple[str, ...], names: Iterable[str]) -> Any:
    if len(path) > _DEEPEST:
        raise InputError(f"{shown(path[0])} is nested over {_DEEPEST} deep.")
    if isinstance(node, list):
        return [_normalised(entry, (*path, ""), names) for entry in node]
    if not isinstance(node, Mapping):
        return node
    table: dict[str, Any] = {}
    for given, value in node.items():
        key = _SPELLINGS.get(plain_key(str(given)), plain_key(str(given)))
        if path in (("parameters",), ("design", "bounds")):
            key = find_name(given, names) or key
        if key in table:
            raise InputError(f"The key {shown(key)} is given twice, in different spellings.")
        table[key] = _normalised(value, (*path, key), names)
    return table


def write_tables(tables: Mapping[str, Any], path: str | os.PathLike[str]) -> Path:
    """Write tables as TOML, with each list of numbers on one line."""
    import tomli_w

    text = re.sub(
        r"\[\n((?: +[-+.e0-9]+,\n)+) *\]",
        lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]",
        tomli_w.dumps(tables),
    )
    text = "# Bare lengths are in mm, frequencies in GHz, angles in degrees.\n" + text
    if len(text.encode(errors="replace")) + text.count("\n") > LARGEST_FILE:  # as on Windows
        raise InputError(
            f"{path} would be over the limit of {LARGEST_FILE:,} bytes, and could not be read "
            "again. Give the cell fewer corners."
        )
    return write_text(path, text)
