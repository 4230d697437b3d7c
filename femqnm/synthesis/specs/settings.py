"""The [design] table: what may vary, within which limits, and how hard to try."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from femqnm.cells.keys import check_keys, choice, find_name, require_keys, shown
from femqnm.cells.kinds.layered import read_parameter
from femqnm.cells.quantities import entries, is_list, number, pair, size
from femqnm.cells.stack import Port
from femqnm.errors import InputError
from femqnm.synthesis.specs.goal_tables import whole

KEYS = (
    "fixed", "bounds", "min_feature", "symmetric", "objective", "ports", "starts", "steps",
    "accuracy",
)  # fmt: skip
MOST_STARTS = 64
MOST_STEPS = 1000


@dataclass(frozen=True)
class Settings:
    """`fixed` and `bounds` are by parameter, such as "thickness[1]". None means the default."""

    fixed: tuple[str, ...] = ()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    min_feature: float | None = None
    symmetric: bool | None = None
    objective: str = "ratios"
    ports: tuple[Port, Port] | None = None
    starts: int | None = None
    steps: int = 40
    accuracy: str | None = None


def read_settings(table: object, names: Iterable[str]) -> Settings:
    """The settings in a [design] table, for a cell whose parameters are `names`."""
    given, names = check_keys(table, KEYS, "[design]"), list(names)
    listed = given.get("fixed", [])
    fixed = [
        name
        for entry in entries(listed if is_list(listed) else [listed], "design.fixed", 1000)
        for name in _expanded(entry, names, "design.fixed")
    ]
    symmetric = given.get("symmetric")
    if not isinstance(symmetric, bool | None):
        raise InputError(f"design.symmetric must be true or false, not {shown(symmetric)}.")
    readers: dict[str, Any] = {
        "bounds": lambda value, key: _read_bounds(value, names),
        "min_feature": lambda value, key: size(value, key, zero=True),
        "objective": lambda value, key: choice(value, ("ratios", "zeros"), key),
        "accuracy": lambda value, key: choice(value, ("draft", "normal", "fine"), key),
        "ports": lambda value, key: pair(value, key, _read_port),
        "starts": lambda value, key: _count(value, key, 1, MOST_STARTS),
        "steps": lambda value, key: _count(value, key, 0, MOST_STEPS),
    }
    read = {key: readers[key](given[key], f"design.{key}") for key in readers if key in given}
    return Settings(fixed=tuple(sorted(set(fixed))), symmetric=symmetric, **read)


def family_of(name: str) -> str:
    """The key of a parameter: "thickness" for "thickness[1]"."""
    return name.partition("[")[0]


def _expanded(entry: object, names: list[str], key: str) -> list[str]:
    """The parameters that a name stands for: itself, or every entry of its list."""
    allowed = dict.fromkeys([*map(family_of, names), *names])
    if isinstance(entry, str) and not find_name(entry, allowed):
        entry = entry.replace(" [", "[").replace("_[", "[")
    chosen = choice(entry, allowed, key)
    return [name for name in names if chosen in (name, family_of(name))]


def _read_bounds(table: object, names: list[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(table, Mapping):
        raise InputError(
            f"design.bounds must be a table such as {{ period = [5, 14] }}, not {shown(table)}."
        )
    bounds: dict[str, tuple[float, float]] = {}
    for entry in sorted(table, key=lambda entry: "[" in str(entry)):  # single entries win
        key, chosen = f"design.bounds.{entry}", _expanded(entry, names, "design.bounds")
        ends = entries(table[entry], key, 2)
        if len(ends) != 2:
            raise InputError(f"{key} must be [lowest, highest], not {shown(table[entry])}.")
        unitless = family_of(chosen[0]) == "permittivity"
        low, high = (number(v, key) if unitless else _read_end(v, key) for v in ends)
        if not low < high:
            raise InputError(
                f"{key} must rise, but is [{low:g}, {high:g}]. To hold a value, list it in fixed."
            )
        bounds |= dict.fromkeys(chosen, (low, high))
    return bounds


def _read_end(value: object, key: str) -> float:
    try:
        return read_parameter(value, "", None)
    except InputError as error:
        raise InputError(str(error).replace("parameters.", key, 1)) from None


def _read_port(value: object, key: str) -> Port:
    if isinstance(value, Port):
        return value
    table = check_keys(value, ("side", "order", "polarization"), key)
    require_keys(table, ["side"], key)
    return Port(**table)


def _count(value: object, key: str, least: int, most: int) -> int:
    count = whole(value, key)
    if not least <= count <= most:
        raise InputError(f"{key} must be from {least} to {most}, not {shown(value)}.")
    return count
