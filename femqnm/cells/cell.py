"""A parametric unit cell: what a cell file holds, and what a design varies."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from femqnm.cells.files.documents import FORMAT, normalise_tables, write_tables
from femqnm.cells.keys import check_keys, choice, inside, require_keys, shown
from femqnm.cells.kinds.kind_table import KINDS
from femqnm.cells.kinds.layered import (
    layered_table,
    mapped,
    read_parameter,
)
from femqnm.cells.kinds.solid_kind import solid_table
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Drawable, Incidence, Stack, State
from femqnm.cells.states import read_states, with_state_parameters
from femqnm.errors import InputError

_DESIGN_TABLES = ("filter", "mask", "target", "design", "board")
FILE_KEYS = ("format", "title", "cell", "incidence", "parameters", "states", *_DESIGN_TABLES)
_INCIDENCE_KEYS = ("theta", "phi", "bloch", "polarization")
_LOSS_KEYS = ("loss_tangent", "magnetic_loss_tangent", "conductivity", "roughness", "damping", "at")


@dataclass(frozen=True, repr=False)
class Cell(Drawable):
    """An immutable, validated cell. Make one with `load_cell`, a builder or `from_tables`."""

    kind: str
    incidence: Incidence
    title: str
    _template: dict[str, Any] = field(hash=False)
    _values: dict[str, float] = field(hash=False)  # the [parameters] of a stack
    _states: dict[str, dict[str, float]] = field(hash=False, default_factory=dict)
    _stack: Stack = field(init=False)

    def __post_init__(self) -> None:
        stack = KINDS[self.kind].build(self.to_table(), self.incidence)
        if self._states:
            stack = replace(stack, states=tuple(self._state(name, stack) for name in self._states))
        vars(self)["_stack"] = stack

    def _state(self, name: str, plain: Stack) -> State:
        with inside(f"states.{name}: "):
            stack = self.in_state(name).stack()
            if (stack.vectors, stack.front, stack.back) != (plain.vectors, plain.front, plain.back):
                raise InputError("a state cannot change the period, the front or the back.")
        return State(name, stack.layers)

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> Cell:
        """The cell in a file's tables. Those of a design, such as [filter], are ignored."""
        tables = normalise_tables(tables)
        if "kind" in tables:
            raise InputError("kind and the keys that follow it must come after a line [cell].")
        table = check_keys(tables, FILE_KEYS, "the file").get("cell")
        if not isinstance(table, Mapping):
            raise InputError("The file needs a [cell] table. `femqnm new` writes examples.")
        require_keys(table, ["kind"], "[cell]")
        kind = choice(table["kind"], KINDS, "kind")
        states = read_states(tables.get("states", {}))
        if states and kind != "stack":
            raise InputError(f'[states] is for kind "stack", not "{kind}".')
        parameters = with_state_parameters(tables.get("parameters"), states)
        template, values = KINDS[kind].read(table, parameters)
        incidence = _read_incidence(tables.get("incidence", {}), kind)
        cell = cls(kind, incidence, tables.get("title", ""), template, values)
        return cell._with_states(states) if states else cell

    def _with_states(self, given: Mapping[str, Mapping[str, Any]]) -> Cell:
        states: dict[str, dict[str, float]] = {name: {} for name in given}
        for name, values in given.items():
            with inside(f"states.{name}: "):
                for key, value in values.items():
                    known = choice(key, self._values, "parameter")
                    states[name][known] = read_parameter(value, known, self._stack.period[0])
        return replace(self, _states=states)

    @classmethod
    def from_stack(cls, stack: Stack, title: str = "") -> Cell:
        """A cell of kind "stack" or "solid", which can be saved. All open channels are ports."""
        table = solid_table(stack) if isinstance(stack, SolidCell) else layered_table(stack)
        return cls.from_tables({"title": title, "cell": table, "incidence": stack.incidence})

    def stack(self) -> Stack:
        """The layers and shapes, or the solids."""
        return self._stack

    def parameters(self) -> dict[str, float]:
        """What a design may vary, by names such as "period" and "slot_width[0]"."""
        return KINDS[self.kind].parameters((self._template, self._values))

    def with_parameters(self, changes: Mapping[str, Any]) -> Cell:
        """A copy with other values. A named kind also takes "metal_thickness" and its losses."""
        definition, period = (self._template, self._values), self._stack.period[0]
        template, values = KINDS[self.kind].changed(definition, changes, period)
        return replace(self, _template=template, _values=values)

    def states(self) -> dict[str, dict[str, float]]:
        """The parameters that each of its [states] sets."""
        return {name: dict(values) for name, values in self._states.items()}

    def in_state(self, name: str) -> Cell:
        """A copy with the parameters of one of its [states], and no states of its own."""
        if not self._states:
            raise InputError(f"state is {shown(name)}, but the cell has no [states].")
        changes = self._states[choice(name, self._states, "state")]
        return replace(self, _values=self._values | changes, _states={})

    def with_incidence(self, incidence: Incidence) -> Cell:
        """A copy that is lit from another direction, or in the other polarization."""
        return replace(self, incidence=_read_incidence(incidence, self.kind))

    def lossless(self) -> Cell:
        """A copy with perfect metal and no loss tangents."""
        return replace(self, _template=_without_loss(self._template))

    def to_table(self) -> dict[str, Any]:
        """The [cell] table in plain numbers."""
        return dict(mapped(self._template, lambda use: use.value(self._values)))

    def to_tables(self) -> dict[str, Any]:
        """Everything that the cell's file holds; a stack keeps its parameters."""
        tables = {
            "format": FORMAT,
            "title": self.title,
            "parameters": dict(self._values),
            "states": self.states(),
            "cell": KINDS[self.kind].stored(mapped(self._template, str)),
            "incidence": _incidence_table(self.incidence, self.kind),
        }
        return {key: value for key, value in tables.items() if value}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the cell file, which loads back to an equal cell."""
        return write_tables(self.to_tables(), path)

    def __repr__(self) -> str:
        return f"Cell.from_tables({self.to_tables()!r})"


def _without_loss(node: Any) -> Any:
    if isinstance(node, dict):
        kept = (key for key in node if key not in _LOSS_KEYS)
        bare = 1.0 if any(key.endswith("loss_tangent") for key in node) else "metal"
        return {key: _without_loss(node[key]) for key in kept} or bare
    return [_without_loss(entry) for entry in node] if isinstance(node, list) else node


def _read_incidence(given: object, kind: str) -> Incidence:
    default = KINDS[kind].incidence
    only_te = default.polarization == "TE"
    if isinstance(given, Incidence):
        return replace(given, polarization="TE") if only_te else given
    table = {
        "polarization": default.polarization,
        **check_keys(given, _INCIDENCE_KEYS, "[incidence]"),
    }
    if "theta" not in table:
        table.setdefault("bloch", default.bloch)
    incidence = Incidence(**table)
    if only_te and incidence.polarization != "TE":
        raise InputError(
            f"polarization cannot be {shown(table['polarization'])} for kind {kind}, whose ports "
            "are TE. Leave it out, and sweep with all ports to see TM."
        )
    return incidence


def _incidence_table(incidence: Incidence, kind: str) -> dict[str, Any]:
    if incidence == _read_incidence({}, kind):
        return {}
    if incidence.bloch is not None:
        return {"bloch": list(incidence.bloch), "polarization": incidence.polarization}
    return {"theta": incidence.theta, "phi": incidence.phi, "polarization": incidence.polarization}
