"""A scan's checkpoint: a file that gains one line for each cell that is solved.

A line is filed under a digest of all that its S depends on. So a changed cell or band is never
taken for the old one, and a scan with more values reuses the cells that it shares with the last.
"""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from femqnm import __version__
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.solve.json_values import plain
from femqnm.solve.scans.series import SeriesSolver, Solved

_HEADER = b'{"femqnm": "scan checkpoint", "format": 1}'


def cell_key(stack: Stack, solver: SeriesSolver) -> str:
    """What a cell's line is filed under."""
    kinds = [[type(shape).__name__ for shape in layer.shapes] for layer in stack.layers]
    facts = __version__, stack, kinds, solver.frequencies, solver.accuracy, solver.method
    return hashlib.sha256(json.dumps(plain(facts), default=repr).encode()).hexdigest()


class Journal:
    """Opening it makes the file, or checks that the one that is there is a checkpoint."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        try:
            with self.path.open("a+b") as file:
                file.seek(0)
                start = file.read(len(_HEADER))
                if _HEADER.startswith(start):
                    file.write(_HEADER[len(start) :])
                    return
        except OSError as error:
            raise InputError(
                f"The checkpoint {self.path} cannot be written: {error.strerror}. "
                "Choose another place."
            ) from None
        raise InputError(
            f"{self.path} is no checkpoint of a scan that this femqnm can read, and is left as it "
            "is. Name another file."
        )

    def solved(self, keys: set[str]) -> dict[str, Solved]:
        """Those of the cells that the file holds."""
        found = {}
        with self.path.open("rb") as file:
            for line in file:
                with suppress(ValueError, KeyError, TypeError):  # the header, or a line cut short
                    entry = json.loads(line)
                    if entry["key"] in keys:
                        s = np.array(entry["s"], float) @ [1, 1j]
                        found[entry["key"]] = Solved(s, tuple(entry["warnings"]))
        return found

    def add(self, key: str, solved: Solved) -> None:
        """The line break comes first, so that a line cut short by a kill spoils no other."""
        entry = {"key": key, "s": plain(solved.s), "warnings": solved.warnings}
        with self.path.open("ab") as file:
            file.write(b"\n" + json.dumps(entry).encode())
