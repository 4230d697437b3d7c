"""What the results of all designs have in common."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from femqnm.door import present
from femqnm.solve.json_values import plain

RESULT_VERSION = 1
_AS_THEY_ARE = (
    "met", "verdict", "title", "origin", "starts", "seconds", "miss_db", "binding", "warnings",
    "inputs", "parameters",
)  # fmt: skip


class Result:
    """A designed `cell` with its `parameters`, whether it is `met`, and a `verdict` that says so.

    `margins` has each requirement's worst point, `binding` a line for each limit that the design
    has reached, and `history` every step of its `starts`.
    """

    # Each kind of result holds these as fields, or works them out.
    cell: Any
    mask: Any
    margins: Any
    history: Any

    @property
    def miss_db(self) -> float:
        """The largest miss of any limit that is in dB; 0 if they all hold."""
        in_db = [margin for margin in self.margins if margin.requirement.measure.unit == "dB"]
        return max([0.0, *(-margin.margin for margin in in_db)])

    def to_json(self) -> dict[str, Any]:
        """Plain values in mm, GHz and degrees, with complex numbers as [real, imaginary]."""
        table = {
            "version": RESULT_VERSION,
            **{name: getattr(self, name) for name in _AS_THEY_ARE},
            "cell": self.cell.to_table(),
            "mask": self.mask.to_table(),
            "margins": [margin.to_json() for margin in self.margins],
            **self._evidence(),
            "history": [asdict(step) for step in self.history],
        }
        return dict(plain(table))

    def _evidence(self) -> dict[str, Any]:
        """The keys of `to_json` that only this kind of result has."""
        raise NotImplementedError

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write cell.toml, result.json, report.html, Touchstone files and a board's fab/."""
        return Path(present("save", self, folder))

    def plot(self, **options: Any) -> Any:
        """Draw the response against the mask."""
        return present("plot", self, **options)

    def _repr_html_(self) -> str:
        return str(present("html", self))
