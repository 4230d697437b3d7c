"""The table [states] of a tunable cell: named sets of parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from femqnm.cells.keys import find_name, shown
from femqnm.errors import InputError

MOST_STATES = 256
_LONGEST_NAME = 40


def read_states(given: object) -> dict[str, Mapping[str, Any]]:
    """Each state's values as they were typed."""
    if not isinstance(given, Mapping) or len(given) > MOST_STATES:
        raise InputError(f"[states] must be a table of at most {MOST_STATES} states.")
    for name, values in given.items():
        if not (name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise InputError(f"[states]: name {shown(name)} in 1 to {_LONGEST_NAME} characters.")
        if not isinstance(values, Mapping):
            raise InputError(
                f'states.{name} must be a table of parameters, such as {{ c = "2 pF" }}, '
                f"not {shown(values)}."
            )
    return dict(given)


def with_state_parameters(parameters: object, states: Mapping[str, Mapping[str, Any]]) -> object:
    """[parameters], and the first state's value of any that only the states name."""
    if not states or not isinstance(parameters, Mapping | None):
        return parameters
    merged = dict(parameters or {})
    for values in states.values():
        for key in [key for key in values if not find_name(key, merged)]:
            if lacking := [name for name, other in states.items() if key not in other]:
                raise InputError(
                    f"states.{lacking[0]} has no value for {shown(key)}. Give one in every state, "
                    "or under [parameters]."
                )
            merged[key] = values[key]
    return merged
