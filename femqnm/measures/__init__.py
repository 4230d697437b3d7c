"""What a limit can ask of a surface. Each module with a `MEASURE` adds one key to the masks."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from femqnm.measures.measure import Measure


@cache
def known_measures() -> dict[str, type[Measure]]:
    """Every measure in this folder, by the key that names it in a limit."""
    modules = [import_module(f"{__name__}.{info.name}") for info in pkgutil.iter_modules(__path__)]
    measures = [module.MEASURE for module in modules if hasattr(module, "MEASURE")]
    return {measure.key: measure for measure in measures}
