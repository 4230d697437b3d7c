"""What can be told about a STEP file without a geometry kernel."""

from __future__ import annotations

import hashlib
import os
import re
from functools import lru_cache

from femqnm.cells.keys import shown
from femqnm.errors import InputError

LARGEST_STEP_FILE = 20_000_000  # bytes
MOST_FACES = 3000
_REMEDY = "Export it again as STEP (AP203, AP214 or AP242)."
_TEXT_OR_COMMENT = re.compile(rb"'[^']*'|/\*.*?(?:\*/|\Z)", re.S)


def checked_step_file(path: object) -> tuple[str, str]:
    """The absolute path and a digest of the contents, or an error that names the fault."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file must be the path of a STEP file, not {shown(path)}.")
    name = os.path.abspath(os.path.expanduser(path))
    if not os.path.isfile(name):
        raise InputError(f"file: there is no file {name!r}. Paths are relative to the cell file.")
    facts = os.stat(name)
    if facts.st_size > LARGEST_STEP_FILE:
        raise InputError(
            f"file {name!r} has {facts.st_size / 1e6:.3g} MB, above the limit of "
            f"{LARGEST_STEP_FILE / 1e6:g} MB. Export one cell, without its small details."
        )
    return name, _digest(name, facts.st_size, facts.st_mtime_ns)


@lru_cache(maxsize=64)
def _digest(name: str, *version: int) -> str:
    try:
        with open(name, "rb") as file:
            content = file.read()
    except OSError as error:
        raise InputError(f"file {name!r} cannot be read: {error.strerror}.") from None
    if fault := _fault(_TEXT_OR_COMMENT.sub(b" ", content)):
        raise InputError(f"file {name!r} {fault}")
    return hashlib.sha256(content).hexdigest()


def _fault(code: bytes) -> str:
    if not code.strip():
        return f"is empty. {_REMEDY}"
    if b"ISO-10303-21" not in code[:1000]:
        return f"is not a STEP file: it does not begin with ISO-10303-21. {_REMEDY}"
    if b"END-ISO-10303-21" not in code:
        return f"is cut short: it does not end with END-ISO-10303-21. {_REMEDY}"
    defined = set(re.findall(rb"#([0-9]+)\s*=", code))
    if missing := sorted(set(re.findall(rb"#([0-9]+)", code)) - defined):
        return (
            f"refers to the entity #{missing[0][:20].decode()}, which it does not hold. {_REMEDY}"
        )
    if (faces := len(re.findall(rb"ADVANCED_FACE|FACE_SURFACE", code))) > MOST_FACES:
        return f"has {faces:,} faces, above the limit of {MOST_FACES:,}. Simplify the model."
    return ""
