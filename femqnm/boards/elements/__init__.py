"""The patterns that a sheet may have. Each module with `ELEMENTS` adds its own to the search.

`scripts/fit_elements.py` solves an element over its sizes, and stores its circuit in `fits/`.
"""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from femqnm.boards.elements.element import Element


@cache
def known_elements() -> dict[str, Element]:
    """Every element in this folder, by its key."""
    modules = [import_module(f"{__name__}.{info.name}") for info in pkgutil.iter_modules(__path__)]
    return {each.key: each for module in modules for each in getattr(module, "ELEMENTS", ())}
