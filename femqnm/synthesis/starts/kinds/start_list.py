"""From a design file to the starts of its kind."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from femqnm.cells.cell import FILE_KEYS
from femqnm.cells.keys import check_keys, choice, require_keys
from femqnm.cells.kinds.kind_table import KINDS
from femqnm.errors import InputError
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.starts.start import Start


def starts_from_tables(tables: Mapping[str, Any], goal: Goal) -> list[Start]:
    """The starts, in the order in which they are tried."""
    table = check_keys(tables, FILE_KEYS, "the file").get("cell")
    if not isinstance(table, Mapping):
        raise InputError('A design file needs a [cell] table, such as kind = "cross-aperture".')
    require_keys(table, ["kind"], "[cell]")
    return family_for(choice(table["kind"], KINDS, "kind")).from_tables(tables, goal)


def family_for(kind: str) -> type[Start]:
    """`FAMILY` of the module that is named after the kind."""
    module = import_module(f"{__package__}.{kind.replace('-', '_')}_family")
    family: type[Start] = module.FAMILY
    return family
