"""What a kind of cell must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from femqnm.cells.stack import Incidence, Stack

Template = dict[str, Any]  # a [cell] table in mm, with a `Linear` where a parameter is used
Definition = tuple[Template, dict[str, float]]  # and the values of the file's [parameters]


class Kind(ABC):
    """Reads a [cell] table, varies it, and builds its geometry."""

    name: str
    incidence: Incidence = Incidence()

    @abstractmethod
    def read(self, table: Mapping[str, Any], parameters: object) -> Definition:
        """Check a [cell] table, and the [parameters] table or None."""

    @abstractmethod
    def build(self, table: Mapping[str, Any], incidence: Incidence) -> Stack:
        """The geometry of a [cell] table in plain numbers."""

    @abstractmethod
    def parameters(self, definition: Definition) -> dict[str, float]:
        """What a design may vary."""

    @abstractmethod
    def changed(
        self, definition: Definition, changes: Mapping[str, Any], period: float
    ) -> Definition:
        """The definition with other values. `period` is the unit "a" of the changes."""

    def stored(self, table: Template) -> Template:
        """The table as a file must spell it in order to read back the same."""
        return table
